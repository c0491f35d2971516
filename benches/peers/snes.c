/* Steps heatwave's nonlinear system on the whole grid with PETSc's SNES, as the peer of the benchmark.
 *
 * The solver comes from PETSc's options. Only SNESSolve is timed; the data and the first guess are free.
 * Prints the seconds, the error, the Newton iterations, and the share of the time in residuals and Jacobians.
 *
 *   -extrapolate N   start from the polynomial through the last N fields (1 to 4)
 *   -trial N         take N steps and project the whole run from the last third of them
 *   -compare FILE    raw doubles of the final field, for the relative error
 */
#include <petscdmda.h>
#include <petscsnes.h>

#define HISTORY 4
#define SIGMA 5.670374419e-8

/* Rows of u and the value; linear between them, and constant beyond. */
typedef struct { int rows; double row[8][3]; } Table;
typedef struct { Table conductivity, capacity; } Material;
#include CASE

/* What the cells of one material give to a node: its volume, and its link to the node before and after it. */
typedef struct { double volume, link[2 * DIMENSION]; } Share;

static const int NODES = CELLS + 1;
static PetscInt first, rows, ghosted, before_first, stride[3];
static Share (*shares)[MATERIALS];
static double *area, *load, (*kirchhoff)[MATERIALS][2], ambient_now, callback_seconds;

/* The third column gets the integral up to each row. */
static void integrate(Table *table) {
    for (int i = 1; i < table->rows; i++) {
        double *row = table->row[i], *last = table->row[i - 1];
        row[2] = last[2] + (row[0] - last[0]) * (row[1] + last[1]) / 2;
    }
}

/* The integral and the value. */
static inline void look_up(const Table *table, double u, double out[2]) {
    int i = 0;
    while (i + 1 < table->rows && u >= table->row[i + 1][0]) i++;
    const double *row = table->row[i], *next = row + 3, d = u - row[0];
    out[1] = d < 0 || i + 1 == table->rows ? row[1] : row[1] + d * (next[1] - row[1]) / (next[0] - row[0]);
    out[0] = row[2] + d * (row[1] + out[1]) / 2;
}

/* A node's enthalpy over the step, and its derivative. */
static inline void heat(PetscInt row, double u, double out[2]) {
    out[0] = out[1] = 0;
    for (int m = 0; m < MATERIALS; m++) {
        double own[2], volume = shares[row][m].volume * (STEPS / END), melted = (u - SOLIDUS) / (LIQUIDUS - SOLIDUS);
        if (!volume) continue;
        look_up(&MATERIAL[m].capacity, u, own);
        out[0] += volume * (own[0] + LATENT_HEAT * fmin(fmax(melted, 0), 1));
        out[1] += volume * (own[1] + (melted >= 0 && melted < 1 ? LATENT_HEAT / (LIQUIDUS - SOLIDUS) : 0));
    }
}

static void node_of(PetscInt row, int node[3]) {
    for (int a = 0; a < 3; a++) node[a] = a < DIMENSION ? (first + row) / stride[a] % NODES : 0;
}

static void share_out(PetscInt row) {
    int node[3];
    node_of(row, node);
    for (int corner = 0; corner < 1 << DIMENSION; corner++) {
        double centre[3] = {0}, volume = pow(WIDTH / 2, DIMENSION);
        int is_inside = 1;
        for (int a = 0; a < DIMENSION; a++) {
            centre[a] = (node[a] + (corner >> a & 1) - 0.5) * WIDTH;
            is_inside &= centre[a] > 0 && centre[a] < CELLS * WIDTH;
        }
        if (!is_inside) continue;
        Share *share = &shares[row][material_at(centre)];
        share->volume += volume;
        for (int a = 0; a < DIMENSION; a++) {
            share->link[2 * a + (corner >> a & 1)] += 2 * volume / (WIDTH * WIDTH);
            if (node[a] == CELLS && RADIATES[a]) area[row] += 2 * volume / WIDTH;
        }
    }
}

static int is_fixed(PetscInt row) { return BOTTOM_IS_FIXED && first + row < stride[DIMENSION - 1]; }

static PetscErrorCode transform(SNES snes, Vec field) {
    DM grid;
    Vec local;
    const double *u;
    PetscCall(SNESGetDM(snes, &grid));
    PetscCall(DMGetLocalVector(grid, &local));
    PetscCall(DMGlobalToLocal(grid, field, INSERT_VALUES, local));
    PetscCall(VecGetArrayRead(local, &u));
    for (PetscInt i = 0; i < ghosted; i++)
        for (int m = 0; m < MATERIALS; m++) look_up(&MATERIAL[m].conductivity, u[i], kirchhoff[i][m]);
    PetscCall(VecRestoreArrayRead(local, &u));
    return DMRestoreLocalVector(grid, &local);
}

static PetscErrorCode residual(SNES snes, Vec field, Vec out, void *unused) {
    const double *u, far = pow(ambient_now + 273.15, 4);
    double *r, own[2];
    callback_seconds -= MPI_Wtime();
    PetscCall(transform(snes, field));
    PetscCall(VecGetArrayRead(field, &u));
    PetscCall(VecGetArray(out, &r));
    for (PetscInt row = 0, i = before_first; row < rows; row++, i++) {
        double square = (u[row] + 273.15) * (u[row] + 273.15);
        heat(row, u[row], own);
        double sum = own[0] - load[row] + area[row] * (CONVECTION * (u[row] - ambient_now) + EMISSIVITY * SIGMA * (square * square - far));
        for (int m = 0; m < MATERIALS; m++)
            for (int side = 0; side < 2 * DIMENSION && shares[row][m].volume; side++) {
                double link = shares[row][m].link[side];
                if (link) sum += link * (kirchhoff[i][m][0] - kirchhoff[i + (side % 2 ? 1 : -1) * stride[side / 2]][m][0]);
            }
        r[row] = is_fixed(row) ? 0 : sum;
    }
    PetscCall(VecRestoreArrayRead(field, &u));
    callback_seconds += MPI_Wtime();
    return VecRestoreArray(out, &r);
}

/* It follows a residual at the same field, whose transforms it takes over. */
static PetscErrorCode jacobian(SNES snes, Vec field, Mat unused_matrix, Mat matrix, void *unused) {
    const double *u;
    callback_seconds -= MPI_Wtime();
    PetscCall(VecGetArrayRead(field, &u));
    for (PetscInt row = 0, i = before_first; row < rows; row++, i++) {
        double entries[2 * DIMENSION + 1], own[2], absolute = u[row] + 273.15;
        int count = 0, middle = 0;
        heat(row, u[row], own);
        own[1] += area[row] * (CONVECTION + 4 * EMISSIVITY * SIGMA * absolute * absolute * absolute);
        for (int place = -DIMENSION; place <= DIMENSION; place++) {
            if (!place) {
                middle = count++;
                continue;
            }
            int axis = abs(place) - 1, side = 2 * axis + (place > 0);
            PetscInt step = place > 0 ? stride[axis] : -stride[axis];
            double entry = 0;
            for (int m = 0; m < MATERIALS; m++) {
                double link = shares[row][m].link[side];
                if (!link) continue;
                entry -= link * kirchhoff[i + step][m][1];
                own[1] += link * kirchhoff[i][m][1];
            }
            if (entry) entries[count++] = is_fixed(row) || is_fixed(row + step) ? 0 : entry;
        }
        entries[middle] = own[1];
        PetscCall(MatSetValuesRow(matrix, first + row, entries));
    }
    PetscCall(VecRestoreArrayRead(field, &u));
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    callback_seconds += MPI_Wtime();
    return 0;
}

/* The sources at the time t, and the heat of the field before it. */
static PetscErrorCode set_data(Vec field, double t) {
    const double *u;
    PetscCall(VecGetArrayRead(field, &u));
    for (PetscInt row = 0; row < rows; row++) {
        int node[3];
        double own[2];
        node_of(row, node);
        heat(row, u[row], own);
        load[row] = own[0];
        for (int m = 0; m < MATERIALS; m++) load[row] += shares[row][m].volume * source(node[0] * WIDTH, node[1] * WIDTH, node[2] * WIDTH, t);
    }
    ambient_now = ambient(t);
    return VecRestoreArrayRead(field, &u);
}

static PetscErrorCode relative_error(Vec field, Vec work, const char *path, double *error) {
    double size, *stored;
    FILE *file = fopen(path, "rb");
    PetscCall(VecGetArray(work, &stored));
    PetscCheck(file && !fseek(file, first * sizeof size, SEEK_SET) && fread(stored, sizeof size, rows, file) == (size_t)rows, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "cannot read %s", path);
    fclose(file);
    PetscCall(VecRestoreArray(work, &stored));
    PetscCall(VecNorm(work, NORM_INFINITY, &size));
    PetscCall(VecAXPY(work, -1, field));
    PetscCall(VecNorm(work, NORM_INFINITY, error));
    *error /= size;
    return 0;
}

/* Cut across the last axis only, so that PETSc's order of the nodes is the grid's. */
static PetscErrorCode set_up(DM *grid, Vec *u) {
    DMDALocalInfo info;
    PetscInt end;
    DMBoundaryType none = DM_BOUNDARY_NONE;
    if (DIMENSION == 2) PetscCall(DMDACreate2d(PETSC_COMM_WORLD, none, none, DMDA_STENCIL_STAR, NODES, NODES, 1, PETSC_DECIDE, 1, 1, NULL, NULL, grid));
    else PetscCall(DMDACreate3d(PETSC_COMM_WORLD, none, none, none, DMDA_STENCIL_STAR, NODES, NODES, NODES, 1, 1, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, grid));
    PetscCall(DMSetUp(*grid));
    PetscCall(DMDAGetLocalInfo(*grid, &info));
    PetscCall(DMCreateGlobalVector(*grid, u));
    PetscCall(VecGetOwnershipRange(*u, &first, &end));
    stride[0] = 1, stride[1] = NODES, stride[2] = NODES * NODES;
    rows = end - first, ghosted = info.gxm * info.gym * info.gzm, before_first = first ? stride[DIMENSION - 1] : 0;
    PetscCall(PetscCalloc4(rows, &shares, rows, &area, rows, &load, ghosted, &kirchhoff));
    for (int m = 0; m < MATERIALS; m++) integrate(&MATERIAL[m].conductivity), integrate(&MATERIAL[m].capacity);
    for (PetscInt row = 0; row < rows; row++) share_out(row);
    return VecSet(*u, INITIAL);
}

int main(int argc, char **argv) {
    static const double WEIGHTS[HISTORY][HISTORY] = {{1}, {2, -1}, {3, -3, 1}, {4, -6, 4, -1}};
    PetscInt order = 1, steps = STEPS, iterations = 0, more;
    double elapsed[STEPS + 1] = {0}, error = NAN;
    char compare[PETSC_MAX_PATH_LEN] = "";
    DM grid;
    Vec u, *past;
    SNES solver;

    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-extrapolate", &order, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-trial", &steps, NULL));
    PetscCall(PetscOptionsGetString(NULL, NULL, "-compare", compare, sizeof compare, NULL));
    PetscCall(set_up(&grid, &u));
    PetscCall(VecDuplicateVecs(u, HISTORY, &past));
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &solver));
    PetscCall(SNESSetDM(solver, grid));
    PetscCall(SNESSetFunction(solver, NULL, residual, NULL));
    PetscCall(SNESSetJacobian(solver, NULL, NULL, jacobian, NULL));
    PetscCall(SNESSetErrorIfNotConverged(solver, PETSC_TRUE));
    PetscCall(SNESSetFromOptions(solver));

    for (int done = 0; done < steps; done++) {
        int known = PetscMin(order, done + 1);
        Vec oldest = past[HISTORY - 1];
        PetscCall(set_data(u, END * (done + 1) / STEPS));
        memmove(past + 1, past, (HISTORY - 1) * sizeof(Vec));
        PetscCall(VecCopy(u, past[0] = oldest));
        PetscCall(VecZeroEntries(u));
        PetscCall(VecMAXPY(u, known, WEIGHTS[known - 1], past));
        PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
        double seconds = MPI_Wtime();
        PetscCall(SNESSolve(solver, NULL, u));
        elapsed[done + 1] = elapsed[done] + MPI_Wtime() - seconds;
        PetscCall(SNESGetIterationNumber(solver, &more));
        iterations += more;
    }
    int recent = (steps + 2) / 3;
    double projected = elapsed[steps] + (STEPS - steps) * (elapsed[steps] - elapsed[steps - recent]) / recent;
    if (*compare) PetscCall(relative_error(u, past[0], compare, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.2f %.1e %d %.2f\n", projected, error, (int)iterations, callback_seconds / elapsed[steps]));
    return PetscFinalize();
}
