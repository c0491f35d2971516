#!/usr/bin/env bash
# Redraws the figures of docs/paper.md under mpirun.
# Usage: scripts/paper.sh [FOLDER]   (results/paper by default; docs/figures updates the docs)
set -euo pipefail
figures=$(realpath -m "${1:-$(dirname "$0")/../results/paper}")
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

build
runs=results/paper/runs
rm -rf "$runs"
mkdir -p "$figures" "$runs"

# Exit 3 is expected: most curves are cut off after a fixed number of iterations.
parallel() {
    OMPI_MCA_orte_execute_quiet=1 OMPI_MCA_odls_base_sigkill_timeout=0 \
        local_mpirun -n 2 "$HEATWAVE" "$@" --quiet || (($? == 3))
}

# sweep FIGURE TITLE CASE ARGUMENT...
sweep() {
    parallel sweep "configs/paper/$3.toml" "${@:4}" -o "$runs/$1" --plot "$figures/$1.svg" --title "$2"
}

# run RESULT CASE ARGUMENT...
run() {
    parallel run "configs/paper/$2.toml" "${@:3}" -o "$runs/$1.h5" >/dev/null
}

# plot FIGURE TITLE ARGUMENT...
plot() {
    "$HEATWAVE" plot "${@:3}" -o "$figures/$1.svg" --title "$2"
}

dnwr_thetas=solver.theta=0.1,0.3,0.5,0.7,0.9
nnwr_thetas=solver.theta=0.1,0.2,0.25,0.3,0.4
variable='equation.conductivity=1+exp(x)'
table='decomposition.x=[3.5],[2.3,4.6],[1.2,3.6,5.4],[1.8,3.2,4.28,5.28],[1.2,2,3,4.2,5.2]'

sweep dnwr-wide 'DNWR, a > b, k = 1' dnwr-wide --vary "$dnwr_thetas" --no-bounds
sweep dnwr-wide-variable 'DNWR, a > b, k = 1 + exp(x)' dnwr-wide --vary "$dnwr_thetas" --set "$variable"
sweep dnwr-narrow 'DNWR, a < b, k = 1' dnwr-narrow --vary "$dnwr_thetas" --no-bounds
sweep dnwr-narrow-variable 'DNWR, a < b, k = 1 + exp(x)' dnwr-narrow --vary "$dnwr_thetas" --set "$variable"

sweep nnwr-theta 'NNWR, four subdomains' nnwr-unequal --vary "$nnwr_thetas" --no-bounds
sweep nnwr-table 'NNWR, theta = 1/4' nnwr-unequal --vary "$table" --no-bounds

sweep dnwr-bounds-short 'DNWR and its bounds, T = 2' dnwr-wide --vary time.end=2
sweep dnwr-bounds-long 'DNWR and its bounds, T = 50' dnwr-wide --vary time.end=50
sweep nnwr-bounds-two 'NNWR and its bounds, two subdomains' nnwr-unequal --vary 'decomposition.x=[3.5]'
sweep nnwr-bounds-many 'NNWR and its bound, equal subdomains' nnwr-equal --vary decomposition.parts=3,4,5,6
sweep nnwr-growth 'NNWR, many equal subdomains' nnwr-equal --vary decomposition.parts=6,10,15,20 --no-bounds

run dnwr schwarz --set solver.method=dnwr --set solver.theta=0.5
run nnwr schwarz --set solver.method=nnwr --set solver.theta=0.25
for transmission in dirichlet robin ventcell; do
    run "$transmission" schwarz --set solver.transmission="$transmission"
done
plot schwarz 'DNWR, NNWR and Schwarz' "$runs"/{dnwr,nnwr,dirichlet,robin,ventcell}.h5 --no-bounds \
    --label DNWR --label NNWR --label 'classical Schwarz' --label 'optimized Robin' --label 'optimized Ventcell'

sweep strips 'NNWR, three strips' strips --vary "$nnwr_thetas"
plot strips-field 'Three strips, t = 0.02' "$runs"/strips/*theta=0.25.h5 --field --time 0.02

sweep cross-theta "NNWR, cross point, the paper's initial state" cross-point --vary "$nnwr_thetas"
run symmetric cross-point --set equation.initial=0
run diverging cross-point
run cured cross-point --set solver.acceleration=gmres
plot cross-point 'NNWR at a cross point' "$runs"/{symmetric,diverging,cured}.h5 \
    --label 'Richardson, symmetric error' --label "Richardson, the paper's state" --label "GMRES, the paper's state"
plot cross-field 'Four squares, t = 0.02' "$runs/cured.h5" --field --time 0.02

echo "The figures are in $figures"
