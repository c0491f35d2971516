"""`heatwave.run` under mpirun."""

import pytest


@pytest.mark.parametrize("check", ["fields", "errors", "coupling", "different_cases", "handles"])
def test_on_four_ranks(python, check):
    # With `-m mpi4py`, a failed assertion ends all ranks.
    script = f"import on_ranks; on_ranks.{check}(); print('through')"
    assert python("-m", "mpi4py", "-c", script, ranks=4).count("through") == 4


@pytest.mark.parametrize(
    ("level", "words"),
    [("funneled", "only the thread"), ("serialized", "at a time"), ("multiple", "this communicator")],
)
def test_a_thread_that_may_not_call_mpi_is_refused(python, level, words):
    python(
        "-m", "mpi4py", "-rc", f"thread_level={level}", "-c", f"import on_ranks; on_ranks.threads({words!r})", ranks=2
    )
