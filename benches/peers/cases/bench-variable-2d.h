/* configs/examples/bench-variable-2d.toml */
enum { DIMENSION = 2, STEPS = 200, STEADY = 1 };
static const int CELLS[3] = {640, 640, 1};
static const double LENGTH[3] = {1, 1}, END = 0.02, COEFFICIENT = 0;
static const Kind KIND[6] = {VALUE, VALUE, VALUE, VALUE};

static double conductivity(const double *p, double t) { return exp(2 * sin(9 * p[0] + 4 * p[1]) * cos(7 * p[0] * p[1] + 3 * p[1])); }
static double capacity(const double *p) { return 1; }
static double source(const double *p, double t) {
    return 0;
}
static double initial(const double *p) {
    return sin(M_PI * p[0]) * sin(M_PI * p[1]) * (1 + p[0]);
}
static double face(int side, const double *p, double t) {
    return side == 0 ? sin(300 * t) * sin(M_PI * p[1]) : 0;
}
