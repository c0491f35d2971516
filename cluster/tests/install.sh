#!/usr/bin/env bash
# Installs the committed project from its git URL and from its package, and runs both outside the checkout.
set -euo pipefail
# shellcheck source=cluster/tests/common.sh
source "$(dirname "$0")/common.sh"

build
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# A copy of the dependencies as built saves most of the time.
mkdir "$work/target"
cp -a "$(dirname "$HEATWAVE")" "$work/target/release"
export CARGO_TARGET_DIR=$work/target

# What is tested is the packaging, which needs no optimiser.
install=(cargo install --quiet --locked --config profile.release.package.heatwave.opt-level=0)
"${install[@]}" --git "file://$PWD" --root "$work/git" heatwave
cargo package --quiet --locked --no-verify --allow-dirty
tar -C "$work" -xf "$work"/target/package/heatwave-*.crate
"${install[@]}" --path "$work"/heatwave-* --root "$work/package"
rm -r "$work"/heatwave-* "$work/target"

cd "$work"
# CI runs other Open MPI jobs meanwhile, and they would race on a common session folder.
export OMPI_MCA_orte_tmpdir_base=$work
for source in git package; do
    "$source/bin/heatwave" example nafems-t3 >"$source.toml"
    local_mpirun -n 2 "$source/bin/heatwave" run "$source.toml" --quiet | grep -E '^probe +u = 36\.(59|60)'
    passed "cargo install from the $source source"
done
