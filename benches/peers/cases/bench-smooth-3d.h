/* configs/examples/bench-smooth-3d.toml */
enum { DIMENSION = 3, STEPS = 200, STEADY = 1 };
static const int CELLS[3] = {96, 96, 96};
static const double LENGTH[3] = {1, 1, 1}, END = 0.1, COEFFICIENT = 0;
static const Kind KIND[6] = {VALUE, VALUE, VALUE, VALUE, VALUE, VALUE};

static double conductivity(const double *p, double t) { return exp(sin(4 * p[0] + 3 * p[1] * p[2]) * cos(3 * p[1] - 2 * p[0] * p[2])); }
static double capacity(const double *p) { return 1; }
static double source(const double *p, double t) {
    return 0;
}
static double initial(const double *p) {
    return sin(M_PI * p[0]) * sin(M_PI * p[1]) * sin(M_PI * p[2]) * (1 + p[0] * p[1]);
}
static double face(int side, const double *p, double t) {
    return side == 0 ? sin(60 * t) * sin(M_PI * p[1]) * sin(M_PI * p[2]) : 0;
}
