#!/usr/bin/env bash
# Builds the Dockerfile on stand-in bases, and runs the image alone and as the Compose cluster.
# BUILD_BASE and RUNTIME_BASE name other bases. --build-only stops once the images are built.
set -euo pipefail
# shellcheck source=cluster/tests/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck source=cluster/compose/common.sh
source cluster/compose/common.sh

docker info >/dev/null 2>&1 || skip "a running Docker engine"
docker compose version >/dev/null 2>&1 || command -v docker-compose >/dev/null || skip "Docker Compose"
if [[ -z ${BUILD_BASE:-} ]]; then
    ((EUID == 0)) || skip "root, for debootstrap"
    cluster/stand-in-bases.sh
fi
export HEATWAVE_NODE_IMAGE=heatwave-test:node
# What is tested is the image and the cluster, which need no optimiser.
for target in node runtime; do
    DOCKER_BUILDKIT=0 docker build --quiet --network host --target "$target" --tag "heatwave-test:$target" \
        --build-arg CARGO_PROFILE_RELEASE_OPT_LEVEL=0 \
        --build-arg BUILD_BASE="${BUILD_BASE:-heatwave-build-base}" --build-arg RUNTIME_BASE="${RUNTIME_BASE:-heatwave-runtime-base}" .
done
[[ ${1:-} != --build-only ]] || exit 0

# Without the optimiser, a small grid makes the case slow enough.
SLOW+=(--set grid.x.cells=48 --set grid.y.cells=32)

install_packages hdf5-tools
work=$(mktemp -d)
chmod 777 "$work"
alone() {
    docker run --rm --network none --volume "$work:/work" heatwave-test:runtime "$@"
}
[[ $(alone id -u) != 0 ]] || fail "the image runs as root"
keys=$(docker run --rm --network none --user root heatwave-test:node grep -rlsx -e '-----BEGIN .*PRIVATE KEY-----' /etc /home /keys /root || true)
[[ -z $keys ]] || fail "the image holds keys: $keys"
alone heatwave example many-subdomains >"$work/case.toml"
alone heatwave run case.toml --quiet -o one.h5 "${SLOW[@]}" --set solver.method=monolithic
alone mpirun --oversubscribe -n 2 heatwave run case.toml --quiet -o two.h5 | grep 'on 2 ranks'
passed "the runtime image, $(($(docker image inspect --format '{{.Size}}' heatwave-test:runtime) / 1000000)) MB, runs alone and under mpirun"

if full=$(docker run --rm --network none --volume "$work:/cases:ro" --tmpfs /work:size=256k,uid=1000 heatwave-test:runtime \
    heatwave run /cases/case.toml --quiet 2>&1); then
    fail "a run on a full disk gave exit 0"
elif (($? != 1)) || [[ $full != *"cannot write case.h5"* ]]; then
    fail "a full disk gave: $full"
fi
passed "a full disk gives exit 1 and the path"

container=$(docker run --detach --network none --volume "$work:/work" heatwave-test:runtime heatwave run case.toml "${SLOW[@]}" --set time.end=30)
is_solving() { docker logs "$container" 2>&1 | grep -c solving >/dev/null; }
await 60 "the container's run" is_solving
docker kill --signal INT "$container" >/dev/null
code=$(timeout 20 docker wait "$container") || true
docker rm --force "$container" >/dev/null
[[ $code == 130 ]] || fail "Ctrl-C gave '$code'"
passed "Ctrl-C ends a container's first process"

start_cluster "$work" "$work"
trap 'stop_cluster; rm -rf "$work"' EXIT
[[ $(cluster_mpirun -n 3 hostname | sort | xargs) == "node1 node2 node3" ]] || fail "the ranks are not on three nodes"
run=(heatwave run /cases/case.toml --quiet -o cluster.h5 "${SLOW[@]}")
cluster_mpirun -n 3 "${run[@]}"
same_result "$work/one.h5" "$work/cluster.h5"
passed "one mpirun across three containers gives the one-process field"

# Each node has a /tmp of its own.
large=(heatwave run /cases/case.toml --quiet --set grid.x.cells=400 --set grid.y.cells=200 --set 'decomposition.parts=[3,2]' --set output.checkpoint_interval=1e-9)
cluster_mpirun -n 3 "${large[@]}" -o shared.h5 >/dev/null
cluster_mpirun -n 3 "${large[@]}" -o /tmp/apart.h5 >/dev/null
compose exec -T node1 cp /tmp/apart.h5 /tmp/apart.xdmf /work </dev/null
same_result "$work/shared.h5" "$work/apart.h5"
[[ $(writers "$work/shared.h5") == 3 && $(writers "$work/apart.h5") == 1 ]] || fail "the wrong ranks wrote"
passed "all ranks write into a shared folder, and rank 0 alone into one of its own"

cp "$work/cluster.h5" "$work/older.h5"
cluster_mpirun --timeout 200 -n 3 "${run[@]}" --set output.checkpoint_interval=0.5 &
job=$!
await 120 "a checkpoint" test -f "$work/cluster.h5.checkpoint"
compose stop --timeout 0 node3
has_ended() { ! kill -0 "$job" 2>/dev/null; }
await 90 "the job to end without its node" has_ended
if wait "$job"; then fail "the job ended well without its node"; fi
cmp "$work/cluster.h5" "$work/older.h5"
start_nodes
cluster_mpirun -n 2 "${run[@]}" --resume | grep 'resumed in the window'
same_result "$work/one.h5" "$work/cluster.h5"
passed "a stopped container ends the job, which resumes to the same result"

scripts/scaling.sh --on containers "$work/case.toml" "$work/study" 1 3 -- --quiet >/dev/null
alone heatwave scaling study/ranks-1.h5 study/ranks-3.h5 | grep -E '^\| 3\*? \| 256 \|'
passed "a scaling study in the containers"
