/* configs/examples/bench-layers-3d.toml */
enum { DIMENSION = 3, STEPS = 200, STEADY = 1 };
static const int CELLS[3] = {96, 96, 96};
static const double LENGTH[3] = {0.004, 0.012, 0.012}, END = 0.1, COEFFICIENT = 20000;
static const Kind KIND[6] = {FLUX, CONVECTION, FLUX, FLUX, FLUX, FLUX};

static double conductivity(const double *p, double t) { return p[0] < 0.002 ? 130 : 400; }
static double capacity(const double *p) { return p[0] < 0.002 ? 1.63e6 : 3.45e6; }
static double source(const double *p, double t) {
    return 0;
}
static double initial(const double *p) {
    return 45;
}
static double face(int side, const double *p, double t) {
    return side > 1 ? 0 : side == 1 ? 45 : 4e6 * (1 + sin(200 * t)) *
        (exp(-(pow(p[1] - 0.004, 2) + pow(p[2] - 0.003, 2)) / 1e-6) +
         exp(-(pow(p[1] - 0.009, 2) + pow(p[2] - 0.007, 2)) / 4e-6));
}
