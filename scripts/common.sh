# shellcheck shell=bash
# Sourced by the other scripts: moves to the project's root and defines what they share.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1
TARGET=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export HEATWAVE=$TARGET/release/heatwave

# Installs those of the given Debian packages that are missing.
install_packages() {
    local package missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "Not Debian or Ubuntu; assuming the equivalents of these are installed: $*" >&2
        return
    fi
    for package in "$@"; do
        if [[ $(dpkg-query -W -f='${db:Status-Status}\n' "$package" 2>/dev/null) != installed* ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

install_build_packages() {
    # mpirun wants an ssh client even on one machine.
    install_packages build-essential pkg-config libclang-dev libhdf5-dev \
        libopenmpi-dev openmpi-bin openssh-client
}

build() {
    install_build_packages
    cargo build --release --locked
}

# mpirun on this machine alone: as root too, and with more ranks than cores.
local_mpirun() {
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
        OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe \
        OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo UCX_TLS=self,sm \
        "${HEATWAVE_MPIRUN:-mpirun}" "$@"
}

# Puts a Python environment with the given packages first on the PATH. It lies under the target folder.
use_python() {
    local folder=$TARGET/python
    install_packages python3-venv
    [[ -x $folder/bin/pip ]] || /usr/bin/python3 -m venv "$folder"
    PATH=$folder/bin:$PATH
    pip install --quiet "$@"
}
