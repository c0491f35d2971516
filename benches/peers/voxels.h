/* heatwave's discrete system for a unit square or cube with one conductivity per cell and a capacity of 1.
 * The body is held at 1 and 0 on the two faces across one axis, and insulated elsewhere. Its unknowns sit at the nodes,
 * or in the cells; a cell with a conductivity of 0 then has none. Needs cg.h. */
#include <math.h>
#include <stdio.h>

typedef struct {
    int dimension, cells[3], held_axis, has_cell_unknowns;
    double *conductivities;
} Voxels;

/* This rank's part of the system. The masses are divided by the step, and are zero in a steady case. */
typedef struct {
    Matrix rows;
    double *masses, *face_load;
} System;

static void give_up(const char *path, const char *reason) {
    fprintf(stderr, "error: %s %s\n", path, reason);
    MPI_Abort(MPI_COMM_WORLD, 2);
}

/* Returns so many doubles from the end of a file. */
static double *read_last_doubles(const char *path, long count) {
    FILE *file = fopen(path, "rb");
    double *values = malloc(count * sizeof *values);
    if (!file || fseek(file, -count * (long)sizeof *values, SEEK_END) || (long)fread(values, sizeof *values, count, file) != count)
        give_up(path, "is missing or too short");
    fclose(file);
    return values;
}

static Voxels read_voxels(const char *path, int held_axis, int has_cell_unknowns) {
    Voxels voxels = {.cells = {1, 1, 1}, .held_axis = held_axis, .has_cell_unknowns = has_cell_unknowns};
    int shape[3];
    FILE *file = fopen(path, "rb");
    if (file && !fseek(file, 10, SEEK_SET))
        voxels.dimension = fscanf(file, "{'descr': '<f8', 'fortran_order': False, 'shape': (%d, %d, %d", shape, shape + 1, shape + 2);
    if (voxels.dimension < 2) give_up(path, "is no .npy file of doubles in C order with two or three axes");
    fclose(file);
    for (int a = 0; a < voxels.dimension; a++) voxels.cells[a] = shape[voxels.dimension - 1 - a];
    voxels.conductivities = read_last_doubles(path, (long)voxels.cells[0] * voxels.cells[1] * voxels.cells[2]);
    return voxels;
}

/* Numbers the cells that conduct, and gives -1 to the others. */
static void number_cells(const Voxels *voxels, Matrix *rows, long plane) {
    long first = rows->first_unknown;
    long total = (long)voxels->cells[0] * voxels->cells[1] * voxels->cells[2];
    int count = 0;
    for (long cell = 0; cell < total && cell < first + rows->size + plane; cell++) {
        int conducts = voxels->conductivities[cell] > 0;
        if (cell == first) rows->first_unknown = count;
        if (cell >= first - plane) rows->numbers[cell - first] = conducts ? count : -1;
        count += conducts;
        if (cell == first + rows->size - 1) rows->unknowns = count - rows->first_unknown;
    }
}

/* The cells, or the nodes on neither held face, form a box. Each rank gets a slab of it along the last axis. */
static Matrix own_slab(const Voxels *voxels) {
    int rank, ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    Matrix rows = {.dimension = voxels->dimension, .size = 1};
    int last_axis = voxels->dimension - 1;
    for (int a = 0; a < voxels->dimension; a++) {
        int first = a == voxels->held_axis && !voxels->has_cell_unknowns;
        int count = voxels->cells[a] + !voxels->has_cell_unknowns - 2 * first;
        rows.low[a] = first + (a == last_axis ? count * rank / ranks : 0);
        rows.high[a] = first + (a == last_axis ? count * (rank + 1) / ranks : count) - 1;
        rows.strides[a] = rows.size;
        rows.size *= rows.high[a] - rows.low[a] + 1;
        rows.first_unknown += (rows.low[a] - first) * rows.strides[a];
    }
    long plane = rows.strides[last_axis];
    rows.unknowns = rows.size;
    rows.numbers = (int *)malloc((rows.size + 2 * plane) * sizeof *rows.numbers) + plane;
    for (long n = -plane; n < rows.size + plane; n++) rows.numbers[n] = rows.first_unknown + n;
    if (voxels->has_cell_unknowns) number_cells(voxels, &rows, plane);
    return rows;
}

/* Finds the grid indices of a row's node. */
static void locate(const Matrix *rows, long row, int node[3]) {
    for (int a = 0; a < 3; a++) {
        int count = rows->high[a] - rows->low[a] + 1;
        node[a] = rows->low[a] + row % count;
        row /= count;
    }
}

/* Adds what each of the cells around a node gives to its row. */
static void assemble_row(const Voxels *voxels, double step, System *system, long n) {
    const int *cells = voxels->cells;
    double *row = system->rows.entries[n];
    double corner_volume = 1.0 / cells[0] / cells[1] / cells[2] / (1 << voxels->dimension);
    int node[3];
    locate(&system->rows, n, node);
    for (int corner = 0; corner < 1 << voxels->dimension; corner++) {
        int cell[3] = {0};
        int is_inside = 1;
        for (int a = 0; a < voxels->dimension; a++) {
            cell[a] = node[a] - 1 + (corner >> a & 1);
            is_inside &= cell[a] >= 0 && cell[a] < cells[a];
        }
        if (!is_inside) continue;
        double k = voxels->conductivities[cell[0] + (long)cells[0] * (cell[1] + (long)cells[1] * cell[2])];
        system->masses[n] += corner_volume / step;
        for (int a = 0; a < voxels->dimension; a++) {
            int is_above = corner >> a & 1;
            int beyond = node[a] + 2 * is_above - 1;
            double conductance = 2 * k * corner_volume * cells[a] * cells[a];
            row[0] += conductance;
            if (a != voxels->held_axis || (beyond > 0 && beyond < cells[a])) {
                row[1 + 2 * a + is_above] -= conductance;
            } else if (beyond == 0) {
                system->face_load[n] += conductance;
            }
        }
    }
    row[0] += system->masses[n];
}

/* Links a cell to its neighbours by the two half resistances in series. A void gets a row of the identity. */
static void assemble_cell_row(const Voxels *voxels, double step, System *system, long n) {
    const int *cells = voxels->cells;
    const long strides[3] = {1, cells[0], (long)cells[0] * cells[1]};
    double *row = system->rows.entries[n];
    double volume = 1.0 / cells[0] / cells[1] / cells[2];
    int cell[3];
    locate(&system->rows, n, cell);
    const double *k = voxels->conductivities + cell[0] + strides[1] * cell[1] + strides[2] * cell[2];
    if (*k == 0) {
        row[0] = 1;
        return;
    }
    system->masses[n] = volume / step;
    row[0] = system->masses[n];
    for (int side = 0; side < 2 * voxels->dimension; side++) {
        int a = side / 2;
        int direction = side % 2 ? 1 : -1;
        double half = 2 * *k * volume * cells[a] * cells[a];
        if (cell[a] + direction >= 0 && cell[a] + direction < cells[a]) {
            double other = k[direction * strides[a]];
            row[1 + side] = -half * other / (*k + other);
            row[0] -= row[1 + side];
        } else if (a == voxels->held_axis) {
            row[0] += half;
            system->face_load[n] += direction < 0 ? half : 0;
        }
    }
}

/* An infinite step gives the steady system. */
static System assemble(const Voxels *voxels, double step) {
    System system = {.rows = own_slab(voxels)};
    long size = system.rows.size;
    system.rows.entries = calloc(size, sizeof *system.rows.entries);
    system.masses = calloc(size, sizeof *system.masses);
    system.face_load = calloc(size, sizeof *system.face_load);
    for (long n = 0; n < size; n++) (voxels->has_cell_unknowns ? assemble_cell_row : assemble_row)(voxels, step, &system, n);
    return system;
}

/* Returns this rank's unknowns of the last field in a file of raw doubles, which covers all nodes or all cells.
 * The NaN of a void counts as 0. */
static double *read_own_field(const char *path, const Voxels *voxels, const Matrix *rows) {
    long counts[3];
    for (int a = 0; a < 3; a++) counts[a] = voxels->cells[a] + (a < voxels->dimension && !voxels->has_cell_unknowns);
    double *whole = read_last_doubles(path, counts[0] * counts[1] * counts[2]);
    double *own = malloc(rows->size * sizeof *own);
    for (long n = 0; n < rows->size; n++) {
        int node[3];
        locate(rows, n, node);
        own[n] = whole[node[0] + counts[0] * (node[1] + counts[1] * node[2])];
        if (isnan(own[n])) own[n] = 0;
    }
    free(whole);
    return own;
}
