"""When an estimate is precise enough, and when it meets its target."""

from workbench.learning import settings
from workbench.problem import Limit, Problem
from workbench.reliability import NEGLIGIBLE, Estimate

MOST_OVER_TARGET = 0.05  # a coarse precision widens the bounds, never the target


def bounds_width(problem: Problem, limit: Limit, estimate: Estimate) -> float:
    """The half-width of its bounds, as a multiple of what is allowed.

    The precision allows some. So does the room below the target, where being below it is all that is asked.
    """
    if not estimate.bounds or estimate.level is None or (problem.objective and limit.only_a_part):
        return 0.0
    (low, high), level = estimate.bounds, estimate.level
    to_target = problem.objective or estimate.bounded or estimate.rough
    ceiling = max((limit.target or 0) if to_target else 0, limit.floor, NEGLIGIBLE)
    width = max(high - level, level - low) / (
        problem.precision(limit.state) * limit.size(level) + settings.TINY
    )
    return min(width, (high - level) / (ceiling - level + settings.TINY)) if level <= ceiling else width


def is_precise(problem: Problem, limit: Limit, estimate: Estimate) -> bool:
    return estimate.settled and bounds_width(problem, limit, estimate) <= 1


def verdict(problem: Problem, limit: Limit, estimate: Estimate) -> bool | None:
    """As `meets`, but None where the estimate meets the target and its bounds leave that open."""
    met, precision = meets(problem, limit, estimate), problem.precision(limit.state)
    if met and limit.target is not None and estimate.bounds:
        allowed = max(limit.target, estimate.level or 0) * (1 + 2 * precision)  # twice as wide as is precise
        return estimate.bounds[1] <= max(allowed, NEGLIGIBLE) or None
    return None if met and estimate.margin_open else met


def meets(problem: Problem, limit: Limit, estimate: Estimate) -> bool | None:
    """Whether the estimate is at most the target, give or take the precision, but never more than 5%."""
    if estimate.margin is not None:
        return estimate.margin >= -estimate.slack
    if limit.target is None or estimate.level is None:
        return None
    return estimate.level <= limit.target * (1 + min(problem.method.precision, MOST_OVER_TARGET))
