"""The objective at the final design, also where that design was only assessed."""

from workbench.learning.direct.sources import Direct
from workbench.learning.finding import Finding
from workbench.optimisation.cost import Cost
from workbench.problem import Problem

POINTS = 16384  # for moments, as many as the optimiser takes at its finest


def objective_value(problem: Problem, finding: Finding, seed: int) -> float | None:
    """Any probability in it is the one that the result reports."""
    whole = problem.whole or problem
    if finding.solution and not (whole.events and finding.responses):
        return problem.sign * finding.solution.cost
    if len(whole.objectives) != 1 or not finding.responses:
        return None
    simulated = whole.objective and whole.objective.simulated
    if not finding.solution and simulated and type(finding.responses.outputs) is not Direct:
        return None  # no run was chosen to make it right
    return value_of(whole, finding, seed)


def value_of(problem: Problem, finding: Finding, seed: int) -> float | None:
    """This problem's objective at the finding's design."""
    levels = {name: estimate.probability or 0.0 for name, estimate in finding.estimates.items()}
    if not finding.responses or any(event.name not in levels for event in problem.events.values()):
        return None
    cost = Cost(problem, finding.responses, finding.design, seed, POINTS)
    return problem.sign * float(cost.given(finding.responses, finding.design[None], levels)[0])
