/* Steps heatwave's discrete system on the whole grid with PETSc, as the peer of the benchmark.
 *
 * The solver comes from PETSc's options. Only
 * KSPSetUp and KSPSolve are timed; assembly and data are free. Prints the seconds, then the error.
 *
 *   -extrapolate N   start from the polynomial through the last N fields (1 to 4)
 *   -refresh N       with a changing matrix, renew the preconditioner every N steps
 *   -trial N         take N steps and project the whole run from the last third of them
 *   -give_up S       end a trial early once its projection is far above S seconds
 *   -compare FILE    raw doubles of the final field, for the relative error
 */
#include <petscksp.h>

#include "system.h"

#define HISTORY 4

/* The right-hand side at time t, and the matrix too if one is given. */
static PetscErrorCode assemble(Mat matrix, Vec load, Vec previous, double t) {
    PetscInt start, end, strides[3] = {1, count[0], count[0] * count[1]};
    const double *u;
    double *b;
    PetscCall(VecGetOwnershipRange(load, &start, &end));
    PetscCall(VecGetArray(load, &b));
    PetscCall(VecGetArrayRead(previous, &u));
    for (PetscInt row = start; row < end; row++) {
        int node[3];
        node_of(row, node);
        Row entries = row_of(node, u[row - start], t);
        b[row - start] = entries.load;
        if (!matrix) continue;
        PetscCall(MatSetValue(matrix, row, row, entries.diagonal, INSERT_VALUES));
        for (int side = 0; side < 2 * DIMENSION; side++) {
            PetscInt column = row + (side % 2 ? 1 : -1) * strides[side / 2];
            if (entries.link[side]) PetscCall(MatSetValue(matrix, row, column, -entries.link[side], INSERT_VALUES));
        }
    }
    PetscCall(VecRestoreArrayRead(previous, &u));
    PetscCall(VecRestoreArray(load, &b));
    if (matrix) {
        PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
        PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    }
    return 0;
}

/* The initial field, or else the one in the file. */
static PetscErrorCode fill(Vec field, FILE *file) {
    PetscInt start, end;
    double *u;
    PetscCall(VecGetOwnershipRange(field, &start, &end));
    PetscCall(VecGetArray(field, &u));
    for (PetscInt row = start; row < end; row++) {
        int node[3];
        node_of(row, node);
        u[row - start] = file ? stored_at(file, node) : initial_at(node);
    }
    PetscCall(VecRestoreArray(field, &u));
    return 0;
}

static PetscErrorCode relative_error(Vec field, Vec work, const char *path, double *error) {
    double size;
    FILE *file = fopen(path, "rb");
    PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "cannot open %s", path);
    PetscCall(fill(work, file));
    fclose(file);
    PetscCall(VecNorm(work, NORM_INFINITY, &size));
    PetscCall(VecAXPY(work, -1, field));
    PetscCall(VecNorm(work, NORM_INFINITY, error));
    *error /= size;
    return 0;
}

int main(int argc, char **argv) {
    static const double WEIGHTS[HISTORY][HISTORY] = {{1}, {2, -1}, {3, -3, 1}, {4, -6, 4, -1}};
    PetscInt order = 0, refresh = 1, steps = STEPS, rows = set_up_system(), done = 0;
    double give_up = PETSC_MAX_REAL, elapsed[STEPS + 1] = {0}, projected = 0, error = NAN;
    char compare[PETSC_MAX_PATH_LEN] = "";
    Mat matrix;
    Vec load, u, *past;
    KSP solver;

    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-extrapolate", &order, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-refresh", &refresh, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-trial", &steps, NULL));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-give_up", &give_up, NULL));
    PetscCall(PetscOptionsGetString(NULL, NULL, "-compare", compare, sizeof compare, NULL));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 2 * DIMENSION + 1, NULL, DIMENSION, NULL, &matrix));
    PetscCall(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
    PetscCall(MatSetOption(matrix, MAT_SPD_ETERNAL, PETSC_TRUE));
    PetscCall(MatCreateVecs(matrix, &u, &load));
    PetscCall(VecDuplicateVecs(u, HISTORY, &past));
    PetscCall(fill(u, NULL));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver));
    PetscCall(KSPSetOperators(solver, matrix, matrix));
    PetscCall(KSPSetErrorIfNotConverged(solver, PETSC_TRUE));
    PetscCall(KSPSetInitialGuessNonzero(solver, order > 0));
    PetscCall(KSPSetFromOptions(solver));

    while (done < steps && !(done >= 9 && projected > 2 * give_up)) {
        double t = END * (done + 1) / STEPS, seconds;
        int changed = done == 0 || !STEADY;
        if (changed) sample_cells(t);
        PetscCall(assemble(changed ? matrix : NULL, load, u, t));
        Vec oldest = past[HISTORY - 1];
        memmove(past + 1, past, (HISTORY - 1) * sizeof(Vec));
        PetscCall(VecCopy(u, past[0] = oldest));
        if (order > 1) {
            int known = PetscMin(order, done + 1);
            PetscCall(VecZeroEntries(u));
            PetscCall(VecMAXPY(u, known, WEIGHTS[known - 1], past));
        }
        PetscCall(KSPSetReusePreconditioner(solver, done % refresh != 0));
        PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
        seconds = MPI_Wtime();
        PetscCall(KSPSolve(solver, load, u));
        seconds = MPI_Wtime() - seconds;
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
        elapsed[done + 1] = elapsed[done] + seconds;
        done++;
        int recent = (done + 2) / 3;
        projected = elapsed[done] + (STEPS - done) * (elapsed[done] - elapsed[done - recent]) / recent;
    }
    if (*compare) PetscCall(relative_error(u, load, compare, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f %.1e\n", projected, error));
    return PetscFinalize();
}
