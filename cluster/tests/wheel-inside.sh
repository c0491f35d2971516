#!/usr/bin/env bash
# The part of cluster/tests/wheel.sh that runs in the container, which finds the packages in /given.
set -euo pipefail
trap 'echo "FAILED: wheel-inside.sh: $BASH_COMMAND" >&2' ERR

[[ -z $(command -v cc cargo mpiexec) && $(/sbin/ldconfig -p) != *lib@(mpi|hdf5|clang)* ]]

python3 -m venv environment
begun=$SECONDS
environment/bin/pip install --quiet /given/heatwave-*.whl
((SECONDS - begun < 60))
echo "ok: the wheel installs in $((SECONDS - begun)) s"

PATH=$PWD/environment/bin:$PATH
heatwave example nafems-t3 >case.toml
heatwave run case.toml --quiet | grep -E '^probe +u = 36\.(59|60)'
mpirun -n 2 heatwave run case.toml --quiet | grep 'on 2 ranks'
python -c 'import heatwave; print(heatwave.load("case.h5").status)' | grep -x converged
echo "ok: the module and the command run, alone and on two ranks"

[[ $(env --default-signal=HUP python -c 'import heatwave, signal; signal.raise_signal(signal.SIGHUP)' || echo $?) == 129 ]]
echo "ok: a hang-up still ends Python"

pip install --quiet h5py mpi4py
mpiexec -n 2 python -m mpi4py /given/installed.py heatwave._run h5py mpi4py.MPI
mpiexec -n 3 python -m mpi4py /given/installed.py mpi4py.MPI h5py heatwave._run
python /given/installed.py h5py heatwave._run mpi4py.MPI
echo "ok: it runs beside h5py and mpi4py, in any order of imports, and reads compressed fields"

heatwave example many-subdomains >large.toml
mpiexec -n 3 heatwave run large.toml --quiet --set grid.x.cells=400 --set grid.y.cells=200 --set 'decomposition.parts=[3,2]' \
    --set time.end=0.02 >/dev/null
python -c 'import h5py; assert (h5py.File("large.h5")["profile/bytes_written"][:] > 0).sum() == 3'
echo "ok: every rank writes its part of the result"

pip uninstall --quiet --yes mpich
[[ $(heatwave --version 2>&1 || true) == *"needs the package mpich"* ]]
echo "ok: a missing MPI library is explained"

/usr/bin/python3 -m pip install --quiet --user --break-system-packages --no-warn-script-location /given/heatwave-*.whl
.local/bin/mpiexec -n 2 .local/bin/heatwave run case.toml --quiet | grep 'on 2 ranks'
echo "ok: an installation with --user runs on two ranks"
