/* Steps heatwave's discrete system with hypre's PFMG, as a peer of the benchmark.
 *
 * Usage: hypre TOLERANCE DIFFERENCES REFRESH FIELD
 *   TOLERANCE    on the relative residual of a step
 *   DIFFERENCES  a step starts from the last field plus so many of its backward differences
 *   REFRESH      with a changing matrix, the coarse grids are made anew every so many steps
 *   FIELD        raw doubles of the final field, for the relative error
 *
 * Only set-up and solves are timed, and only they are seen by network.c; assembly, data and the
 * extrapolation are free. Prints the seconds, the error and the number of V-cycles.
 */
#include <HYPRE_struct_ls.h>
#include <string.h>

#include "system.h"

enum { MOST_DIFFERENCES = 8, ENTRIES = DIMENSION + 1 };

/* This rank's box of unknowns. */
static int low[3], high[3];
static long size = 1;

static void own_node(long n, int node[3]) {
    for (int a = 0; a < 3; n /= high[a] - low[a] + 1, a++) node[a] = low[a] + n % (high[a] - low[a] + 1);
}

/* The last axis gets the most parts, which keeps the rows along x long. */
static void split(void) {
    int rank, ranks, parts[3] = {0};
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_Dims_create(ranks, DIMENSION, parts);
    for (int a = 0; a < DIMENSION; a++) {
        int along = parts[DIMENSION - 1 - a], place = rank % along;
        low[a] = first[a] + count[a] * place / along;
        high[a] = first[a] + count[a] * (place + 1) / along - 1;
        size *= high[a] - low[a] + 1;
        rank /= along;
    }
}

/* Symmetric storage takes the diagonal, and the link to the neighbour below along each axis. */
static HYPRE_StructMatrix new_matrix(HYPRE_StructGrid grid) {
    HYPRE_StructStencil stencil;
    HYPRE_StructMatrix matrix;
    HYPRE_StructStencilCreate(DIMENSION, ENTRIES, &stencil);
    for (int entry = 0; entry < ENTRIES; entry++) {
        int offset[3] = {-(entry == 1), -(entry == 2), -(entry == 3)};
        HYPRE_StructStencilSetElement(stencil, entry, offset);
    }
    HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &matrix);
    HYPRE_StructMatrixSetSymmetric(matrix, 1);
    HYPRE_StructMatrixInitialize(matrix);
    return matrix;
}

static HYPRE_StructVector new_vector(HYPRE_StructGrid grid) {
    HYPRE_StructVector vector;
    HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &vector);
    HYPRE_StructVectorInitialize(vector);
    HYPRE_StructVectorAssemble(vector);
    return vector;
}

static HYPRE_StructSolver new_solver(double tolerance) {
    HYPRE_StructSolver solver;
    HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &solver);
    HYPRE_StructPFMGSetTol(solver, tolerance);
    HYPRE_StructPFMGSetMaxIter(solver, 200);
    HYPRE_StructPFMGSetRelaxType(solver, 2);
    HYPRE_StructPFMGSetRAPType(solver, 1);
    HYPRE_StructPFMGSetSkipRelax(solver, 1);
    HYPRE_StructPFMGSetNonZeroGuess(solver);
    return solver;
}

/* The load at time t, and the matrix too if one is given. */
static void assemble(HYPRE_StructMatrix matrix, HYPRE_StructVector load, const double *previous, double t) {
    double *loads = malloc(size * sizeof *loads), *entries = malloc(ENTRIES * size * sizeof *entries);
    if (matrix) sample_cells(t);
    for (long n = 0; n < size; n++) {
        int node[3];
        own_node(n, node);
        Row row = row_of(node, previous[n], t);
        loads[n] = row.load;
        entries[ENTRIES * n] = row.diagonal;
        for (int a = 0; a < DIMENSION; a++) entries[ENTRIES * n + 1 + a] = -row.link[2 * a];
    }
    HYPRE_StructVectorSetBoxValues(load, low, high, loads);
    if (matrix) {
        HYPRE_StructMatrixSetBoxValues(matrix, low, high, ENTRIES, (int[]){0, 1, 2, 3}, entries);
        HYPRE_StructMatrixAssemble(matrix);
    }
    free(loads);
    free(entries);
}

static double relative_error(const double *field, const char *path) {
    FILE *file = fopen(path, "rb");
    double most[2] = {file ? 0 : INFINITY, 0};
    for (long n = 0; file && n < size; n++) {
        int node[3];
        own_node(n, node);
        double expected = stored_at(file, node), error = fabs(field[n] - expected);
        most[0] = isnan(error) ? INFINITY : fmax(most[0], error);
        most[1] = fmax(most[1], fabs(expected));
    }
    MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return most[0] / most[1];
}

int main(int argc, char **argv) {
    if (argc != 5 || atoi(argv[2]) < 0 || atoi(argv[2]) > MOST_DIFFERENCES || atoi(argv[3]) < 1) {
        fprintf(stderr, "usage: %s TOLERANCE DIFFERENCES REFRESH FIELD\n", argv[0]);
        return 2;
    }
    int order = atoi(argv[2]), refresh = atoi(argv[3]), cycles = 0;
    double total = 0;
    MPI_Init(&argc, &argv);
    MPI_Pcontrol(0);
    HYPRE_Init();
    set_up_system();
    split();
    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(MPI_COMM_WORLD, DIMENSION, &grid);
    HYPRE_StructGridSetExtents(grid, low, high);
    HYPRE_StructGridAssemble(grid);
    HYPRE_StructMatrix matrix = new_matrix(grid);
    HYPRE_StructVector load = new_vector(grid), u = new_vector(grid);
    HYPRE_StructSolver solver = NULL;

    /* The field, and after it each of its backward differences. */
    double *past = calloc((order + 1) * size, sizeof *past), *next = malloc(size * sizeof *next);
    for (long n = 0; n < size; n++) {
        int node[3];
        own_node(n, node);
        past[n] = initial_at(node);
    }
    for (int step = 0; step < STEPS; step++) {
        assemble(step == 0 || !STEADY ? matrix : NULL, load, past, END * (step + 1) / STEPS);
        memcpy(next, past, size * sizeof *next);
        for (int k = 1; k <= order && k <= step; k++)
            for (long n = 0; n < size; n++) next[n] += past[k * size + n];
        HYPRE_StructVectorSetBoxValues(u, low, high, next);

        MPI_Barrier(MPI_COMM_WORLD);
        MPI_Pcontrol(1);
        double seconds = MPI_Wtime();
        if (step == 0 || (!STEADY && step % refresh == 0)) {
            if (solver) HYPRE_StructPFMGDestroy(solver);
            solver = new_solver(atof(argv[1]));
            HYPRE_StructPFMGSetup(solver, matrix, load, u);
        }
        HYPRE_StructPFMGSolve(solver, matrix, load, u);
        seconds = MPI_Wtime() - seconds;
        MPI_Pcontrol(0);
        MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
        total += seconds;

        int iterations;
        HYPRE_StructPFMGGetNumIterations(solver, &iterations);
        cycles += iterations;
        HYPRE_StructVectorGetBoxValues(u, low, high, next);
        for (int k = 0; k <= order; k++)
            for (long n = 0; n < size; n++) {
                double newer = next[n];
                next[n] -= past[k * size + n];
                past[k * size + n] = newer;
            }
    }
    int rank;
    double error = relative_error(past, argv[4]);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) printf("%.2f %.1e %d\n", total, error, cycles);
    HYPRE_Finalize();
    return MPI_Finalize();
}
