/* configs/examples/bench-layers-2d.toml */
enum { DIMENSION = 2, STEPS = 300, STEADY = 1 };
static const int CELLS[3] = {1024, 1024, 1};
static const double LENGTH[3] = {0.2, 0.2}, END = 60, COEFFICIENT = 25;
static const Kind KIND[6] = {VALUE, CONVECTION, FLUX, FLUX};

static double conductivity(const double *p, double t) { return p[0] < 0.1 ? 50 : 237; }
static double capacity(const double *p) { return p[0] < 0.1 ? 3.6e6 : 2.42e6; }
static double source(const double *p, double t) {
    return 0;
}
static double initial(const double *p) {
    return 20 + 300 * exp(-(pow(p[0] - 0.09, 2) + pow(p[1] - 0.07, 2)) / 4e-4);
}
static double face(int side, const double *p, double t) {
    return side == 0 ? 20 + t * (1 + sin(40 * p[1])) : side == 1 ? 20 : 0;
}
