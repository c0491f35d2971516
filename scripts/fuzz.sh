#!/usr/bin/env bash
# Fuzzes the readers side by side with libFuzzer. Usage: scripts/fuzz.sh [SECONDS] [formula] [case] [csv] [npy]
# Each target keeps its corpus, its log and what it finds in results/fuzz/TARGET.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

seconds=${1:-600}
targets=("${@:2}")
((${#targets[@]})) || targets=(formula case csv npy)

install_build_packages
cargo rustc --release --locked --features fuzzing --example fuzz -- \
    -C overflow-checks -C debug-assertions -C passes=sancov-module \
    -Cllvm-args=-sanitizer-coverage-{level=4,inline-8bit-counters,pc-table,trace-compares}
fuzzer=$(dirname "$HEATWAVE")/examples/fuzz

# Fills the folder $2 with inputs to start from.
seed() {
    case $1 in
    formula) grep -ho '"[^"]*[(*][^"]*"' configs/*/*.toml | tr -d '"' | split -l 1 - "$2/seed-" ;;
    case)
        cp configs/*/*.toml "$2"
        printf -- '---\nmaterial.0.x=[0,0.1]\ntime.step=[600,"1e3/3"]\nsolver.window=5e3\n' | cat configs/examples/layered-wall.toml - >"$2/overrides"
        ;;
    csv)
        printf 'time,T\n0,1.5\n1,"1,200.5"\n2e0,-3\n' >"$2/commas"
        printf 'Logger 7\r\n\r\nZeit;x;t [K]\r\ns;m;K\r\n0;;1,5\r\n2,5;1;7\r\nEnd\r\n' >"$2/semicolons"
        ;;
    npy) printf '\x93NUMPY\x01\x00\x76\x00%-117s\n%048d' "{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }" 0 >"$2/array" ;;
    esac
}

running=()
for target in "${targets[@]}"; do
    folder=results/fuzz/$target
    mkdir -p "$folder/corpus"
    seed "$target" "$folder/corpus"
    (cd "$folder" && HEATWAVE_FUZZ=$target exec "$fuzzer" corpus -max_total_time="$seconds" -timeout=10 -max_len=4096 >log 2>&1) &
    running+=($!)
done
code=0
for number in "${!targets[@]}"; do
    wait "${running[number]}" || code=1
    echo "${targets[number]}: $(tail -1 "results/fuzz/${targets[number]}/log")"
done
exit "$code"
