/* hypre's CG with one of its multigrids as the preconditioner, for a seven-point or five-point matrix. */
#include <HYPRE.h>
#include <HYPRE_krylov.h>
#include <HYPRE_parcsr_ls.h>
#include <HYPRE_struct_ls.h>
#include <stdlib.h>

typedef enum { PFMG, GALERKIN_PFMG, BOOMER_AMG, AGGRESSIVE_BOOMER_AMG } Preconditioner;

/* This rank's rows of a symmetric matrix. They form a box of nodes, numbered with x fastest. */
typedef struct {
    int dimension, low[3], high[3];
    long size, strides[3];
    /* Each row holds its diagonal, and then the negated links to the nodes below and above along each axis. */
    double (*entries)[7];
    /* These are the numbers of the nodes among all ranks' unknowns, or -1 for a node that is no unknown.
     * They go on for one plane beyond the box wherever another rank's box adjoins it. */
    int *numbers;
    int first_unknown, unknowns;
} Matrix;

/* PFMG takes hypre's structured objects, and BoomerAMG its sparse ones. CG takes either under these general types. */
typedef struct {
    Matrix *rows;
    int is_structured;
    HYPRE_Solver solver, multigrid;
    HYPRE_PtrToSolverFcn set_up_multigrid, cycle;
    HYPRE_Matrix matrix;
    HYPRE_Vector vectors[2];
    HYPRE_IJVector sparse_vectors[2];
} Cg;

/* These index the vectors of a Cg. */
enum { LOAD, FIELD };

/* Returns the node that an entry of a row refers to. */
static long neighbour(const Matrix *rows, long node, int entry) {
    return entry ? node + (entry % 2 ? -1 : 1) * rows->strides[(entry - 1) / 2] : node;
}

/* Symmetric storage takes the diagonal, and the link to the neighbour below along each axis. */
static void copy_to_structured(Cg *cg) {
    Matrix *rows = cg->rows;
    HYPRE_StructGrid grid;
    HYPRE_StructStencil stencil;
    HYPRE_StructMatrix matrix;
    HYPRE_StructGridCreate(MPI_COMM_WORLD, rows->dimension, &grid);
    HYPRE_StructGridSetExtents(grid, rows->low, rows->high);
    HYPRE_StructGridAssemble(grid);
    HYPRE_StructStencilCreate(rows->dimension, rows->dimension + 1, &stencil);
    for (int e = 0; e <= rows->dimension; e++)
        HYPRE_StructStencilSetElement(stencil, e, (int[]){-(e == 1), -(e == 2), -(e == 3)});
    HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &matrix);
    HYPRE_StructMatrixSetSymmetric(matrix, 1);
    HYPRE_StructMatrixInitialize(matrix);
    double *values = malloc(rows->size * sizeof *values);
    for (int e = 0; e <= rows->dimension; e++) {
        for (long n = 0; n < rows->size; n++) values[n] = rows->entries[n][e ? 2 * e - 1 : 0];
        HYPRE_StructMatrixSetBoxValues(matrix, rows->low, rows->high, 1, &e, values);
    }
    free(values);
    HYPRE_StructMatrixAssemble(matrix);
    cg->matrix = (HYPRE_Matrix)matrix;
    for (int v = LOAD; v <= FIELD; v++) {
        HYPRE_StructVector vector;
        HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &vector);
        HYPRE_StructVectorInitialize(vector);
        HYPRE_StructVectorAssemble(vector);
        cg->vectors[v] = (HYPRE_Vector)vector;
    }
}

static void copy_to_sparse(Cg *cg) {
    Matrix *rows = cg->rows;
    int first = rows->first_unknown;
    int last = first + rows->unknowns - 1;
    HYPRE_IJMatrix matrix;
    HYPRE_IJMatrixCreate(MPI_COMM_WORLD, first, last, first, last, &matrix);
    HYPRE_IJMatrixSetObjectType(matrix, HYPRE_PARCSR);
    HYPRE_IJMatrixInitialize(matrix);
    for (long n = 0; n < rows->size; n++) {
        if (rows->numbers[n] < 0) continue;
        int count = 0;
        int columns[7];
        double values[7];
        for (int e = 0; e < 7; e++) {
            if (!rows->entries[n][e]) continue;
            columns[count] = rows->numbers[neighbour(rows, n, e)];
            values[count++] = rows->entries[n][e];
        }
        HYPRE_IJMatrixSetValues(matrix, 1, &count, rows->numbers + n, columns, values);
    }
    HYPRE_IJMatrixAssemble(matrix);
    HYPRE_IJMatrixGetObject(matrix, (void **)&cg->matrix);
    for (int v = LOAD; v <= FIELD; v++) {
        HYPRE_IJVectorCreate(MPI_COMM_WORLD, first, last, cg->sparse_vectors + v);
        HYPRE_IJVectorSetObjectType(cg->sparse_vectors[v], HYPRE_PARCSR);
        HYPRE_IJVectorInitialize(cg->sparse_vectors[v]);
        HYPRE_IJVectorAssemble(cg->sparse_vectors[v]);
        HYPRE_IJVectorGetObject(cg->sparse_vectors[v], (void **)(cg->vectors + v));
    }
}

/* Red-black Gauss-Seidel needs the seven-point coarse matrices, so the Galerkin ones get weighted Jacobi. */
static void choose_pfmg(Cg *cg, int is_galerkin) {
    HYPRE_StructSolver pfmg;
    HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &pfmg);
    HYPRE_StructPFMGSetMaxIter(pfmg, 1);
    HYPRE_StructPFMGSetTol(pfmg, 0);
    HYPRE_StructPFMGSetZeroGuess(pfmg);
    HYPRE_StructPFMGSetRAPType(pfmg, !is_galerkin);
    HYPRE_StructPFMGSetRelaxType(pfmg, is_galerkin ? 1 : 2);
    HYPRE_StructPCGCreate(MPI_COMM_WORLD, (HYPRE_StructSolver *)&cg->solver);
    cg->multigrid = (HYPRE_Solver)pfmg;
    cg->set_up_multigrid = (HYPRE_PtrToSolverFcn)HYPRE_StructPFMGSetup;
    cg->cycle = (HYPRE_PtrToSolverFcn)HYPRE_StructPFMGSolve;
}

static void choose_boomer_amg(Cg *cg, int is_aggressive) {
    HYPRE_BoomerAMGCreate(&cg->multigrid);
    HYPRE_BoomerAMGSetMaxIter(cg->multigrid, 1);
    HYPRE_BoomerAMGSetTol(cg->multigrid, 0);
    HYPRE_BoomerAMGSetAggNumLevels(cg->multigrid, is_aggressive);
    HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &cg->solver);
    cg->set_up_multigrid = (HYPRE_PtrToSolverFcn)HYPRE_BoomerAMGSetup;
    cg->cycle = (HYPRE_PtrToSolverFcn)HYPRE_BoomerAMGSolve;
}

/* Returns a solver that is not yet set up, with a load and a field of zero. */
static Cg new_cg(Matrix *rows, Preconditioner preconditioner, double tolerance, int most_iterations) {
    Cg cg = {.rows = rows, .is_structured = preconditioner <= GALERKIN_PFMG};
    if (cg.is_structured) {
        copy_to_structured(&cg);
        choose_pfmg(&cg, preconditioner == GALERKIN_PFMG);
    } else {
        copy_to_sparse(&cg);
        choose_boomer_amg(&cg, preconditioner == AGGRESSIVE_BOOMER_AMG);
    }
    HYPRE_PCGSetTol(cg.solver, tolerance);
    HYPRE_PCGSetMaxIter(cg.solver, most_iterations);
    HYPRE_PCGSetPrecond(cg.solver, cg.cycle, cg.set_up_multigrid, cg.multigrid);
    return cg;
}

/* Sets the load or the field from one value per node of the box. */
static void set_vector(Cg *cg, int which, double *values) {
    Matrix *rows = cg->rows;
    if (cg->is_structured) {
        HYPRE_StructVectorSetBoxValues((HYPRE_StructVector)cg->vectors[which], rows->low, rows->high, values);
    } else if (rows->unknowns == rows->size) {
        HYPRE_IJVectorSetValues(cg->sparse_vectors[which], rows->size, rows->numbers, values);
    } else {
        for (long n = 0; n < rows->size; n++)
            if (rows->numbers[n] >= 0) HYPRE_IJVectorSetValues(cg->sparse_vectors[which], 1, rows->numbers + n, values + n);
    }
}

/* Copies the field to one value per node of the box. */
static void get_field(Cg *cg, double *values) {
    Matrix *rows = cg->rows;
    if (cg->is_structured) {
        HYPRE_StructVectorGetBoxValues((HYPRE_StructVector)cg->vectors[FIELD], rows->low, rows->high, values);
    } else if (rows->unknowns == rows->size) {
        HYPRE_IJVectorGetValues(cg->sparse_vectors[FIELD], rows->size, rows->numbers, values);
    } else {
        for (long n = 0; n < rows->size; n++)
            if (rows->numbers[n] >= 0) HYPRE_IJVectorGetValues(cg->sparse_vectors[FIELD], 1, rows->numbers + n, values + n);
    }
}

/* Runs HYPRE_PCGSetup or HYPRE_PCGSolve, and returns the seconds of the slowest rank. */
static double timed(HYPRE_PtrToSolverFcn action, Cg *cg) {
    MPI_Barrier(MPI_COMM_WORLD);
    double start = MPI_Wtime();
    action(cg->solver, cg->matrix, cg->vectors[LOAD], cg->vectors[FIELD]);
    double seconds = MPI_Wtime() - start;
    MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return seconds;
}

static int last_iterations(Cg *cg) {
    int iterations;
    HYPRE_PCGGetNumIterations(cg->solver, &iterations);
    return iterations;
}
