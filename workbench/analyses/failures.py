"""Where each constraint fails and which scatter drives that, and how often at least one constraint fails."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from workbench.learning.finding import Finding
from workbench.phases import steps
from workbench.problem import Array, Limit, Problem
from workbench.reliability import Estimate, Margin
from workbench.reliability.assessment import assess
from workbench.reliability.design_point.from_sample import design_point
from workbench.reliability.scatter_sensitivity import scatter_sensitivity
from workbench.reports.record import Fields


def failures(problem: Problem, finding: Finding, seed: int) -> Fields:
    """Each probability's design point and sensitivities to scatter, and the probability of any failure."""
    limits = [limit for limit in problem.limits if limit.random and limit.name in finding.estimates]
    rates, fields = {}, {}
    for limit in steps(limits, lambda limit: f"the scatter that drives {limit.name:.60}"):
        estimate, margin = finding.estimates[limit.name], best_fit_margin(problem, limit, seed)
        rates[limit.name] = _sensitivities(margin, finding, estimate)
        fields[limit.name] = rates[limit.name] | _design_point(margin, finding, estimate)
    found = _any_failure(problem, finding, seed, rates)
    for limit in limits:
        if limit.in_objective:
            found.setdefault("objective_probabilities", {})[limit.text] = fields[limit.name]
        else:
            found.setdefault("constraints", {})[limit.name] = fields[limit.name]
    return found


def best_fit_margin(problem: Problem, limit: Limit, seed: int) -> Margin:
    return Margin(replace(limit, confidence=None), problem.inputs, seed, problem.method.precision)


def _sensitivities(margin: Margin, finding: Finding, estimate: Estimate) -> Fields:
    if not finding.responses or not (level := estimate.level_seen):
        return {}
    rates = scatter_sensitivity(margin, finding.responses, finding.design, level, estimate.rough)
    return {"scatter_sensitivity": rates} if rates else {}


def _design_point(margin: Margin, finding: Finding, estimate: Estimate) -> Fields:
    """FORM, SORM and DRM have found their own."""
    if "method" in estimate.details or not finding.responses or not (level := estimate.level_seen):
        return {}
    point = design_point(margin, finding.responses, finding.design, level)
    return {"design_point": point} if point else {}


def _any_failure(problem: Problem, finding: Finding, seed: int, own_rates: Mapping[str, Fields]) -> Fields:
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
        rates = own_rates[limits[0].name] if limits else {}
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
    rates = _sensitivities(best_fit_margin(problem, system, seed), finding, found)
    return {"any_failure": {"probability": probability, "bounds": bounds} | rates}


def _series_system(problem: Problem, limits: Sequence[Limit]) -> Limit:
    states = [limit.state for limit in limits]
    ends = np.cumsum([len(state.components) for state in states])

    def combine(parts: Sequence[Array]) -> Array:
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
