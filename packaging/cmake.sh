#!/usr/bin/env bash
# Stands in for CMake while scripts/wheel.sh compiles HDF5, to give that an empty list of folders for plugins.
# HDF5 would otherwise look for plugins in the folder of the build, on every machine that installs the wheel.
[[ $1 == --* ]] || set -- "$@" -DH5_DEFAULT_PLUGINDIR=:
exec cmake "$@"
