#!/usr/bin/env bash
# Installs the missing packages and runs all tests. Arguments go to `cargo test`.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

install_build_packages
# For `script`, which gives the progress bar's test a terminal.
install_packages bsdutils python3
# The unit tests are small. Optimising their copy of the library would take longer than all that it saves.
cargo test --release --locked --lib --config profile.release.package.heatwave.opt-level=0 "$@"
cargo test --release --locked --doc "$@"
cargo build --release --locked --example ranks
# Many of the others wait for a launcher.
RUST_TEST_THREADS=${RUST_TEST_THREADS:-$((2 * $(nproc)))} cargo test --release --locked --test suite "$@"
