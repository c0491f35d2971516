import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
ON_THIS_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "UCX_TLS": "self,sm",
    "OMP_NUM_THREADS": "1",
    "FIPY_SOLVERS": "scipy",
    "PYTHONDONTWRITEBYTECODE": "1",
}
os.environ.update(ON_THIS_MACHINE, PYTHONPATH=str(HERE))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def python():
    """Runs Python with some arguments, alone or on so many ranks, and returns what it prints."""

    def run(*arguments, ranks=None):
        launcher = ["mpirun", "-n", str(ranks)] if ranks else []
        command = ["timeout", "300", *launcher, sys.executable, *map(str, arguments)]
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        assert finished.returncode == 0, finished.stdout + finished.stderr
        return finished.stdout

    return run
