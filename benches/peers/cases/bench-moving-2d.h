/* configs/examples/bench-moving-2d.toml */
enum { DIMENSION = 2, STEPS = 200, STEADY = 0 };
static const int CELLS[3] = {512, 512, 1};
static const double LENGTH[3] = {1, 1}, END = 0.02, COEFFICIENT = 0;
static const Kind KIND[6] = {VALUE, VALUE, VALUE, VALUE};

static double conductivity(const double *p, double t) { return 1 + 0.5 * sin(5 * p[0] + 3 * p[0] * p[1]) * cos(4 * p[1] - 150 * t); }
static double capacity(const double *p) { return 1; }
static double source(const double *p, double t) {
    return 2e3 * exp(-(pow(p[0] - 0.5 - 0.25 * cos(300 * t), 2) + pow(p[1] - 0.5 - 0.25 * sin(300 * t), 2)) / 0.002);
}
static double initial(const double *p) {
    return 0;
}
static double face(int side, const double *p, double t) {
    return 0;
}
