/* configs/examples/bench-fire-2d.toml, for snes.c. */
enum { DIMENSION = 2, CELLS = 512, STEPS = 200, MATERIALS = 2, BOTTOM_IS_FIXED = 0 };
static const double WIDTH = 0.2 / CELLS, END = 7200, INITIAL = 20, CONVECTION = 25, EMISSIVITY = 0.7;
static const double LATENT_HEAT = 0, SOLIDUS = 0, LIQUIDUS = 1;
static const int RADIATES[3] = {1, 1};
static Material MATERIAL[] = {
    {{3, {{0, 1.5}, {200, 1.1}, {1200, 0.6}}}, {4, {{90, 2.1e6}, {115, 3.4e6}, {200, 2.3e6}, {400, 2.4e6}}}},
    {{2, {{0, 54}, {800, 27.3}}}, {6, {{0, 3.4e6}, {600, 6e6}, {700, 8e6}, {735, 3e7}, {770, 7e6}, {900, 5.1e6}}}},
};

static int material_at(const double p[3]) { return p[1] < 0.15 && (p[0] < 0.00625 || (p[0] < 0.125 && p[1] > 0.1375)); }
static double source(double x, double y, double z, double t) { return 0; }
static double ambient(double t) { return 20 + 345 * log10(8 * t / 60 + 1); }
