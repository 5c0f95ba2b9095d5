"""The reliability methods that `[method] reliability` can name."""

import math

from workbench.errors import InputError
from workbench.phases import steps
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability.assessment import assess
from workbench.reliability.design_point import DesignPointMargin, approximate, checked
from workbench.reliability.estimate import Estimate
from workbench.reliability.margin import Margin
from workbench.reliability.sampler import MOST_STRATA

MOST_COMPONENTS = 12  # of a system, whose failure is split into up to 2**n disjoint events
MOST_CURVED = 200  # random inputs for SORM, which takes a point for each pair


def margin_of(problem: Problem, limit: Limit, seed: int, local: bool = False) -> Margin:
    """What the optimiser follows for this limit. A `local` search looks for one design point only."""
    if _by_design_point(problem, limit):
        return DesignPointMargin(limit, problem.inputs, seed, problem.method, local)
    return Margin(limit, problem.inputs, seed, problem.method.precision)


def estimate_of(margin: Margin, responses: Responses, design: Array, optimising: bool = False) -> Estimate:
    """What the result reports for it."""
    if isinstance(margin, DesignPointMargin):
        return checked(margin, responses, design, approximate(margin, responses, design), optimising)
    return assess(margin, responses, design, optimising)


def estimate_all(
    problem: Problem, responses: Responses, design: Array, seed: int, margins: list[Margin] | None = None
) -> dict[str, Estimate]:
    """`margins` are the optimiser's, so that it and the result judge by the same sample."""
    optimising = margins is not None
    margins = margins or [margin_of(problem, limit, seed) for limit in problem.limits]
    pairs = zip(steps(problem.limits, lambda limit: f"estimating {limit.name:.60}"), margins, strict=False)
    return {limit.name: estimate_of(margin, responses, design, optimising) for limit, margin in pairs}


def require_method(problem: Problem) -> None:
    """Refuse, before any run, a limit that the chosen method cannot answer."""
    for limit in problem.limits:
        if limit.in_objective and problem.objective and (reason := _no_slope(problem, limit)):
            raise InputError(f"objective: {limit.name:.100} {reason}")
        if _by_design_point(problem, limit) and (reason := _obstacle(problem, limit)):
            raise InputError(
                f"constraints.{limit.name}: {problem.method.reliability.upper()} {reason}. "
                'Write reliability = "sampling" under [method].'
            )


def _no_slope(problem: Problem, limit: Limit) -> str | None:
    if problem.method.reliability != "sampling":
        return 'is optimised only by sampling. Write reliability = "sampling" under [method].'
    axes = [axis for axis in problem.inputs.axes if axis.name in limit.state.variables]
    if not _random(problem, limit)[0] and any(axis.step is None and axis.choices is None for axis in axes):
        return (
            "depends on discrete scatter alone, so it changes in jumps as the design moves. Give the design "
            "variables steps or choices, or make it a constraint with max_probability."
        )
    return None


def _random(problem: Problem, limit: Limit) -> tuple[list[str], list[str]]:
    """The continuous and the discrete random inputs that reach a limit."""
    inputs = problem.inputs
    names = inputs.sources(limit.state.variables).intersection(inputs.random) if limit.random else set()
    return sorted(names - set(inputs.discrete)), sorted(names & set(inputs.discrete))


def _by_design_point(problem: Problem, limit: Limit) -> bool:
    """Without a continuous random input there is no design point, and the exact sum needs none."""
    return problem.method.reliability != "sampling" and bool(_random(problem, limit)[0])


def _obstacle(problem: Problem, limit: Limit) -> str | None:
    continuous, discrete = _random(problem, limit)
    combinations = math.prod(len(problem.inputs.discrete[name][0]) for name in discrete)
    if limit.state.statistics:
        return "takes statistics only in a condition that is on nothing else"
    if "data" in limit.kinds and limit.confidence is not None:
        return "gives no confidence, which takes thousands of plausible input models"
    if combinations > MOST_STRATA:
        return (
            f"searches each combination of discrete levels, at most {MOST_STRATA}, but has {combinations:,}"
        )
    if (count := len(limit.state.components)) > MOST_COMPONENTS:
        return f"takes systems of at most {MOST_COMPONENTS} comparisons, but this one has {count}"
    if problem.method.reliability == "sorm" and len(continuous) > MOST_CURVED:
        return f"takes at most {MOST_CURVED} random inputs, but this limit has {len(continuous)}"
    return None
