"""Exceptions. Each reads as the command's message does, and all ranks raise the same."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from numpy.typing import NDArray

from . import _heatwave
from ._result import Result

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class HeatwaveError(Exception):
    """The base of heatwave's exceptions."""


class InputError(HeatwaveError, ValueError):
    """The case, its data or an argument is wrong. The command's exit code is 2."""


class RunError(HeatwaveError, RuntimeError):
    """Data have turned bad on the way, a write has failed, or an external part has. The exit code is 1."""


class ConvergenceError(HeatwaveError, RuntimeError):
    """The iteration has not converged. The exit code is 3."""

    result: Result
    """The run, as far as it has come."""

    @property
    def history(self) -> dict[str, NDArray[Any]]:
        """The arrays under `convergence/`, by their names: `window`, `iteration`, `update` and so on."""
        group = "convergence/"
        return {path.removeprefix(group): self.result[path] for path in self.result if path.startswith(group)}


class HeatwaveWarning(UserWarning):
    """The run may not answer the question that was meant, as when the grid misses a thin layer."""


def refusal(cause: str, remedy: str) -> InputError:
    return InputError(f"{cause}\n  remedy: {remedy}")


def call(function: Callable[_Arguments, _Value], *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
    """Calls a function of the Rust module, and turns its failure into one of the exceptions above."""
    try:
        return function(*args, **kwargs)
    except _heatwave.Failure as failure:
        kind, message, contents, cause = failure.args
    if kind == "Interrupted":
        raise KeyboardInterrupt
    if kind == "NotConverged":
        raise _not_converged(message, contents)
    raise (InputError if kind == "Input" else RunError)(message) from cause


def _not_converged(message: str, contents: _heatwave.Contents | None) -> ConvergenceError:
    error = ConvergenceError(message)
    error.result = Result(contents or _heatwave.Contents([("@status", ([], False, ["not-converged"]))]))
    return error
