#!/usr/bin/env bash
# Makes stand-ins for the Dockerfile's two bases, for machines that reach no image registry:
# heatwave-runtime-base by debootstrap, and heatwave-build-base with this machine's Rust toolchain and
# downloaded crates on top. Needs root. Bases that exist are kept.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../scripts/common.sh"

# The crates make the build independent of a network, so the base is named after the lock file.
tag=$({ cat Cargo.lock && rustc --version; } | sha256sum | cut -c1-12)
root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

add_debian() {
    local log
    install_packages debootstrap
    log=$(debootstrap --variant=minbase bookworm "$root") || { echo "$log" >&2 && exit 1; }
    rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/* "$root"/usr/share/{doc,locale}/*
    # As in the official image, packages start no services, leave no archives and wait for no disk.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
    echo 'DPkg::Post-Invoke { "rm -f /var/cache/apt/archives/*.deb /var/cache/apt/*.bin"; };' >"$root/etc/apt/apt.conf.d/clean"
    echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/no-sync"
    apt-config dump | grep -E '^Acquire::(Check-|https?::Proxy)' >"$root/etc/apt/apt.conf.d/as-on-host" || true
}

add_rust() {
    local toolchain
    toolchain=$(rustc --print sysroot)
    mkdir -p "$root/opt/rust/lib/rustlib" "$root/opt/cargo"
    cp -a "$toolchain/bin" "$root/opt/rust"
    cp -a "$toolchain"/lib/*.so* "$root/opt/rust/lib"
    cp -a "$(dirname "$(rustc --print target-libdir)")" "$root/opt/rust/lib/rustlib"
    cargo vendor --locked --quiet "$root/opt/cargo/vendor" >/dev/null
    printf '%s\n' '[source.crates-io]' 'replace-with = "vendored"' '[source.vendored]' 'directory = "/opt/cargo/vendor"' \
        >"$root/opt/cargo/config.toml"
}

if ! docker image inspect heatwave-runtime-base "heatwave-build-base:$tag" >/dev/null 2>&1; then
    add_debian
    tar -C "$root" -c . | docker import - heatwave-runtime-base
    add_rust
    tar -C "$root" -c . | docker import --change 'ENV CARGO_HOME=/opt/cargo' \
        --change 'ENV PATH=/opt/rust/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' - "heatwave-build-base:$tag"
fi
docker tag "heatwave-build-base:$tag" heatwave-build-base
