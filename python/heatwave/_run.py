"""Runs a case, or reads a result."""

import marshal
import warnings
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _heatwave
from ._case import Path, Settings, as_path, describe
from ._errors import HeatwaveWarning, InputError, call, refusal
from ._parts import Adapter, DirichletPart, NeumannPart
from ._result import Result

if TYPE_CHECKING:
    from mpi4py import MPI


def run(
    case: Path | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    output: Path | None = None,
    comm: "MPI.Comm | None" = None,
    externals: Mapping[str, DirichletPart | NeumannPart] | None = None,
) -> Result:
    """Solves a case. Other threads run meanwhile, and Ctrl-C stops it.

    Args:
        case: The path of a case file, or a dict of the same shape. In a dict, an array may stand for a field
            (`[z, y, x]`) or for a series (`[rows, 2]`, each row a time and a value).
        set: Dotted keys to change, as with `--set`: `{"solver.theta": 0.25}`.
        output: A result file to write too. Without it, no file is left.
        comm: An mpi4py communicator, all of whose ranks make this call with the same case. Without it, the run
            is this process's alone.
        externals: The solvers that are joined to faces with `{ external = "name" }`. Only rank 0's are used.

    Raises:
        InputError: The case or an argument is wrong.
        RunError: The run has failed on the way. If an external part has, its exception is the cause on rank 0.
        ConvergenceError: The iteration has not converged. The exception has the `history`.
    """
    handle = None if comm is None else _handle(comm)
    is_root = comm is None or comm.Get_rank() == 0
    try:
        path, settings = describe(case, set)
        file = None if output is None else as_path(output, "output")
        if not isinstance(externals, Mapping | None):
            raise refusal(f"`externals` is a {type(externals).__name__}", 'give a dict, as in {"fin": part}')
        parts = [Adapter(name, part) for name, part in (externals or {}).items() if is_root]
    except Exception as error:
        _agree(comm, str(error), [])
        raise
    _agree(comm, None, settings)
    result = Result(call(_heatwave.run, path, settings, file, handle, parts))
    for line in result.summary.splitlines():
        if is_root and line.startswith("warning"):
            warnings.warn(line.removeprefix("warning").strip(), HeatwaveWarning, stacklevel=2)
    return result


def load(path: Path) -> Result:
    """Reads a result file whole."""
    return Result(call(_heatwave.load, as_path(path, "path")))


def _handle(comm: "MPI.Comm") -> int:
    if not hasattr(comm, "Is_inter"):
        raise refusal(f"`comm` is a {type(comm).__name__}", "give a communicator of mpi4py, or none")
    from mpi4py import MPI

    if not MPI.Is_initialized() or MPI.Is_finalized() or not comm or comm.Is_inter():
        remedy = "give the communicator of one group, while MPI is running, on the ranks that belong to it"
        raise refusal("`comm` is null, or joins two groups, or MPI is not running", remedy)
    return comm.py2f()


def _agree(comm: "MPI.Comm | None", error: str | None, settings: Settings) -> None:
    """Collective. Raises another rank's `error`, so that none goes on alone."""
    if comm is None or comm.Get_size() == 1:
        return
    # Version 2 writes equal values as equal bytes.
    errors, checksums = zip(*comm.allgather((error, zlib.crc32(marshal.dumps(settings, 2)))), strict=True)
    if error is None and any(errors):
        raise InputError(next(filter(None, errors)))
    if error is None and min(checksums) != max(checksums):
        raise refusal(
            "the ranks have been given different cases", "give each the whole case, or split the communicator"
        )
