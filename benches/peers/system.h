/* heatwave's discrete system, assembled row by row for the peers. The case is compiled in with -DCASE=<header>. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum { VALUE, FLUX, CONVECTION } Kind;
#include CASE

/* The nodes on no value face form a box, numbered with x fastest. */
static int first[3], count[3];
static double *cell_k, *cell_c;

static double width(int axis) { return axis < DIMENSION ? LENGTH[axis] / CELLS[axis] : 1; }

static void locate(const int index[3], double shift, double point[3]) {
    for (int a = 0; a < 3; a++) point[a] = a < DIMENSION ? (index[a] + shift) * width(a) : 0;
}

static void node_of(long row, int node[3]) {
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

/* Sets the box of unknowns, and returns their number. */
static long set_up_system(void) {
    long rows = 1, cells = (long)CELLS[0] * CELLS[1] * CELLS[2];
    for (int a = 0; a < 3; a++) {
        first[a] = a < DIMENSION && KIND[2 * a] == VALUE;
        count[a] = a < DIMENSION ? CELLS[a] + 1 - first[a] - (KIND[2 * a + 1] == VALUE) : 1;
        rows *= count[a];
    }
    cell_k = malloc(cells * sizeof(double));
    cell_c = malloc(cells * sizeof(double));
    return rows;
}

/* One row of a step. A link is zero where there is no unknown on that side. */
typedef struct {
    double diagonal, link[6], load;
} Row;

static Row row_of(const int node[3], double previous, double t) {
    double point[3];
    locate(node, 0, point);
    Star star = star_of(node);
    Row row = {.diagonal = star.mass * STEPS / END};
    row.load = row.diagonal * previous + star.volume * source(point, t);
    for (int side = 0; side < 2 * DIMENSION; side++) {
        int a = side / 2, beyond = node[a] + (side % 2 ? 1 : -1);
        row.diagonal += star.link[side];
        if (beyond >= first[a] && beyond < first[a] + count[a]) {
            row.link[side] = star.link[side];
        } else if (KIND[side] == VALUE) {
            double fixed[3] = {point[0], point[1], point[2]};
            fixed[a] = beyond * width(a);
            row.load += star.link[side] * face(side, fixed, t);
        } else {
            double h = KIND[side] == CONVECTION ? COEFFICIENT : 0;
            row.diagonal += star.area[side] * h;
            row.load += star.area[side] * (KIND[side] == CONVECTION ? h : 1) * face(side, point, t);
        }
    }
    return row;
}

static double initial_at(const int node[3]) {
    double point[3];
    locate(node, 0, point);
    return initial(point);
}

/* From raw doubles at all nodes of the grid; NAN if the file is too short. */
static double stored_at(FILE *file, const int node[3]) {
    double value;
    fseek(file, sizeof value * (node[0] + (CELLS[0] + 1L) * (node[1] + (CELLS[1] + 1L) * node[2])), SEEK_SET);
    return fread(&value, sizeof value, 1, file) == 1 ? value : NAN;
}
