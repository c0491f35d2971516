"""Transient and steady heat conduction by waveform relaxation, alone or under MPI.

`run` solves a case and returns a `Result`, which holds the paths of a result file as NumPy arrays.
"""

from . import _heatwave
from ._errors import ConvergenceError, HeatwaveError, HeatwaveWarning, InputError, RunError
from ._parts import DirichletPart, NeumannPart
from ._plots import Figure, plot_case, plot_convergence, plot_field, plot_probes
from ._result import Result
from ._run import load, run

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
    "plot_probes",
    "run",
]
