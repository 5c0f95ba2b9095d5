"""What it costs to know the inputs only from a few tests, and what more tests would save."""

from dataclasses import replace

from workbench.inputs import Inputs
from workbench.learning.finding import Finding
from workbench.optimisation import Optimiser, Solution
from workbench.problem import Problem, Responses
from workbench.reliability import Margin
from workbench.reliability.assessment import confidence_reached
from workbench.reports.record import Fields

# Precisions of the probabilities. The rough one moves an objective by some tenths of a percent, and it serves
# where tests are only imagined, or where surrogates are asked about a design that they were not refined for.
FINE, ROUGH = 0.05, 0.3


def value_of_tests(problem: Problem, finding: Finding, seed: int) -> Fields:
    limits = [limit for limit in problem.limits if limit.confidence and "data" in limit.kinds]
    solution, responses = finding.solution, finding.responses
    if not limits or not solution or not responses or solution.violation:
        return {}

    def optimum(variant: Problem, inputs: Inputs, precision: float | None) -> Solution:
        method = problem.method.model_copy(update={"precision": precision or ROUGH})
        optimiser = Optimiser(replace(variant, inputs=inputs, method=method), seed)
        own = Responses(inputs, responses.outputs, offsets=responses.offsets)
        rough = optimiser.with_sizes_kept(own, solution.design)
        return optimiser.local(own, rough.design, fine=True) if precision else rough

    def entry(found: Solution) -> Fields:
        design, objective = problem.inputs.design_to(found.design), problem.sign * found.cost
        return {"design": design, "objective": objective, "saving": solution.cost - found.cost}

    # The likeliest types depend on the design, so they are judged again at the first answer.
    conventional = solution
    for precision in (None, FINE if responses.outputs.exact else ROUGH):
        conventional = optimum(
            problem.conventional(), problem.inputs.best_fit(conventional.design), precision
        )
    reached = {
        limit.name: confidence_reached(
            Margin(limit, problem.inputs, seed, 0.2), responses, conventional.design
        )
        for limit in limits
        if limit.target
    }
    cases = {
        "conventional": entry(conventional) | {"confidence": reached},
        "twice_the_tests": entry(optimum(problem, problem.inputs.with_more_tests(2), ROUGH)),
        "four_times_the_tests": entry(optimum(problem, problem.inputs.with_more_tests(4), ROUGH)),
    }
    return {"cost_of_doubt": cases}
