/* Solves a steady 3D body of heatwave's by hypre's CG, on one rank, as a peer of the benchmark.
 *
 * Usage: steady PRECONDITIONER TOLERANCE PREFIX
 *   PRECONDITIONER  0: PFMG, non-Galerkin   1: PFMG, Galerkin   2: BoomerAMG   3: the same, coarsening aggressively
 *   PREFIX          of raw doubles: PREFIX.x, .y and .z with the grid lines, and PREFIX.field for the relative error
 *
 * The case is compiled in with -DCASE=<header>. Only set-up and solve are timed. Prints the seconds, the error
 * and the iterations.
 */
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <HYPRE_struct_ls.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* A value face has an infinite coefficient. */
typedef struct {
    double coefficient, ambient;
} Face;
#include CASE

/* The diagonal, and the links to the nodes below and above along each axis, negated. */
typedef struct {
    double entries[7], load, value;
    int is_fixed, unknown;
} Row;

static double *lines[3];
static long shape[3], strides[3], size;
static Row *rows;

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
    for (int a = 0; a < 3; a++) cell[a] = first / strides[a] % shape[a];
    double k = conductivity_of(cell, centre);
    for (int a = 0; k > 0 && a < 3; a++) h[a] = lines[a][cell[a] + 1] - lines[a][cell[a]];
    for (int corner = 0; k > 0 && corner < 8; corner++) {
        Row *row = rows + first + (corner & 1) + (corner >> 1 & 1) * strides[1] + (corner >> 2) * strides[2];
        for (int a = 0; a < 3; a++) {
            int upper = corner >> a & 1;
            long beyond[3] = {cell[0], cell[1], cell[2]};
            double area = h[0] * h[1] * h[2] / h[a] / 4, place[3] = {centre[0], centre[1], centre[2]};
            row->entries[0] += k * area / h[a];
            row->entries[2 + 2 * a - upper] -= k * area / h[a];
            beyond[a] += 2 * upper - 1;
            if (conductivity_of(beyond, other) > 0) continue;
            place[a] = lines[a][cell[a] + upper];
            Face given = face(2 * a + upper, place);
            if (isinf(given.coefficient)) {
                row->is_fixed = 1, row->value = given.ambient;
            } else {
                row->entries[0] += area * given.coefficient, row->load += area * given.coefficient * given.ambient;
            }
        }
    }
}

static long neighbour(long node, int entry) { return entry ? node + (entry % 2 ? -1 : 1) * strides[(entry - 1) / 2] : node; }

/* Fixed nodes and those in voids become rows of their own. Returns the number of the others. */
static int assemble(void) {
    int unknowns = 0;
    rows = calloc(size, sizeof *rows);
    for (long n = 0; n < size; n++) add_cell(n);
    for (long n = 0; n < size; n++) rows[n].unknown = rows[n].is_fixed || !rows[n].entries[0] ? -1 : unknowns++;
    for (long n = 0; n < size; n++) {
        Row *row = rows + n;
        for (int e = 1; e < 7; e++)
            if (row->entries[e] && rows[neighbour(n, e)].is_fixed)
                row->load -= row->entries[e] * rows[neighbour(n, e)].value, row->entries[e] = 0;
    }
    for (long n = 0; n < size; n++)
        if (rows[n].unknown < 0)
            rows[n] = (Row){.entries = {rows[n].entries[0] ? rows[n].entries[0] : 1e-9}, .value = rows[n].value, .unknown = -1};
    return unknowns;
}

static double by_pfmg(int is_galerkin, double tolerance, double *u, int *iterations) {
    int low[3] = {0}, high[3] = {shape[0] - 1, shape[1] - 1, shape[2] - 1};
    HYPRE_StructGrid grid;
    HYPRE_StructStencil stencil;
    HYPRE_StructMatrix matrix;
    HYPRE_StructVector vectors[2];
    HYPRE_StructSolver cg, pfmg;
    HYPRE_StructGridCreate(MPI_COMM_WORLD, 3, &grid);
    HYPRE_StructGridSetExtents(grid, low, high);
    HYPRE_StructGridAssemble(grid);
    HYPRE_StructStencilCreate(3, 4, &stencil);
    for (int e = 0; e < 4; e++) HYPRE_StructStencilSetElement(stencil, e, (int[]){-(e == 1), -(e == 2), -(e == 3)});
    HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &matrix);
    HYPRE_StructMatrixSetSymmetric(matrix, 1);
    HYPRE_StructMatrixInitialize(matrix);
    for (int e = 0; e < 4; e++) {
        for (long n = 0; n < size; n++) u[n] = rows[n].entries[e ? 2 * e - 1 : 0];
        HYPRE_StructMatrixSetBoxValues(matrix, low, high, 1, &e, u);
    }
    HYPRE_StructMatrixAssemble(matrix);
    for (int v = 0; v < 2; v++) {
        for (long n = 0; n < size; n++) u[n] = v ? 0 : rows[n].load;
        HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, vectors + v);
        HYPRE_StructVectorInitialize(vectors[v]);
        HYPRE_StructVectorSetBoxValues(vectors[v], low, high, u);
        HYPRE_StructVectorAssemble(vectors[v]);
    }
    double start = MPI_Wtime();
    HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &pfmg);
    HYPRE_StructPFMGSetMaxIter(pfmg, 1);
    HYPRE_StructPFMGSetTol(pfmg, 0);
    HYPRE_StructPFMGSetZeroGuess(pfmg);
    HYPRE_StructPFMGSetRAPType(pfmg, !is_galerkin);
    HYPRE_StructPFMGSetRelaxType(pfmg, is_galerkin ? 1 : 2);
    HYPRE_StructPCGCreate(MPI_COMM_WORLD, &cg);
    HYPRE_StructPCGSetTol(cg, tolerance);
    HYPRE_StructPCGSetMaxIter(cg, 100);
    HYPRE_StructPCGSetPrecond(cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, pfmg);
    HYPRE_StructPCGSetup(cg, matrix, vectors[0], vectors[1]);
    HYPRE_StructPCGSolve(cg, matrix, vectors[0], vectors[1]);
    double seconds = MPI_Wtime() - start;
    HYPRE_StructPCGGetNumIterations(cg, iterations);
    HYPRE_StructVectorGetBoxValues(vectors[1], low, high, u);
    return seconds;
}

static double by_boomer(int unknowns, int is_aggressive, double tolerance, double *u, int *iterations) {
    HYPRE_IJMatrix entries;
    HYPRE_IJVector values[2];
    HYPRE_ParCSRMatrix matrix;
    HYPRE_ParVector vectors[2];
    HYPRE_Solver cg, amg;
    HYPRE_IJMatrixCreate(MPI_COMM_WORLD, 0, unknowns - 1, 0, unknowns - 1, &entries);
    HYPRE_IJMatrixSetObjectType(entries, HYPRE_PARCSR);
    HYPRE_IJMatrixInitialize(entries);
    for (long n = 0; n < size; n++)
        for (int e = 0; rows[n].unknown >= 0 && e < 7; e++)
            if (rows[n].entries[e])
                HYPRE_IJMatrixSetValues(entries, 1, (int[]){1}, &rows[n].unknown, &rows[neighbour(n, e)].unknown, rows[n].entries + e);
    HYPRE_IJMatrixAssemble(entries);
    HYPRE_IJMatrixGetObject(entries, (void **)&matrix);
    for (int v = 0; v < 2; v++) {
        HYPRE_IJVectorCreate(MPI_COMM_WORLD, 0, unknowns - 1, values + v);
        HYPRE_IJVectorSetObjectType(values[v], HYPRE_PARCSR);
        HYPRE_IJVectorInitialize(values[v]);
        for (long n = 0; n < size; n++)
            if (rows[n].unknown >= 0) HYPRE_IJVectorSetValues(values[v], 1, &rows[n].unknown, (double[]){v ? 0 : rows[n].load});
        HYPRE_IJVectorAssemble(values[v]);
        HYPRE_IJVectorGetObject(values[v], (void **)(vectors + v));
    }
    double start = MPI_Wtime();
    HYPRE_BoomerAMGCreate(&amg);
    HYPRE_BoomerAMGSetMaxIter(amg, 1);
    HYPRE_BoomerAMGSetTol(amg, 0);
    HYPRE_BoomerAMGSetAggNumLevels(amg, is_aggressive);
    HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &cg);
    HYPRE_ParCSRPCGSetTol(cg, tolerance);
    HYPRE_ParCSRPCGSetMaxIter(cg, 100);
    HYPRE_ParCSRPCGSetPrecond(cg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, amg);
    HYPRE_ParCSRPCGSetup(cg, matrix, vectors[0], vectors[1]);
    HYPRE_ParCSRPCGSolve(cg, matrix, vectors[0], vectors[1]);
    double seconds = MPI_Wtime() - start;
    HYPRE_ParCSRPCGGetNumIterations(cg, iterations);
    for (long n = 0; n < size; n++)
        if (rows[n].unknown >= 0) HYPRE_IJVectorGetValues(values[1], 1, &rows[n].unknown, u + n);
    return seconds;
}

int main(int argc, char **argv) {
    if (argc != 4) return fprintf(stderr, "usage: %s PRECONDITIONER TOLERANCE PREFIX\n", argv[0]), 2;
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    double *expected = read_doubles(argv[3], "field", &size), *u = calloc(size, sizeof *u), error = 0, peak = 0;
    for (int a = 0; a < 3; a++) {
        lines[a] = read_doubles(argv[3], (char *[]){"x", "y", "z"}[a], shape + a);
        strides[a] = a ? strides[a - 1] * shape[a - 1] : 1;
    }
    int kind = atoi(argv[1]), unknowns = assemble(), iterations;
    double seconds = kind < 2 ? by_pfmg(kind, atof(argv[2]), u, &iterations) : by_boomer(unknowns, kind - 2, atof(argv[2]), u, &iterations);
    for (long n = 0; n < size; n++) {
        if (isnan(expected[n])) continue;
        double miss = fabs((rows[n].unknown < 0 ? rows[n].value : u[n]) - expected[n]);
        error = isnan(miss) ? INFINITY : fmax(error, miss), peak = fmax(peak, fabs(expected[n]));
    }
    printf("%.2f %.1e %d\n", seconds, error / peak, iterations);
    HYPRE_Finalize();
    return MPI_Finalize();
}
