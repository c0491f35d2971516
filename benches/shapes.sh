#!/usr/bin/env bash
# Times bodies of shapes against box bodies with as many cells, and the set-up of a mesh of 100,000 triangles.
# Usage: [ROUNDS=3] benches/shapes.sh [CASE...]
set -euo pipefail
# shellcheck source=benches/common.sh
source "$(dirname "$0")/common.sh"

ROUNDS=${ROUNDS:-3}
MESH=$PWD/results/ball.stl

# Writes the unit sphere as text STL, with 224 bands of 224 quadrilaterals.
write_mesh() {
    awk 'function corner(i, j) {
        printf "vertex %.7e %.7e %.7e\n", sin(i * step) * cos(2 * j * step), sin(i * step) * sin(2 * j * step), cos(i * step)
    }
    function facet(a, b, c, d, e, f) {
        print "facet normal 0 0 0\nouter loop"
        corner(a, b); corner(c, d); corner(e, f)
        print "endloop\nendfacet"
    }
    BEGIN {
        count = 224; step = atan2(0, -1) / count
        print "solid ball"
        for (i = 0; i < count; i++) for (j = 0; j < count; j++) {
            facet(i, j, i + 1, j, i + 1, j + 1); facet(i, j, i + 1, j + 1, i, j + 1)
        }
        print "endsolid ball"
    }' >"$MESH"
}

# compare CASE [ARGUMENT...]: three columns, from the medians of some runs of the case and of its box body.
compare() {
    local shapes=() boxes=() round
    for ((round = 0; round < ROUNDS; round++)); do
        shapes+=("$(cpu_seconds "$(case_file "$1")" "${@:2}")")
        boxes+=("$(cpu_seconds "$(case_file "$1-of-boxes")" "${@:2}")")
    done
    set -- "$(median "${shapes[@]}")" "$(median "${boxes[@]}")"
    echo "$1 | $2 | $(ratio "$1" "$2")"
}

(($#)) || set -- ball pipe prism foil disc
echo "| case | steady: shapes, s | boxes, s | ratio | 64 steps: shapes, s | boxes, s | ratio |"
echo "|---|---|---|---|---|---|---|"
for name in "$@"; do
    echo "| \`$name\` | $(compare "$name") | $(compare "$name" --set 'time={end=0.1,step=0.0015625}') |"
done

write_mesh
sed "s|^inside = \"x^2.*|mesh = { file = \"$MESH\" }|" "$(case_file ball)" >results/ball.toml
TIMEFORMAT='the check of the mesh, which cuts all cells, takes %U s and %S s of the system'
time "$HEATWAVE" check results/ball.toml >/dev/null
echo "its whole steady run takes $(cpu_seconds results/ball.toml) s"
