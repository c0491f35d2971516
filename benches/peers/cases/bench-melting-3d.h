/* configs/examples/bench-melting-3d.toml, for snes.c.
 * The grid and the steps resolve the source, so the default sampling takes it at the nodes too. */
enum { DIMENSION = 3, CELLS = 96, STEPS = 200, MATERIALS = 1, BOTTOM_IS_FIXED = 1 };
static const double WIDTH = 3e-3 / CELLS, END = 0.1, INITIAL = 20, CONVECTION = 20, EMISSIVITY = 0.4;
static const double LATENT_HEAT = 2.1e9, SOLIDUS = 1400, LIQUIDUS = 1450;
static const int RADIATES[3] = {0, 0, 1};
static Material MATERIAL[] = {{{2, {{0, 14}, {1400, 32}}}, {2, {{0, 3.8e6}, {1400, 5.3e6}}}}};

static int material_at(const double p[3]) { return 0; }
static double source(double x, double y, double z, double t) {
    return 3.5e12 * exp(-(pow(x - 5e-4 - 0.02 * t, 2) + pow(y - 1.5e-3, 2) + pow(z - 3e-3, 2)) / 4e-8);
}
static double ambient(double t) { return 20; }
