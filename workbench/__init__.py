"""Reliability-based design optimisation for expensive simulations."""

from typing import TYPE_CHECKING

from workbench.lazy import on_first_use

if TYPE_CHECKING:
    from workbench.errors import InputError, SimulatorError, WorkbenchError
    from workbench.inputs import Correlation, Variable
    from workbench.learning.progress import Progress
    from workbench.problem import Constraint, Measurement, Method, Objective
    from workbench.results import Result
    from workbench.simulators import Cluster, Model, Told
    from workbench.status import Status
    from workbench.study import Study

__all__ = [
    "Cluster",
    "Constraint",
    "Correlation",
    "InputError",
    "Measurement",
    "Method",
    "Model",
    "Objective",
    "Progress",
    "Result",
    "SimulatorError",
    "Status",
    "Study",
    "Told",
    "Variable",
    "WorkbenchError",
]

__getattr__ = on_first_use(
    __name__,
    {
        "errors": ["InputError", "SimulatorError", "WorkbenchError"],
        "inputs": ["Correlation", "Variable"],
        "learning.progress": ["Progress"],
        "problem": ["Constraint", "Measurement", "Method", "Objective"],
        "results": ["Result"],
        "simulators": ["Cluster", "Model", "Told"],
        "status": ["Status"],
        "study": ["Study"],
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
