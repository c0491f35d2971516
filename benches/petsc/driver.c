/* Steps heatwave's discrete system on the whole grid with PETSc, as the peer of the benchmark.
 *
 * The case is compiled in with -DCASE=<header>, and the solver comes from PETSc's options. Only
 * KSPSetUp and KSPSolve are timed; assembly and data are free. Prints the seconds, then the error.
 *
 *   -extrapolate N   start from the polynomial through the last N fields (1 to 4)
 *   -refresh N       with a changing matrix, renew the preconditioner every N steps
 *   -trial N         take N steps and project the whole run from the last third of them
 *   -give_up S       end a trial early once its projection is far above S seconds
 *   -compare FILE    raw doubles of the final field, for the relative error
 */
#include <petscksp.h>

typedef enum { VALUE, FLUX, CONVECTION } Kind;
#include CASE

#define HISTORY 4

/* The nodes on no value face form a box, numbered with x fastest. */
static int first[3], count[3];
static double *cell_k, *cell_c;

static double width(int axis) { return axis < DIMENSION ? LENGTH[axis] / CELLS[axis] : 1; }

static void locate(const int index[3], double shift, double point[3]) {
    for (int a = 0; a < 3; a++) point[a] = a < DIMENSION ? (index[a] + shift) * width(a) : 0;
}

static void node_of(PetscInt row, int node[3]) {
    for (int a = 0; a < 3; row /= count[a++]) node[a] = first[a] + row % count[a];
}

static void sample_cells(double t) {
    for (long n = 0; n < (long)CELLS[0] * CELLS[1] * CELLS[2]; n++) {
        int cell[3] = {n % CELLS[0], n / CELLS[0] % CELLS[1], n / CELLS[0] / CELLS[1]};
        double centre[3];
        locate(cell, 0.5, centre);
        cell_k[n] = conductivity(centre, t);
        cell_c[n] = capacity(centre);
    }
}

/* What the cells around a node give it. */
typedef struct {
    double mass, volume, link[6], area[6];
} Star;

static Star star_of(const int node[3]) {
    Star star = {0};
    double share = width(0) * width(1) * width(2) / (1 << DIMENSION);
    for (int corner = 0; corner < 1 << DIMENSION; corner++) {
        int cell[3], inside = 1;
        for (int a = 0; a < 3; a++) {
            cell[a] = a < DIMENSION ? node[a] - 1 + (corner >> a & 1) : 0;
            inside &= cell[a] >= 0 && cell[a] < CELLS[a];
        }
        if (!inside) continue;
        long n = cell[0] + (long)CELLS[0] * (cell[1] + (long)CELLS[1] * cell[2]);
        star.mass += cell_c[n] * share;
        star.volume += share;
        for (int a = 0; a < DIMENSION; a++) {
            star.link[2 * a + (corner >> a & 1)] += cell_k[n] * 2 * share / (width(a) * width(a));
            if (node[a] == 0 || node[a] == CELLS[a]) star.area[2 * a + (node[a] > 0)] += 2 * share / width(a);
        }
    }
    return star;
}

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
        double point[3];
        node_of(row, node);
        locate(node, 0, point);
        Star star = star_of(node);
        double diagonal = star.mass * STEPS / END;
        double sum = diagonal * u[row - start] + star.volume * source(point, t);
        for (int side = 0; side < 2 * DIMENSION; side++) {
            int a = side / 2, towards = side % 2 ? 1 : -1, beyond = node[a] + towards;
            diagonal += star.link[side];
            if (beyond >= first[a] && beyond < first[a] + count[a]) {
                if (matrix) PetscCall(MatSetValue(matrix, row, row + towards * strides[a], -star.link[side], INSERT_VALUES));
            } else if (KIND[side] == VALUE) {
                double fixed[3] = {point[0], point[1], point[2]};
                fixed[a] = beyond * width(a);
                sum += star.link[side] * face(side, fixed, t);
            } else {
                double h = KIND[side] == CONVECTION ? COEFFICIENT : 0;
                diagonal += star.area[side] * h;
                sum += star.area[side] * (KIND[side] == CONVECTION ? h : 1) * face(side, point, t);
            }
        }
        b[row - start] = sum;
        if (matrix) PetscCall(MatSetValue(matrix, row, row, diagonal, INSERT_VALUES));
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
        double point[3];
        node_of(row, node);
        locate(node, 0, point);
        u[row - start] = initial(point);
        if (!file) continue;
        if (node[0] == first[0] || row == start)
            fseek(file, sizeof(double) * (node[0] + (CELLS[0] + 1L) * (node[1] + (CELLS[1] + 1L) * node[2])), SEEK_SET);
        PetscCheck(fread(&u[row - start], sizeof(double), 1, file) == 1, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "short field");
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
    PetscInt order = 0, refresh = 1, steps = STEPS, rows = 1, done = 0;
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
    for (int a = 0; a < 3; a++) {
        first[a] = a < DIMENSION && KIND[2 * a] == VALUE;
        count[a] = a < DIMENSION ? CELLS[a] + 1 - first[a] - (KIND[2 * a + 1] == VALUE) : 1;
        rows *= count[a];
    }
    PetscCall(PetscMalloc2((long)CELLS[0] * CELLS[1] * CELLS[2], &cell_k, (long)CELLS[0] * CELLS[1] * CELLS[2], &cell_c));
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
