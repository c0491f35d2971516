/* Solves a steady 3D body of heatwave's by hypre's CG, on one rank, as a peer of the benchmark.
 *
 * Usage: steady PRECONDITIONER TOLERANCE PREFIX
 *   PRECONDITIONER  0: PFMG, non-Galerkin   1: PFMG, Galerkin   2: BoomerAMG   3: the same, coarsening aggressively
 *   PREFIX          of raw doubles: PREFIX.x, .y and .z with the grid lines, and PREFIX.field for the relative error
 *
 * The case is compiled in with -DCASE=<header>. Only set-up and solve are timed. Prints the seconds, the error
 * and the iterations.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "cg.h"

/* A value face has an infinite coefficient. */
typedef struct {
    double coefficient, ambient;
} Face;
#include CASE

static double *lines[3];
static long shape[3];
static Matrix rows = {.dimension = 3};
/* A node on a value face has that value here, and every other node has NAN. */
static double *fixed_values;
static double *load;

static double *read_doubles(const char *prefix, const char *ending, long *count) {
    char path[4096];
    snprintf(path, sizeof path, "%s.%s", prefix, ending);
    FILE *file = fopen(path, "rb");
    if (!file) perror(path), exit(2);
    fseek(file, 0, SEEK_END);
    double *values = malloc(ftell(file));
    *count = ftell(file) / sizeof *values;
    rewind(file);
    *count = fread(values, sizeof *values, *count, file);
    fclose(file);
    return values;
}

/* Zero outside the grid, as in a void. */
static double conductivity_of(const long cell[3], double centre[3]) {
    for (int a = 0; a < 3; a++) {
        if (cell[a] < 0 || cell[a] > shape[a] - 2) return 0;
        centre[a] = (lines[a][cell[a]] + lines[a][cell[a] + 1]) / 2;
    }
    return conductivity(centre);
}

static void add_cell(long first) {
    long cell[3];
    double centre[3], other[3], h[3];
    for (int a = 0; a < 3; a++) cell[a] = first / rows.strides[a] % shape[a];
    double k = conductivity_of(cell, centre);
    for (int a = 0; k > 0 && a < 3; a++) h[a] = lines[a][cell[a] + 1] - lines[a][cell[a]];
    for (int corner = 0; k > 0 && corner < 8; corner++) {
        long node = first + (corner & 1) + (corner >> 1 & 1) * rows.strides[1] + (corner >> 2) * rows.strides[2];
        double *row = rows.entries[node];
        for (int a = 0; a < 3; a++) {
            int upper = corner >> a & 1;
            long beyond[3] = {cell[0], cell[1], cell[2]};
            double area = h[0] * h[1] * h[2] / h[a] / 4, place[3] = {centre[0], centre[1], centre[2]};
            row[0] += k * area / h[a];
            row[2 + 2 * a - upper] -= k * area / h[a];
            beyond[a] += 2 * upper - 1;
            if (conductivity_of(beyond, other) > 0) continue;
            place[a] = lines[a][cell[a] + upper];
            Face given = face(2 * a + upper, place);
            if (isinf(given.coefficient)) {
                fixed_values[node] = given.ambient;
            } else {
                row[0] += area * given.coefficient;
                load[node] += area * given.coefficient * given.ambient;
            }
        }
    }
}

/* Fixed nodes and those in voids are no unknowns. For PFMG, they become rows of their own. */
static void assemble(void) {
    rows.entries = calloc(rows.size, sizeof *rows.entries);
    rows.numbers = malloc(rows.size * sizeof *rows.numbers);
    load = calloc(rows.size, sizeof *load);
    fixed_values = malloc(rows.size * sizeof *fixed_values);
    for (long n = 0; n < rows.size; n++) fixed_values[n] = NAN;
    for (long n = 0; n < rows.size; n++) add_cell(n);
    for (long n = 0; n < rows.size; n++) {
        double *row = rows.entries[n];
        int is_unknown = isnan(fixed_values[n]) && row[0];
        rows.numbers[n] = is_unknown ? rows.unknowns++ : -1;
        for (int e = 1; e < 7; e++) {
            double beyond = row[e] ? fixed_values[neighbour(&rows, n, e)] : NAN;
            if (!isnan(beyond)) load[n] -= row[e] * beyond;
            if (!isnan(beyond) || !is_unknown) row[e] = 0;
        }
        if (!is_unknown) load[n] = 0;
        if (!row[0]) row[0] = 1e-9;
    }
}

int main(int argc, char **argv) {
    if (argc != 4) return fprintf(stderr, "usage: %s PRECONDITIONER TOLERANCE PREFIX\n", argv[0]), 2;
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    double *expected = read_doubles(argv[3], "field", &rows.size);
    for (int a = 0; a < 3; a++) {
        lines[a] = read_doubles(argv[3], (char *[]){"x", "y", "z"}[a], shape + a);
        rows.strides[a] = a ? rows.strides[a - 1] * shape[a - 1] : 1;
        rows.high[a] = shape[a] - 1;
    }
    assemble();
    Cg cg = new_cg(&rows, atoi(argv[1]), atof(argv[2]), 100);
    set_vector(&cg, LOAD, load);
    double seconds = timed(HYPRE_PCGSetup, &cg);
    seconds += timed(HYPRE_PCGSolve, &cg);

    double *u = calloc(rows.size, sizeof *u);
    double error = 0;
    double peak = 0;
    get_field(&cg, u);
    for (long n = 0; n < rows.size; n++) {
        if (isnan(expected[n])) continue;
        double miss = fabs((rows.numbers[n] < 0 ? fixed_values[n] : u[n]) - expected[n]);
        error = isnan(miss) ? INFINITY : fmax(error, miss);
        peak = fmax(peak, fabs(expected[n]));
    }
    printf("%.2f %.1e %d\n", seconds, error / peak, last_iterations(&cg));
    HYPRE_Finalize();
    return MPI_Finalize();
}
