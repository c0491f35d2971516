/* configs/examples/iso10211-case4.toml */
static double conductivity(const double p[3]) {
    return fabs(p[0] - 0.5) < 0.05 && fabs(p[2] - 0.5) < 0.025 ? 50 : p[1] < 0.2 ? 0.1 : 0;
}

static Face face(int side, const double p[3]) {
    if (side / 2 != 1 && (p[side / 2] == 0 || p[side / 2] == 1)) return (Face){0, 0};
    return (Face){10, p[1] > 0};
}
