"""Checks a binary package of heatwave beside h5py and mpi4py, on any number of ranks.

The arguments name modules to import first, in that order. The files go into the current folder.
"""

import sys
from importlib import import_module


def check():
    import h5py
    import numpy as np
    from mpi4py import MPI

    import heatwave

    world = MPI.COMM_WORLD
    conductivity = 1 + np.arange(16 * 24).reshape(16, 24) / 100
    compressions = ["gzip", "lzf"]
    if world.rank == 0:
        with h5py.File("fields.h5", "w") as fields:
            for compression in compressions:
                fields.create_dataset(
                    compression, data=conductivity, compression=compression, shuffle=True, fletcher32=True
                )
    world.Barrier()

    case = {
        "grid": {"x": {"from": 0, "to": 1, "cells": 24}, "y": {"from": 0, "to": 1, "cells": 16}},
        "time": {"end": 0.1, "step": 0.02},
        "equation": {"conductivity": conductivity},
        "boundary": {"default": {"flux": 0}, "x_min": {"value": 1}},
    }
    alone = heatwave.run(case)["solution/u"]
    for compression in compressions:
        from_file = {"equation.conductivity": {"file": "fields.h5", "dataset": compression}}
        result = heatwave.run(case, from_file, output="result.h5", comm=world)
        assert np.abs(result["solution/u"] - alone).max() < 1e-6
        with h5py.File("result.h5") as written:
            assert (written["solution/u"][:] == result["solution/u"]).all()
            assert len(written["profile/bytes_written"]) == world.size
        world.Barrier()
    if world.rank == 0:
        print(f"checked on {world.size} ranks")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        import_module(name)
    check()
