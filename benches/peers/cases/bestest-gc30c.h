/* configs/examples/bestest-gc30c.toml */
static double conductivity(const double p[3]) { return 1.9; }

static Face face(int side, const double p[3]) {
    double out = fmax(p[0], p[1]);
    if (side == 4 || (side == 5 && out > 6.24)) return (Face){INFINITY, 10};
    return side == 5 && out < 6 ? (Face){7.95, 30} : (Face){0, 0};
}
