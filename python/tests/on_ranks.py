"""What `test_ranks.py` runs under mpirun, on four ranks."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from cases import Slab, endless, joined, plate, wave
from mpi4py import MPI

import heatwave

WORLD = MPI.COMM_WORLD


def fails_everywhere(error, words, case, *arguments, **options):
    with pytest.raises(error, match=words) as caught:
        heatwave.run(case, *arguments, comm=WORLD, **options)
    assert len(set(WORLD.allgather(str(caught.value)))) == 1
    assert heatwave.run(plate(), comm=WORLD).attrs["ranks"] == 4


def fields():
    for solver in [{}, {"coarse": "bddc"}, {"method": "dnwr", "acceleration": "none"}, {"method": "schwarz"}]:
        settings = {"solver": solver, "decomposition.parts": [4, 1] if "method" in solver else [2, 2]}
        alone = heatwave.run(plate(), settings)
        assert alone.attrs["ranks"] == 1
        for comm in [WORLD, WORLD.Split(WORLD.rank == 1, -WORLD.rank), MPI.COMM_SELF]:
            result = heatwave.run(plate(), settings, comm=comm)
            assert result.attrs["ranks"] == comm.size
            assert np.array_equal(result["solution/u"], alone["solution/u"])
    # A message of the caller's waits meanwhile.
    request = WORLD.isend(WORLD.rank, (WORLD.rank + 1) % 4, tag=1)
    heatwave.run(plate(), output="out.h5", comm=WORLD)
    assert WORLD.recv(tag=1) == (WORLD.rank - 1) % 4
    request.wait()
    assert heatwave.load("out.h5").attrs["subdomains"] == 4


def errors():
    fails_everywhere(heatwave.InputError, "theta", plate(), {"solver.thetta": 1})
    fails_everywhere(heatwave.InputError, "NoneType", plate(), {"time.end": None if WORLD.rank == 2 else 1})
    fails_everywhere(heatwave.InputError, "different cases", plate(), {"time.end": 1 + WORLD.rank})
    fails_everywhere(heatwave.InputError, "positive", plate(), {"equation.capacity": "1.9 - x - y"})
    fails_everywhere(heatwave.HeatwaveError, "absent", plate(), output="/proc/absent/out.h5")
    late = {"equation.source": "if(x + y > 1.9, sqrt(0.1 - t), 0)", "equation.sampling": "point"}
    for solver in [{}, {"coarse": "bddc"}, {"method": "dnwr", "acceleration": "none"}]:
        fails_everywhere(heatwave.RunError, "source", plate(), late | {"solver": solver}, output="out.h5")
    slow = {"acceleration": "none", "theta": 0.01, "max_iterations": 3}
    fails_everywhere(heatwave.ConvergenceError, "remedy", plate(), {"solver": slow})
    # In the monolithic solve, the interrupted rank only waits for rank 0.
    for solver in [{}, {"method": "monolithic"}]:
        if WORLD.rank == 3:
            threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        fails_everywhere(KeyboardInterrupt, None, endless(), {"solver": solver}, output="out.h5")
    assert os.listdir() == []


def coupling():
    for solves in ["dirichlet", "neumann", "both"]:
        case, fields = joined([8, 8], "sin(3*x) + y", decomposition={"parts": [2, 2]}), []
        for comm in [None, WORLD]:
            part = Slab([5, 5], 0.008, 3, 2, lambda x: wave(x) + x[1], solves=solves)
            fields.append(heatwave.run(case, comm=comm, externals={"slab": part})["solution/u"])
        assert np.array_equal(*fields)
    for words, solve in [("zero", lambda t, v: 1 / 0), ("shape", lambda t, v: t), ("NaN", lambda t, v: v * np.nan)]:
        part = Slab([4, 4], 0.02, solves="dirichlet")
        part.accept = lambda part=part, solve=solve: setattr(part, "dirichlet", solve)
        parts = {"slab": part} if WORLD.rank == 0 else None
        fails_everywhere(heatwave.RunError, words, joined([8, 8], solver={"window": 0.1}), externals=parts)
    part = Slab([4, 4], 0.02)
    part.accept = lambda: sys.exit(7)
    fails_everywhere(SystemExit, "7", joined([8, 8]), externals={"slab": part})


def different_cases():
    is_odd_one = WORLD.rank == 2
    reordered = dict(reversed(plate().items())) | {"time": {"step": 0.02, "end": 0.2}}
    assert heatwave.run(reordered if is_odd_one else plate(), comm=WORLD).attrs["ranks"] == 4
    field = np.ones((16, 24))
    field[3, 5] += is_odd_one
    fails_everywhere(heatwave.InputError, "different cases.*capacity.*rank 2", plate(), {"equation.capacity": field})
    # Each rank has files of the same names in a folder of its own, as on the local disks of a cluster.
    os.mkdir(str(WORLD.rank))
    os.chdir(str(WORLD.rank))
    text = "grid.x = {from=0,to=1,cells=8}\ntime = {end=1,step=0.5}\nboundary.default.value = %d\n"
    text += "equation.capacity.file = 'c.npy'"
    np.save("c.npy", np.ones(8))
    Path("case.toml").write_text(text % 1 + "\n# A comment changes nothing." * WORLD.rank)
    assert heatwave.run("case.toml", comm=WORLD).attrs["ranks"] == 4
    Path("other.toml").write_text(text % is_odd_one)
    fails_everywhere(heatwave.InputError, "value is 1 on rank 2, and 0 on rank 0", "other.toml")
    np.save("c.npy", np.ones(8) + is_odd_one)
    fails_everywhere(heatwave.InputError, "capacity.file is a file with the checksum", "case.toml")


def handles():
    """The module's own `run` hands its integer to `Run::communicator`."""
    MPI.COMM_SELF.Set_errhandler(MPI.ERRORS_ARE_FATAL)
    WORLD.Set_errhandler(MPI.ERRORS_ARE_FATAL)
    joining = WORLD.Split(WORLD.rank % 2).Create_intercomm(0, WORLD, 1 - WORLD.rank % 2)
    duplicate = WORLD.Dup()
    freed = duplicate.py2f()
    duplicate.Free()
    for handle in [freed, -5, 123456, MPI.COMM_NULL.py2f(), joining.py2f()]:
        with pytest.raises(heatwave._heatwave.Failure, match="null or freed"):
            heatwave._heatwave.run(None, [], None, handle, [])
    assert WORLD.Get_errhandler() == MPI.ERRORS_ARE_FATAL
    # MPI deletes an attribute when heatwave frees its duplicate, and shows that to this function.
    WORLD.Set_errhandler(MPI.ERRORS_RETURN)
    handlers = []
    key = MPI.Comm.Create_keyval(copy_fn=True, delete_fn=lambda comm, *_: handlers.append(comm.Get_errhandler()))
    WORLD.Set_attr(key, 1)
    heatwave.run(plate(), comm=WORLD)
    assert handlers == [MPI.ERRORS_ARE_FATAL] and WORLD.Get_errhandler() == MPI.ERRORS_RETURN
    WORLD.Delete_attr(key)


def threads(words):
    """Another thread tries the communicator while this one is in a run on it."""

    def try_beside():
        with ThreadPoolExecutor() as pool, pytest.raises(heatwave.InputError, match=words):
            pool.submit(heatwave.run, plate(), comm=MPI.COMM_SELF).result()
        tries.append(words)

    part, tries = Slab([4], 0.02), []
    part.accept = try_beside
    heatwave.run(joined([4]), comm=MPI.COMM_SELF, externals={"slab": part})
    assert tries
