"""Runs a case, or reads a result."""

import ctypes
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _heatwave
from ._case import Path, as_path, describe
from ._errors import HeatwaveWarning, InputError, RunError, call, refusal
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
            (`[z, y, x]`) or for a series (`[rows, 2]`, each row a time and a value). Its labels, if it
            has any, are honoured.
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
    if comm is None:
        result, is_root = _solve(case, set, output, None, externals), True
    else:
        result, is_root = call(
            _heatwave.claiming, _handle(comm), lambda: (_solve(case, set, output, comm, externals), comm.rank == 0)
        )
    for line in result.summary.splitlines():
        if is_root and line.startswith("warning"):
            warnings.warn(line.removeprefix("warning").strip(), HeatwaveWarning, stacklevel=2)
    return result


def _solve(
    case: Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None,
    output: Path | None,
    comm: "MPI.Comm | None",
    externals: Mapping[str, DirichletPart | NeumannPart] | None,
) -> Result:
    is_root = comm is None or comm.Get_rank() == 0
    try:
        path, settings = describe(case, overrides)
        file = None if output is None else as_path(output, "output")
        if not isinstance(externals, Mapping | None):
            raise refusal(f"`externals` is a {type(externals).__name__}", 'give a dict, as in {"fin": part}')
        parts = [Adapter(name, part) for name, part in (externals or {}).items() if is_root]
    except BaseException as error:
        _agree(comm, str(error) if isinstance(error, Exception) else repr(error))
        raise
    _agree(comm, None)
    try:
        return Result(call(_heatwave.run, path, settings, file, None if comm is None else comm.py2f(), parts))
    except RunError as error:
        request = _request_to_end(comm, error.__cause__)
        if request is None:
            raise
    raise request


def _request_to_end(comm: "MPI.Comm | None", cause: BaseException | None) -> BaseException | None:
    """Collective. Returns what a part on rank 0 has raised, if that is no error but an exit or an interrupt."""
    own = None if isinstance(cause, Exception) else cause
    if comm is None:
        return own
    # The other ranks get one of Python's own exceptions, since not every object can be sent.
    sent: BaseException | None = None if own is None else KeyboardInterrupt()
    if isinstance(own, SystemExit):
        sent = SystemExit(own.code if isinstance(own.code, int | None) else str(own.code))
    received: BaseException | None = comm.bcast(sent)
    return own or received


def load(path: Path) -> Result:
    """Reads a result file whole."""
    return Result(call(_heatwave.load, as_path(path, "path")))


def _handle(comm: "MPI.Comm") -> int:
    if not hasattr(comm, "Is_inter"):
        raise refusal(f"`comm` is a {type(comm).__name__}", "give a communicator of mpi4py, or none")
    from mpi4py import MPI

    if not MPI.Is_initialized() or MPI.Is_finalized() or not comm:
        remedy = "give the communicator of one group, while MPI is running, on the ranks that belong to it"
        raise refusal("`comm` is null, or MPI is not running", remedy)
    own, theirs = _mpi_address(_heatwave.__file__), _mpi_address(MPI.__file__) or _mpi_address(None)
    if own and theirs and own != theirs:
        remedy = "install mpi4py for heatwave's MPI library, or build heatwave from source with mpi4py's"
        raise refusal(f"mpi4py uses another MPI library ({MPI.get_vendor()[0]}) than heatwave does", remedy)
    return comm.py2f()


def _mpi_address(module: str | None) -> int | None:
    """Returns the address of one MPI function in the libraries of a compiled `module`, or in the global ones."""
    function = getattr(ctypes.CDLL(module), "PMPI_Comm_dup", None)
    return None if function is None else ctypes.cast(function, ctypes.c_void_p).value


def _agree(comm: "MPI.Comm | None", error: str | None) -> None:
    """Collective. Raises another rank's `error`, so that none goes on alone."""
    errors = [] if comm is None else [other for other in comm.allgather(error) if other is not None]
    if error is None and errors:
        raise InputError(errors[0])
