"""The probability that at least one constraint fails."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from workbench.analyses.scatter import sensitivity_fields
from workbench.learning.finding import Finding
from workbench.problem import Limit, Problem
from workbench.reliability import Margin
from workbench.reliability.assessment import assess


def any_failure(problem: Problem, finding: Finding, seed: int) -> dict[str, Any]:
    assert finding.responses is not None
    limits = [limit for limit in problem.limits if limit.random and "fuzzy" not in limit.kinds]
    limits = [limit for limit in limits if not limit.in_objective and limit.name in finding.estimates]
    each = [finding.estimates[limit.name] for limit in limits]
    if not each:
        return {}
    worst = max(each, key=lambda estimate: estimate.probability or 0)
    least = 1e-3 * (worst.probability or 0)  # a limit that fails more rarely adds nothing but work
    limits = [
        limit for limit, estimate in zip(limits, each, strict=True) if (estimate.probability or 0) > least
    ]
    if len(limits) < 2:
        rates = sensitivity_fields(problem, finding, seed, limits[0], worst) if limits else {}
        return {"any_failure": {"probability": worst.probability, "bounds": worst.bounds} | rates}
    system = _series_system(problem, limits)
    precision = max(problem.method.precision, 0.3 if system.confidence else 0.02)
    margin = Margin(system, problem.inputs, seed, precision)
    found = assess(margin, finding.responses, finding.design, brief=True)
    assert found.probability is not None and found.bounds is not None
    # The limits' own bounds hold the surrogates' error, and a union errs by no more than its parts.
    known = [(estimate.probability or 0, *estimate.bounds) for estimate in each if estimate.bounds]
    fall, rise = sum(p - low for p, low, _ in known), sum(high - p for p, _, high in known)
    probability = max(found.probability, *(p for p, _, _ in known), 0)
    bounds = (
        max(min(found.bounds[0], probability - fall), 0),
        min(max(found.bounds[1], probability + rise), 1),
    )
    rates = sensitivity_fields(problem, finding, seed, system, found)
    return {"any_failure": {"probability": probability, "bounds": bounds} | rates}


def _series_system(problem: Problem, limits: Sequence[Limit]) -> Limit:
    states = [limit.state for limit in limits]
    ends = np.cumsum([len(state.components) for state in states])

    def combine(parts: Sequence[Any]) -> Any:
        groups = (parts[end - len(state.components) : end] for state, end in zip(states, ends, strict=True))
        each = (s.combine(group) if s.combine else group[0] for s, group in zip(states, groups, strict=True))
        return reduce(np.maximum, each)

    state = problem.quantity(
        *(component for state in states for component in state.components),
        combine=combine,
        inclusive=tuple(flag for state in states for flag in state.inclusive),
    )
    confidence = max((limit.confidence for limit in limits if limit.confidence), default=None)
    return Limit("any", state, frozenset().union(*(limit.kinds for limit in limits)), None, confidence)
