"""What it costs to know the inputs only from a few tests, and what more tests would save."""

from dataclasses import replace

from workbench.inputs import Inputs
from workbench.learning.finding import Finding
from workbench.optimisation import Optimiser, Solution
from workbench.problem import Problem, Responses
from workbench.reliability import Margin
from workbench.reliability.assessment import confidence_reached
from workbench.reports.record import Fields


def value_of_tests(problem: Problem, finding: Finding, seed: int) -> Fields:
    limits = [limit for limit in problem.limits if limit.confidence and "data" in limit.kinds]
    solution, responses = finding.solution, finding.responses
    if not limits or not solution or not responses or solution.violation:
        return {}

    def optimum(variant: Problem, inputs: Inputs, precision: float) -> Solution:
        method = problem.method.model_copy(update={"precision": precision})
        optimiser = Optimiser(replace(variant, inputs=inputs, method=method), seed)
        own = Responses(inputs, responses.outputs, offsets=responses.offsets)
        return optimiser.local(own, optimiser.local(own, solution.design).design, fine=True)

    def entry(found: Solution) -> Fields:
        design, objective = problem.inputs.design_to(found.design), problem.sign * found.cost
        return {"design": design, "objective": objective, "saving": solution.cost - found.cost}

    # The likeliest types depend on the design, so they are judged again at the first answer.
    conventional = solution
    for _ in range(2):
        conventional = optimum(problem.conventional(), problem.inputs.best_fit(conventional.design), 0.05)
    reached = {
        limit.name: confidence_reached(
            Margin(limit, problem.inputs, seed, 0.2), responses, conventional.design
        )
        for limit in limits
        if limit.target
    }
    cases = {
        "conventional": entry(conventional) | {"confidence": reached},
        "twice_the_tests": entry(optimum(problem, problem.inputs.with_more_tests(2), 0.3)),
        "four_times_the_tests": entry(optimum(problem, problem.inputs.with_more_tests(4), 0.3)),
    }
    return {"cost_of_doubt": cases}
