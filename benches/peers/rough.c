/* Solves a body with one conductivity per cell by hypre's CG, as a peer of the benchmark. voxels.h describes the body.
 *
 * Usage: rough CONDUCTIVITY AXIS FIELD STEP STEPS PRECONDITIONER TOLERANCE LIMIT UNKNOWNS
 *   CONDUCTIVITY    a .npy file
 *   AXIS            0, 1 or 2: the axis across which the body is held at 1 and 0
 *   FIELD           raw doubles that end with the final field, for the error
 *   STEP, STEPS     the backward Euler steps from a field of zero; "inf 1" gives the steady state
 *   PRECONDITIONER  0: PFMG, non-Galerkin   1: PFMG, Galerkin   2: BoomerAMG   3: the same, coarsening aggressively
 *   TOLERANCE       on the relative residual of a solve; 0 finds the loosest one that gives a steady state to 1e-7
 *   LIMIT           the seconds after which the set-up, or the search for a tolerance, is given up
 *   UNKNOWNS        "nodes" or "cells"
 *
 * Only the set-up and the solves are timed; assembly and extrapolation are free. Prints the seconds of each of the two,
 * the error, the iterations and the tolerance. The peak of the field is 1, so the error is relative too.
 * A set-up that is given up prints nothing, and ends the process by SIGALRM.
 */
#include <string.h>
#include <sys/time.h>

#include "cg.h"
#include "voxels.h"

static const double ALLOWED_ERROR = 1e-7;
enum { MOST_ITERATIONS = 1000, HIGHEST_ORDER = 8 };

static System discrete;
static Cg cg;
static double *expected, *field;

static double over_ranks(MPI_Op operation, double value) {
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, operation, MPI_COMM_WORLD);
    return value;
}

/* Returns the largest error of CG's present iterate. */
static double present_error(void) {
    double error = 0;
    get_field(&cg, field);
    for (long n = 0; n < discrete.rows.size; n++) {
        double miss = fabs(field[n] - expected[n]);
        if (!(miss <= error)) error = isnan(miss) ? INFINITY : miss;
    }
    return over_ranks(MPI_MAX, error);
}

/* hypre's installed headers for users do not declare these kernels of its Krylov solvers. */
double hypre_StructKrylovInnerProd(void *, void *), hypre_ParKrylovInnerProd(void *, void *);
int hypre_StructKrylovClearVector(void *), hypre_ParKrylovClearVector(void *);

static double norm(HYPRE_Vector vector) {
    return sqrt((cg.is_structured ? hypre_StructKrylovInnerProd : hypre_ParKrylovInnerProd)(vector, vector));
}

/* The search for the loosest tolerance watches the iterates of a single solve. */
static struct {
    double deadline, seconds_spent, least_residual, tolerance;
} search = {.least_residual = INFINITY};

/* CG calls this in place of the cycle, once after each update of the field. A tolerance can stop CG only at a residual
 * that is the least so far. The first such iterate that is accurate enough ends the search, as does the deadline.
 * A correction of zero then makes CG return. */
static int watched_cycle(HYPRE_Solver multigrid, HYPRE_Matrix matrix, HYPRE_Vector residual, HYPRE_Vector correction) {
    cg.cycle(multigrid, matrix, residual, correction);
    double start = MPI_Wtime();
    double relative_residual = norm(residual) / norm(cg.vectors[LOAD]);
    if (relative_residual < search.least_residual && present_error() <= ALLOWED_ERROR)
        search.tolerance = sqrt(relative_residual * search.least_residual);
    search.least_residual = fmin(search.least_residual, relative_residual);
    int is_late = over_ranks(MPI_MAX, start - search.seconds_spent > search.deadline);
    if (search.tolerance > 0 || is_late)
        (cg.is_structured ? hypre_StructKrylovClearVector : hypre_ParKrylovClearVector)(correction);
    search.seconds_spent += MPI_Wtime() - start;
    return 0;
}

/* Returns the seconds that the solve would have taken unwatched. */
static double search_tolerance(double seconds_left) {
    set_vector(&cg, LOAD, discrete.face_load);
    HYPRE_PCGSetPrecond(cg.solver, watched_cycle, cg.set_up_multigrid, cg.multigrid);
    search.deadline = MPI_Wtime() + seconds_left;
    return timed(HYPRE_PCGSolve, &cg) - search.seconds_spent;
}

/* These are the last field, and after it each of its backward differences. */
static double *differences[HIGHEST_ORDER + 1];

/* The error of an extrapolation is the first difference that it leaves out. Returns the order that would have
 * predicted the last field best. */
static int best_order(int steps_done) {
    int best = 0;
    double least = INFINITY;
    for (int order = 0; order < HIGHEST_ORDER && order < steps_done; order++) {
        double squares = 0;
        for (long n = 0; n < discrete.rows.size; n++) squares += differences[order + 1][n] * differences[order + 1][n];
        squares = over_ranks(MPI_SUM, squares);
        if (squares < least) best = order;
        least = fmin(least, squares);
    }
    return best;
}

/* Returns the seconds of the step's solve. */
static double take_step(int steps_done) {
    long size = discrete.rows.size;
    for (long n = 0; n < size; n++) field[n] = discrete.face_load[n] + discrete.masses[n] * differences[0][n];
    set_vector(&cg, LOAD, field);
    memcpy(field, differences[0], size * sizeof *field);
    for (int k = best_order(steps_done); k > 0; k--)
        for (long n = 0; n < size; n++) field[n] += differences[k][n];
    set_vector(&cg, FIELD, field);
    double seconds = timed(HYPRE_PCGSolve, &cg);
    get_field(&cg, field);
    for (int k = 0; k <= HIGHEST_ORDER && k <= steps_done + 1; k++)
        for (long n = 0; n < size; n++) {
            double newer = field[n];
            field[n] -= differences[k][n];
            differences[k][n] = newer;
        }
    return seconds;
}

/* These settings were faster on rough fields than hypre's defaults. Other smoothers, weights and thresholds were not. */
static void tune(void) {
    /* The default norm would cost one more cycle in each solve. */
    HYPRE_PCGSetTwoNorm(cg.solver, 1);
    if (cg.is_structured) {
        /* PFMG would otherwise guess the cells' shape from the conductances, which a rough field misleads. */
        HYPRE_StructPFMGSetDxyz((HYPRE_StructSolver)cg.multigrid, (double[]){1, 1, 1});
    } else {
        /* An aggressively coarsened level gets two-stage extended+e interpolation, with four entries a row. */
        HYPRE_BoomerAMGSetAggInterpType(cg.multigrid, 7);
        HYPRE_BoomerAMGSetAggPMaxElmts(cg.multigrid, 4);
    }
}

/* A time of zero takes the alarm back. */
static void set_alarm(double seconds) {
    struct itimerval timer = {.it_value = {.tv_sec = seconds, .tv_usec = 1e6 * fmod(seconds, 1)}};
    setitimer(ITIMER_REAL, &timer, NULL);
}

int main(int argc, char **argv) {
    if (argc != 10) {
        fprintf(stderr, "usage: %s CONDUCTIVITY AXIS FIELD STEP STEPS PRECONDITIONER TOLERANCE LIMIT UNKNOWNS\n", argv[0]);
        return 2;
    }
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    int steps = atoi(argv[5]);
    double tolerance = atof(argv[7]);
    double limit = atof(argv[8]);
    Voxels voxels = read_voxels(argv[1], atoi(argv[2]), !strcmp(argv[9], "cells"));
    discrete = assemble(&voxels, atof(argv[4]));
    expected = read_own_field(argv[3], &voxels, &discrete.rows);
    field = calloc(discrete.rows.size, sizeof *field);
    for (int k = 0; k <= HIGHEST_ORDER; k++) differences[k] = calloc(discrete.rows.size, sizeof *field);
    cg = new_cg(&discrete.rows, atoi(argv[6]), tolerance, MOST_ITERATIONS);
    tune();

    set_alarm(limit);
    double set_up_seconds = timed(HYPRE_PCGSetup, &cg);
    set_alarm(0);
    double solve_seconds = 0;
    int iterations = 0;
    if (tolerance == 0) {
        solve_seconds = search_tolerance(limit - set_up_seconds);
        iterations = last_iterations(&cg);
        tolerance = search.tolerance;
    } else {
        for (int step = 0; step < steps; step++) {
            solve_seconds += take_step(step);
            iterations += last_iterations(&cg);
        }
    }

    int rank;
    double error = present_error();
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) printf("%.3f %.3f %.2e %d %.6e\n", set_up_seconds, solve_seconds, fmin(error, 1e99), iterations, tolerance);
    HYPRE_Finalize();
    return MPI_Finalize();
}
