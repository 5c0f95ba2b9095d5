"""What a study asks: its formulas, objective and constraints over the uncertain inputs."""

from workbench.problem.evaluation import Array, Outputs, Responses, combined
from workbench.problem.limit import Limit
from workbench.problem.measurements import Measurement
from workbench.problem.problem import Problem
from workbench.problem.quantity import Quantity, Statistic
from workbench.problem.sections import Constraint, Method, Objective, Settings

__all__ = [
    "Array",
    "Constraint",
    "Limit",
    "Measurement",
    "Method",
    "Objective",
    "Outputs",
    "Problem",
    "Quantity",
    "Responses",
    "Settings",
    "Statistic",
    "combined",
]
