"""The bounds that a result reports: sampling's, widened by the surrogates' error and by crashes."""

from dataclasses import replace

import numpy as np

from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.bounds.posterior_error import of_posterior
from workbench.learning.bounds.uncertainties import Uncertainties, widest
from workbench.learning.crash_probability import crash_probability
from workbench.learning.snapshot import Snapshot
from workbench.learning.standards import bounds_width, is_precise
from workbench.reliability import Estimate, Margin

FAR_BELOW_TARGET = 0.3  # of the target: a sample around the target says little about such a probability
KINK_ALLOWANCE = 2.0  # a kink makes a surrogate too sure, so its share is doubled as far as precision allows
MOST_PROVISIONAL = 100.0  # the factor by which the bounds of an unfinished study are widened, at most
INSIDE_PRECISION = 0.999  # keeps that allowance clear of the limit in spite of rounding


def with_all_errors(snapshot: Snapshot, uncertainties: Uncertainties) -> Snapshot:
    """Fill in a final snapshot's `estimates`. Where runs could mend bounds that are too wide, it says so."""
    problem, estimates, too_wide = snapshot.problem, dict(snapshot.sampled), []
    levels = {name: estimate.level or 0.0 for name, estimate in estimates.items()}
    where = snapshot.design, snapshot.solution
    posterior = of_posterior(problem, snapshot.responses, *where, levels, snapshot.seed)
    for limit in (limit for limit in problem.limits if limit.name in posterior):
        sampled = estimates[limit.name]
        estimates[limit.name] = estimate = sampled.with_factor(posterior[limit.name].high)
        if is_precise(problem, limit, sampled) and not is_precise(problem, limit, estimate):
            too_wide.append(replace(posterior[limit.name], width=bounds_width(problem, limit, estimate)))
    for margin in uncertainties.margins:
        limit, sampled = margin.limit, snapshot.sampled[margin.limit.name]
        margin.kept_box = sampled.box  # the rough search for the bounds may have missed it
        found = _measured(snapshot, uncertainties, margin, bool(snapshot.solution))
        estimates[limit.name] = estimate = _widened(
            snapshot, uncertainties, margin, estimates[limit.name], found
        )
        if is_precise(problem, limit, sampled) and not is_precise(problem, limit, estimate):
            width = bounds_width(problem, limit, estimate)
            found += [posterior[limit.name]] if limit.name in posterior else []
            too_wide += [replace(each, width=width) for each in found if each.width == widest(found)]
    mass = crash_probability(snapshot)
    for limit in (margin.limit for margin in uncertainties.margins if mass):
        if snapshot.surrogates.crashing(limit.state.outputs) and (bounds := estimates[limit.name].bounds):
            bounds = max(bounds[0] - mass, 0.0), min(bounds[1] + mass, 1.0)
            estimates[limit.name] = replace(estimates[limit.name], bounds=bounds)
    return replace(snapshot, estimates=estimates, too_wide=tuple(too_wide), crash_probability=mass)


def _measured(
    snapshot: Snapshot, uncertainties: Uncertainties, margin: Margin, to_target: bool
) -> list[Uncertainty]:
    centred = all(each.text in snapshot.responses.offsets for each in margin.limit.state.components)
    size = uncertainties.sample_size(snapshot.width)
    return uncertainties.of_limit(margin, snapshot.design, to_target, size, centred)


def _widened(
    snapshot: Snapshot,
    uncertainties: Uncertainties,
    margin: Margin,
    sampled: Estimate,
    found: list[Uncertainty],
) -> Estimate:
    if sampled.bounds is None or sampled.level is None:
        rough = [each for each in found if min(snapshot.width, each.width) > 1]
        return replace(sampled, margin_open=any(each.low < -sampled.slack for each in rough))
    level, (low, high), design = sampled.level, sampled.bounds, snapshot.design
    if margin.samplers[0].exact:
        if widest(found) > 1:
            bounds = (snapshot.responses.confidence_bound(k * settings.CONFIDENCE_BOUND) for k in (-1, 1))
            low, high = (margin.reach(bound, design) for bound in bounds)
        return replace(sampled, bounds=(min(low, level), max(high, level)))
    statistical = found[0].statistical
    unfinished = 0.0 if statistical else min(snapshot.width, widest(found))
    if snapshot.solution and level < FAR_BELOW_TARGET * (margin.limit.target or 0):
        found = [*_measured(snapshot, uncertainties, margin, False), *found]
    own, *other_worst_cases = found
    alike = level / settings.SAME_PROBABILITY < own.estimate < level * settings.SAME_PROBABILITY
    rise = (own.high - own.estimate) * (level / own.estimate if alike else 1.0)
    rise = max(rise, *(each.high - max(each.estimate, level) for each in other_worst_cases), 0)
    fall = level * (1 - own.low / own.estimate) if own.estimate else level
    allowance = 0.0 if statistical else KINK_ALLOWANCE * max(rise, fall)
    room = INSIDE_PRECISION * snapshot.problem.precision(margin.limit.state) * margin.limit.size(level)
    below, above = (
        max(np.hypot(sampling, surrogate), min(np.hypot(sampling, allowance), room))
        for sampling, surrogate in ((level - low, fall), (high - level, rise))
    )
    low, high = _provisional(max(level - below, 0.0), level, level + above, unfinished)
    if all(snapshot.surrogates.response(name).unanimous for name in margin.limit.state.outputs):
        high = max(high, settings.UNSEEN_PROBABILITY)  # the runs have not looked for less
    return replace(sampled, bounds=(float(low), float(min(high, 1.0))))


def _provisional(low: float, level: float, high: float, width: float) -> tuple[float, float]:
    """A surrogate that is still far from precise is no better at judging its own error.

    So from a width of one to two, the bounds grow to twice their size on a logarithmic scale.
    """
    if width <= 1 or not level:
        return low, high
    factor = min((high / level) ** min(width - 1, 1), MOST_PROVISIONAL)
    return min(low, level * level / high) / factor, high * factor
