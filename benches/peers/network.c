/* A PMPI shim to preload: counts each rank's messages and collectives, and may delay them.
 *
 * With NETWORK_DELAY set, a rank waits so many seconds before each send and each collective. On two
 * ranks that is the latency of one message. Nothing counts between MPI_Pcontrol(0) and MPI_Pcontrol(1).
 * At the end, rank 0 prints "traffic MESSAGES COLLECTIVES" of the rank with the most of both together.
 * It covers the calls that heatwave and hypre's Struct solvers make.
 */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { MESSAGES, COLLECTIVES };
static long counts[2];
static int is_on = 1;

static void note(int kind) {
    const char *delay = getenv("NETWORK_DELAY");
    counts[kind] += is_on;
    if (!is_on || !delay) return;
    double until = PMPI_Wtime() + atof(delay);
    while (PMPI_Wtime() < until) {}
}

int MPI_Pcontrol(const int level, ...) {
    is_on = level != 0;
    return MPI_SUCCESS;
}

int MPI_Finalize(void) {
    struct { long sum; int rank; } busiest = {counts[MESSAGES] + counts[COLLECTIVES], 0};
    int rank;
    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    busiest.rank = rank;
    PMPI_Allreduce(MPI_IN_PLACE, &busiest, 1, MPI_LONG_INT, MPI_MAXLOC, MPI_COMM_WORLD);
    PMPI_Bcast(counts, 2, MPI_LONG, busiest.rank, MPI_COMM_WORLD);
    if (rank == 0) printf("traffic %ld %ld\n", counts[MESSAGES], counts[COLLECTIVES]);
    fflush(stdout);
    return PMPI_Finalize();
}

#define WRAP(kind, name, parameters, arguments) \
    int MPI_##name parameters { \
        note(kind); \
        return PMPI_##name arguments; \
    }
#define IN const void *in, int n, MPI_Datatype type
#define OUT void *out, int m, MPI_Datatype out_type
#define PARTS(buffer) buffer *all, const int counts[], const int starts[], MPI_Datatype all_type
#define REDUCED const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm

WRAP(MESSAGES, Send, (IN, int to, int tag, MPI_Comm comm), (in, n, type, to, tag, comm))
WRAP(MESSAGES, Isend, (IN, int to, int tag, MPI_Comm comm, MPI_Request *r), (in, n, type, to, tag, comm, r))
WRAP(COLLECTIVES, Barrier, (MPI_Comm comm), (comm))
WRAP(COLLECTIVES, Allreduce, (REDUCED), (in, out, n, type, op, comm))
WRAP(COLLECTIVES, Iallreduce, (REDUCED, MPI_Request *r), (in, out, n, type, op, comm, r))
WRAP(COLLECTIVES, Scan, (REDUCED), (in, out, n, type, op, comm))
WRAP(COLLECTIVES, Bcast, (OUT, int root, MPI_Comm comm), (out, m, out_type, root, comm))
WRAP(COLLECTIVES, Ibcast, (OUT, int root, MPI_Comm comm, MPI_Request *r), (out, m, out_type, root, comm, r))
WRAP(COLLECTIVES, Allgather, (IN, OUT, MPI_Comm comm), (in, n, type, out, m, out_type, comm))
WRAP(COLLECTIVES, Allgatherv, (IN, PARTS(void), MPI_Comm comm), (in, n, type, all, counts, starts, all_type, comm))
WRAP(COLLECTIVES, Igatherv, (IN, PARTS(void), int root, MPI_Comm comm, MPI_Request *r),
     (in, n, type, all, counts, starts, all_type, root, comm, r))
WRAP(COLLECTIVES, Iscatterv, (PARTS(const void), OUT, int root, MPI_Comm comm, MPI_Request *r),
     (all, counts, starts, all_type, out, m, out_type, root, comm, r))
