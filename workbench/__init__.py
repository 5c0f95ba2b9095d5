"""Reliability-based design optimisation for expensive simulations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from workbench.errors import InputError, SimulatorError, WorkbenchError
    from workbench.inputs import Correlation, Variable
    from workbench.problem import Constraint, Method, Objective
    from workbench.results import Result
    from workbench.simulators import Model
    from workbench.study import Study

__all__ = [
    "Constraint",
    "Correlation",
    "InputError",
    "Method",
    "Model",
    "Objective",
    "Result",
    "SimulatorError",
    "Study",
    "Variable",
    "WorkbenchError",
]


def __getattr__(name: str) -> Any:
    # On first use, so that `workbench --help` need not load numpy.
    for home in ("errors", "inputs", "simulators", "problem", "results", "study") if name in __all__ else ():
        if found := getattr(import_module(f"workbench.{home}"), name, None):
            return found
    raise AttributeError(f"module 'workbench' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
