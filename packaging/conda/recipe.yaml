# The conda package of this checkout. docs/installing.md tells how to build it.
package:
  name: heatwave
  version: 0.1.0

source:
  path: ../..

build:
  number: 0
  skip: not linux
  python:
    # The module uses Python's stable interface, so one package serves the version below and all later ones.
    version_independent: true
    entry_points:
      - heatwave = heatwave.__main__:main
  script:
    env:
      CARGO_PROFILE_RELEASE_OPT_LEVEL: ${{ env.get("CARGO_PROFILE_RELEASE_OPT_LEVEL", default="3") }}
    content:
      - export HDF5_DIR="$PREFIX" MPICC="$PREFIX/bin/mpicc" LIBCLANG_PATH="$BUILD_PREFIX/lib"
      - export BINDGEN_EXTRA_CLANG_ARGS="--sysroot=$CONDA_BUILD_SYSROOT"
      - $PYTHON -m pip install --no-deps --no-build-isolation --verbose .
      - $PYTHON packaging/licences.py python >THIRD-PARTY.txt

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("rust") }}
    - ${{ stdlib("c") }}
    - clang
    - libclang
  host:
    # heatwave writes in parallel through MPI-IO, so the serial HDF5 is enough.
    - hdf5 * nompi_*
    - maturin >=1.9,<2
    # MPICH 5.0 fails on long messages where a process may not read another's memory, as in Docker.
    - mpich 4.3.*
    - pip
    - python 3.11.*
    - python-abi3
  run:
    - numpy >=1.23
    - python

tests:
  - python:
      imports:
        - heatwave
      pip_check: true
  - requirements:
      run:
        - h5py
        - mpi4py
    files:
      source:
        - python/tests/installed.py
    script:
      - export UCX_TLS=self,sm
      - heatwave example nafems-t3 >case.toml
      - mpiexec -n 2 heatwave run case.toml --quiet | grep 'on 2 ranks'
      - mpiexec -n 2 python -m mpi4py python/tests/installed.py

about:
  summary: Transient heat conduction by Dirichlet-Neumann and Neumann-Neumann waveform relaxation under MPI
  license: MIT OR Apache-2.0
  license_file:
    - LICENSE-APACHE
    - LICENSE-MIT
    - THIRD-PARTY.txt
