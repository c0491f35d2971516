#!/usr/bin/env bash
# Installs the missing packages and runs all tests. Arguments go to `cargo test`.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

install_build_packages
# For `script`, which gives the progress bar's test a terminal.
install_packages bsdutils
cargo test --release --locked "$@"
