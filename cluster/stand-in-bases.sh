#!/usr/bin/env bash
# Makes stand-ins for the Dockerfile's two bases, for machines that reach no image registry:
# heatwave-runtime-base by debootstrap, and heatwave-build-base with this machine's Rust toolchain and
# downloaded crates on top. Needs root. Bases that exist are kept.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../scripts/common.sh"

has_image() {
    docker image inspect "$1" >/dev/null 2>&1
}

scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT

if ! has_image heatwave-runtime-base; then
    install_packages debootstrap
    debootstrap --variant=minbase bookworm "$scratch/root" >"$scratch/log" || { cat "$scratch/log" >&2 && exit 1; }
    rm -rf "$scratch"/root/var/cache/apt/archives/*.deb "$scratch"/root/var/lib/apt/lists/* "$scratch"/root/usr/share/{doc,locale}/*
    # As in the official image, packages start no services and leave no archives.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$scratch/root/usr/sbin/policy-rc.d"
    echo 'DPkg::Post-Invoke { "rm -f /var/cache/apt/archives/*.deb /var/cache/apt/*.bin"; };' >"$scratch/root/etc/apt/apt.conf.d/clean"
    apt-config dump | grep -E '^Acquire::(Check-|https?::Proxy)' >"$scratch/root/etc/apt/apt.conf.d/as-on-host" || true
    tar -C "$scratch/root" -c . | docker import - heatwave-runtime-base
fi

# The crates make the build independent of a network, so the base is named after the lock file.
tag=$({ cat Cargo.lock && rustc --version; } | sha256sum | cut -c1-12)
if ! has_image "heatwave-build-base:$tag"; then
    mkdir -p "$scratch/build/rust/lib/rustlib" "$scratch/build/cargo"
    toolchain=$(rustc --print sysroot)
    cp -a "$toolchain/bin" "$scratch/build/rust"
    cp -a "$toolchain"/lib/*.so* "$scratch/build/rust/lib"
    cp -a "$(dirname "$(rustc --print target-libdir)")" "$scratch/build/rust/lib/rustlib"
    cargo vendor --locked --quiet "$scratch/build/cargo/vendor" >/dev/null
    printf '%s\n' '[source.crates-io]' 'replace-with = "vendored"' '[source.vendored]' 'directory = "/opt/cargo/vendor"' \
        >"$scratch/build/cargo/config.toml"
    printf '%s\n' 'FROM heatwave-runtime-base' 'COPY . /opt' 'ENV CARGO_HOME=/opt/cargo' \
        'ENV PATH=/opt/rust/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' >"$scratch/build/Dockerfile"
    docker build --quiet --tag "heatwave-build-base:$tag" "$scratch/build"
fi
docker tag "heatwave-build-base:$tag" heatwave-build-base
