"""`heatwave.run` under mpirun."""

import pytest


@pytest.mark.parametrize("check", ["fields", "errors", "coupling"])
def test_on_four_ranks(python, check):
    # With `-m mpi4py`, a failed assertion ends all ranks.
    script = f"import on_ranks; on_ranks.{check}(); print('through')"
    assert python("-m", "mpi4py", "-c", script, ranks=4).count("through") == 4
