"""The reliability methods that `[method] reliability` can name."""

from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability.assessment import assess
from workbench.reliability.estimate import Estimate
from workbench.reliability.margin import Margin


def margin_of(problem: Problem, limit: Limit, seed: int) -> Margin:
    """What the optimiser follows for this limit."""
    return Margin(limit, problem.inputs, seed, problem.method.precision)


def estimate_of(margin: Margin, responses: Responses, design: Array, optimising: bool = False) -> Estimate:
    """What the result reports for it."""
    return assess(margin, responses, design, optimising)
