"""The answer that a set of outputs gives: the design, and each limit's estimate there."""

from dataclasses import dataclass, field
from typing import Any

from workbench.optimisation import Optimiser, Solution
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability import NEGLIGIBLE, Estimate, Margin, estimate_of, margin_of


@dataclass
class Finding:
    status: str
    design: Array
    responses: Responses | None = None  # None while there are too few runs for a surrogate
    solution: Solution | None = None
    estimates: dict[str, Estimate] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    advice: str | None = None  # what to do next, where the status is not converged
    screening: dict[str, list[str]] | None = None
    screened: Any = None  # the `screening.Screening` behind it
    history: list[dict[str, Any]] = field(default_factory=list)


def solve(problem: Problem, responses: Responses, start: Array, seed: int) -> Finding:
    """The answer where outputs need no surrogate."""
    solution, margins = None, None
    if problem.objective:
        optimiser = Optimiser(problem, seed)
        solution = optimiser.local(responses, optimiser.search(responses, start).design, fine=True)
        start, margins = solution.design, optimiser.margins
    estimates = estimate_all(problem, responses, start, seed, margins)
    return conclude(problem, Finding("", start, responses, solution, estimates))


def estimate_all(
    problem: Problem, responses: Responses, design: Array, seed: int, margins: list[Margin] | None = None
) -> dict[str, Estimate]:
    """`margins` are the optimiser's, so that it and the result judge by the same sample."""
    optimising = margins is not None
    margins = margins or [margin_of(problem, limit, seed) for limit in problem.limits]
    pairs = zip(problem.limits, margins, strict=False)
    return {limit.name: estimate_of(margin, responses, design, optimising) for limit, margin in pairs}


def imprecise(problem: Problem, estimates: dict[str, Estimate]) -> list[str]:
    """The limits whose bounds are neither tight nor, where that is enough, below the target."""
    names = []
    for limit in problem.limits:
        estimate = estimates[limit.name]
        if not estimate.settled:
            names.append(limit.name)
        elif estimate.bounds and estimate.level is not None:
            (low, high), level = estimate.bounds, estimate.level
            tight = max(high - level, level - low) <= problem.method.precision * level
            enough = (limit.target or 0) if problem.objective or estimate.bounded or estimate.rough else 0
            if not tight and high > max(enough, NEGLIGIBLE):
                names.append(limit.name)
    return names


def conclude(problem: Problem, finding: Finding) -> Finding:
    """Set the status by what the estimates and the optimiser show."""
    solution, loose = finding.solution, imprecise(problem, finding.estimates)
    missed = [
        limit.name for limit in problem.limits if not meets(problem, limit, finding.estimates[limit.name])
    ]
    finding.status = "not_converged"
    if solution and solution.violation and missed:
        finding.status = "infeasible"
        finding.advice = (
            f"No design within the ranges meets every target; this one comes closest. It misses: "
            f"{', '.join(missed)}. Widen the design ranges, reduce the scatter or relax a target."
        )
    elif any(not finding.estimates[name].settled for name in loose):
        finding.advice = f'No design point was found for {", ".join(loose)}. Use reliability = "sampling".'
    elif loose:
        finding.advice = (
            f"Sampling could not bring the bounds of {', '.join(loose)} within the precision. "
            "Judge by the bounds, or ask for a coarser precision."
        )
    elif solution and (missed or not solution.settled or abs(solution.cost) >= 1e90):
        finding.advice = (
            "The optimiser did not settle, as happens where the objective or a limit jumps or is undefined. "
            "Try another start or narrower design ranges."
        )
    else:
        finding.status = "converged"
    if solution and not solution.exhaustive:
        finding.warnings.append(
            "There are too many combinations of discrete values to rule out all: a cheaper one may exist."
        )
    return finding


def meets(problem: Problem, limit: Limit, estimate: Estimate) -> bool | None:
    """Whether the estimate is at most the target, give or take the precision."""
    if estimate.margin is not None:
        return estimate.margin >= -estimate.slack
    if limit.target is None or estimate.level is None:
        return None
    return estimate.level <= limit.target * (1 + problem.method.precision)
