"""Transient and steady heat conduction by waveform relaxation, alone or under MPI.

`run` solves a case and returns a `Result`, which holds the paths of a result file as NumPy arrays.
"""

import os
import threading
from importlib import import_module
from typing import TYPE_CHECKING

# MPICH loads UCX, which would take over SIGHUP for its debugging. A closed terminal would then not end Python.
_hides_hangup = "UCX_DEBUG_SIGNO" not in os.environ
os.environ.setdefault("UCX_DEBUG_SIGNO", "0")
try:
    from . import _heatwave
except ImportError as error:
    if "libmpi" not in str(error):
        raise
    raise ImportError(
        f"heatwave cannot load its MPI library: {error}. The manylinux wheel needs the package mpich in the same "
        "environment, and does not work with pip's --target. A build from source needs the MPI that it was built with."
    ) from None
finally:
    if _hides_hangup:
        del os.environ["UCX_DEBUG_SIGNO"]

# A child that is forked amid another thread's import or solve would wait forever for that thread's locks.
_importing = threading.RLock()
os.register_at_fork(before=_importing.acquire, after_in_parent=_importing.release, after_in_child=_importing.release)
os.register_at_fork(
    before=_heatwave.before_fork,
    after_in_parent=_heatwave.after_fork_in_parent,
    after_in_child=_heatwave.after_fork_in_child,
)

if TYPE_CHECKING:
    from ._errors import ConvergenceError, HeatwaveError, HeatwaveWarning, InputError, RunError
    from ._parts import DirichletPart, NeumannPart
    from ._plots import (
        Figure,
        plot_case,
        plot_convergence,
        plot_field,
        plot_heat_flows,
        plot_materials,
        plot_probes,
        plot_surfaces,
    )
    from ._result import Result
    from ._run import load, run
else:

    def __getattr__(name):
        # NumPy starts threads, and the command must set up MPI before there are any. So it is imported on demand.
        if name not in __all__:
            raise AttributeError(f"module 'heatwave' has no attribute {name!r}")
        for module in ("._errors", "._parts", "._plots", "._result", "._run"):
            with _importing:
                members = vars(import_module(module, __name__))
            globals().update({name: members[name] for name in __all__ if name in members})
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})


__version__: str = _heatwave.VERSION

__all__ = [
    "ConvergenceError",
    "DirichletPart",
    "Figure",
    "HeatwaveError",
    "HeatwaveWarning",
    "InputError",
    "NeumannPart",
    "Result",
    "RunError",
    "load",
    "plot_case",
    "plot_convergence",
    "plot_field",
    "plot_heat_flows",
    "plot_materials",
    "plot_probes",
    "plot_surfaces",
    "run",
]
