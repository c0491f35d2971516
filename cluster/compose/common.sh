# shellcheck shell=bash
# Sourced from the project's root: starts the Compose cluster, and runs mpirun across it.

compose() {
    local command=(docker compose)
    docker compose version >/dev/null 2>&1 || command=(docker-compose)
    "${command[@]}" --project-name "heatwave-$$" --file cluster/compose/compose.yaml "$@"
}

stop_cluster() {
    compose down --volumes --timeout 2 2>/dev/null
}

# start_cluster CASES WORK: it lasts until the script ends. The nodes' user gets to write into WORK.
start_cluster() {
    export HEATWAVE_CASES=$1 HEATWAVE_WORK=$2
    [[ $(stat -c %u "$2") == 1000 ]] || chmod o+rwx "$2"
    trap stop_cluster EXIT
    start_nodes
}

start_nodes() {
    compose up --detach
    for _ in {1..60}; do
        if compose exec -T node1 sh -c 'ssh node2 true && ssh node3 true' </dev/null 2>/dev/null; then return; fi
        sleep 1
    done
    compose logs >&2
    echo "error: the nodes do not reach each other by ssh" >&2
    return 1
}

# Ranks go round the three nodes, unbound, since all nodes see the same cores.
cluster_mpirun() {
    compose exec -T node1 mpirun --host node1,node2,node3 --map-by node --oversubscribe --bind-to none \
        --mca pml ob1 --mca btl self,vader,tcp --mca btl_vader_single_copy_mechanism none \
        --mca mpi_yield_when_idle 1 "$@" </dev/null
}
