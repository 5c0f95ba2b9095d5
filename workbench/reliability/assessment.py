"""A limit's failure probability at one design, by sampling, with its bounds and sensitivities."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from workbench.problem import Array, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.confidence import Ranking, percentiles, probabilities, rank
from workbench.reliability.estimate import Estimate, by_axis
from workbench.reliability.margin import CEILING, Margin
from workbench.reliability.quantile import scatter
from workbench.reliability.replicates import replicate
from workbench.reliability.sampler import FLOOR, Sampler
from workbench.reliability.scenario import Scenario
from workbench.reliability.weighted_sample import WeightedSample
from workbench.reliability.worst_case import NOT_EXHAUSTIVE

# A calibration has a bias that its replicates cannot show: a probability was 1% from that of quadrature.
LIKELIHOOD_ERROR = 0.015
LIKELIHOOD_SHARE = 0.3  # of the precision at most, so that a finer one stays within reach


def assess(
    margin: Margin, responses: Responses, design: Array, optimising: bool = False, brief: bool = False
) -> Estimate:
    """The bounds cover sampling alone: the surrogates' error is the learning loop's to add.

    `brief` leaves out the confidence reached, which is slow to find.
    """
    limit = margin.limit
    if not limit.random and "fuzzy" not in limit.kinds:
        sample = max(margin.fix_samples(responses, design, fine=True), key=lambda sample: sample.performance)
        spans = [axis.upper - axis.lower for axis in margin.inputs.axes]
        slack = (
            1e-6 * float(np.linalg.norm(sample.gradient(responses, design) * spans)) if optimising else 0.0
        )
        slack += optimising * margin.precision / 10 * sample.scatter  # as near as the optimiser comes
        estimate = Estimate(margin=0.0 - sample.performance, slack=slack)
        return _with_worst_case(with_statistics(estimate, responses, sample), margin, sample.X)
    level = margin.reach(responses, design)
    if margin.confident and not optimising and "fuzzy" not in limit.kinds:
        level = margin.sharpened(responses, design, level)
    # Far below its target, it is not worth a large sample, nor the million models that a far tail needs.
    rough = (optimising or margin.confident) and level < 0.3 * (limit.target or 0)
    if rough:
        margin = copy.copy(margin)
        margin.precision = max(margin.precision, 0.25)
    scenario, model_error = margin.worst(responses, design, min(level, CEILING), not (rough and optimising))
    if "fuzzy" in limit.kinds:
        estimate = _possibility(margin, responses, scenario, level, model_error)
    else:
        estimate = _probability(margin, responses, scenario, model_error)
    if limit.state.statistics:
        sample = margin.sample(responses, scenario, 0, min(level, CEILING), fine=True)
        if not limit.random:  # how far the margin moves when the possibility changes by a factor e
            wider = margin.sample(
                responses, replace(scenario, alpha=level * np.exp(-0.2)), 0, level, fine=True
            )
            sample = replace(sample, scatter=abs(wider.performance - sample.performance) / 0.2)
        estimate = with_statistics(estimate, responses, sample)
    box = None if scenario.box is None else np.atleast_2d(scenario.box)[0]
    corner = scenario.realise(margin.inputs, np.zeros((1, len(margin.inputs.random))))
    estimate = _with_worst_case(replace(estimate, rough=rough, box=box), margin, corner)
    if rough and margin.confident:
        estimate = _far_tail(estimate, optimising)
    return (
        _with_confidence(margin, responses, design, estimate, optimising)
        if "data" in limit.kinds and not brief
        else estimate
    )


def with_statistics(estimate: Estimate, responses: Responses, sample: WeightedSample) -> Estimate:
    """With the sample of a limit that holds statistics, and with what their errors make of a margin."""
    if not sample.statistics:
        return estimate
    error = float(sample.shifts(responses, np.array([each.error for each in sample.statistics])).sum())
    return replace(estimate, sample=sample, margin_error=error)


def confidence_reached(margin: Margin, responses: Responses, design: Array) -> float:
    """The share of the plausible input models under which this design meets the target."""
    level = margin.limit.target or FLOOR
    scenarios = margin.scenarios(responses, design, level, fine=False)
    margin.samplers[1].adapt(partial(scenarios[0].values, responses), level)
    return float(np.mean(rank(responses, scenarios, margin.samplers[1], level, 2048, None).performances <= 0))


def _far_tail(estimate: Estimate, optimising: bool) -> Estimate:
    """So far out, the ranking can miss a way to fail that only a few of the plausible models have."""
    if estimate.bounded or not estimate.level or estimate.bounds is None:
        return estimate
    (low, high), level = estimate.bounds, estimate.level
    note = "it is far below its target, so its probability is given only roughly. See its bounds."
    return replace(
        estimate,
        bounds=(min(low, level / 1.5), max(high, level * 1.5)),
        notes=estimate.notes if optimising else (*estimate.notes, note),
    )


def _with_worst_case(estimate: Estimate, margin: Margin, X: Array) -> Estimate:
    names = [name for name in margin.inputs.boxed if name in margin.limit.state.variables]
    columns = margin.inputs.columns(X, names if margin.limit.boxed else ())
    values = {name: np.asarray(column).tolist()[0] for name, column in columns.items()}
    notes = estimate.notes if margin.exhaustive else (*estimate.notes, NOT_EXHAUSTIVE)
    return replace(estimate, worst_case=values or None, notes=notes)


def _probability(margin: Margin, responses: Responses, scenario: Scenario, model_error: float) -> Estimate:
    sampler, axes = margin.samplers[0], margin.inputs.axes
    if not (sampler.adapt(partial(scenario.values, responses))[1] > 0).any():
        sampler.beta = max(sampler.beta, 6.0)  # look as widely as we ever do
    found = replicate(responses, scenario, sampler, margin.precision, size=margin.limit.size)
    probability, error = found.exceeding(0.0)
    values, weights = found.pooled()
    notes: tuple[str, ...] = ()
    if (undefined := weights[values >= UNDEFINED].sum()) > 1e-3 * probability:
        notes = (f"its formula is undefined with probability {undefined:.2g}, which is counted as failure.",)
    flat = np.zeros(len(axes))
    if sampler.exact:
        return Estimate(probability, bounds=(probability, probability), sensitivity=flat, notes=notes)
    if probability < FLOOR:
        upper = upper_bound(sampler, values)
        return Estimate(upper, bounds=(0.0, upper), sensitivity=flat, bounded=True)
    if (values > 0).all():
        return Estimate(1.0, bounds=(1 - 3 / len(values), 1.0), sensitivity=flat, notes=notes)

    # Stopping when the replicates happen to agree flatters them, and they are far from normal.
    error = max(1.2 * error, margin.precision / 8 * min(probability, 1 - probability))
    sensitivity = found.scores.mean(axis=0)
    if scenario.state.statistics:  # the score function does not see that they move with the design
        sensitivity[:] = np.nan
    sensitivity[[axis.name not in scenario.state.variables for axis in axes]] = 0.0
    if np.isnan(sensitivity).any() or model_error:
        level = min(probability, CEILING)
        sample = margin.sample(responses, scenario, 0, level, bool(scenario.state.statistics), size=8192)
        density = probability / (scatter(values, weights, level) or np.nan)
        pathwise = density * sample.gradient(responses, scenario.design)
        sensitivity = np.where(np.isnan(sensitivity), pathwise, sensitivity)
        error = float(np.hypot(error, np.nan_to_num(density * model_error)))
    if not scenario.state.variables.isdisjoint(margin.inputs.calibrated):
        bias = min(LIKELIHOOD_ERROR, LIKELIHOOD_SHARE * margin.precision)
        error = float(np.hypot(error, bias * min(probability, 1 - probability)))
    factor = float(np.exp(min(error / probability, 50)))
    bounds = probability / factor, min(probability * factor, 1.0)
    return Estimate(probability, bounds=bounds, sensitivity=sensitivity, notes=notes)


def upper_bound(sampler: Sampler, values: Array) -> float:
    """The probability that a failure region can have, and yet have escaped the sample."""
    top, near = np.quantile(values, [1, 0.99])
    if 0 < 3 * (top - near) < -top:  # the search climbed a peak, and it is well short of failure
        return FLOOR
    # The wide sixth of the sample would have hit any half-space nearer than this (the rule of three).
    reach = -ndtri(18 / len(values)) * np.sqrt(1 + sampler.beta**2 / len(sampler.columns))
    return max(min(sampler.beyond, float(ndtr(-reach))), FLOOR)


def _possibility(
    margin: Margin, responses: Responses, scenario: Scenario, level: float, model_error: float
) -> Estimate:
    """The possibility is the cut on which the worst failure probability equals the cut (Huang and Zhang)."""
    ends = level <= FLOOR or level >= CEILING
    if not margin.limit.random:
        possibility = 0.0 if level <= FLOOR else level
        estimate = Estimate(None, possibility, (possibility, possibility))
    else:
        if not ends and not margin.samplers[0].exact:
            level = _crossing(margin, responses, scenario, level)
        scenario = replace(scenario, alpha=level)
        estimate = _probability(margin, responses, scenario, model_error)
        assert estimate.probability is not None and estimate.bounds is not None
        # Where a level of a discrete input drops out of the cut, the probability jumps across the crossing.
        possibility = estimate.probability if ends else level
        bounds = (possibility, possibility)
        if estimate.probability and not estimate.bounded:
            low, high = np.array(estimate.bounds) / estimate.probability * possibility
            bounds = (float(low), float(min(high, 1.0)))
        bounded = estimate.bounded and ends
        estimate = replace(
            estimate, possibility=possibility, bounds=estimate.bounds if ends else bounds, bounded=bounded
        )
    if ends:
        return replace(estimate, sensitivity=np.zeros(len(margin.inputs.axes)))
    # The performance stays zero along the crossing, which gives the possibility's derivatives.
    step = 0.2 * level * (1 - level)
    below, above = (
        margin.sample(responses, replace(scenario, alpha=cut), 0, cut, fine=True)
        for cut in (level - step, level + step)
    )
    gradient = (below.gradient(responses, scenario.design) + above.gradient(responses, scenario.design)) / 2
    return replace(
        estimate, sensitivity=gradient * 2 * step / (below.performance - above.performance or np.nan)
    )


def _crossing(margin: Margin, responses: Responses, scenario: Scenario, level: float) -> float:
    """Refine a rough possibility on one large sample."""
    margin.samplers[0].adapt(partial(scenario.values, responses), level)
    size = 32768 * min(max(0.05 / margin.precision, 1), 16)
    sample = margin.samplers[0].draw(int(min(size, (1 << 23) / len(margin.inputs.names))))

    def gap(cut: float) -> float:
        return float(sample.weights[replace(scenario, alpha=cut).values(responses, sample.u) > 0].sum() - cut)

    low, high = level / 3, min(3 * level, 1.0)
    if not gap(low) > 0 > gap(high):
        return level
    return float(scipy.optimize.brentq(gap, low, high, xtol=1e-4 * level))


def _with_confidence(
    margin: Margin, responses: Responses, design: Array, estimate: Estimate, optimising: bool
) -> Estimate:
    limit, sampler = margin.limit, margin.samplers[1]
    level = limit.target or float(np.clip(estimate.level or 0, FLOOR, CEILING))
    scenarios = margin.scenarios(responses, design, level, fine=False)
    sampler.adapt(partial(scenarios[0].values, responses), level)
    rough = probabilities(responses, scenarios, sampler, 512)
    anchors = [(limit.confidence, estimate.probability)] if margin.confident and not estimate.bounded else []
    details: dict[str, Any] = {"probability_percentiles": percentiles(rough, anchors)}
    if not margin.confident:
        note = "it takes the distributions that best fit the test data as exact. Add confidence = 0.9."
        estimate = replace(estimate, notes=(*estimate.notes, note))
    if limit.target is None:
        return replace(estimate, confidence=limit.confidence, details=details)
    if margin.confident and optimising and abs((estimate.level or 0) / level - 1) < 0.1:
        ranking = margin.ranking(responses, design, level, fine=True)  # the optimiser's own
    else:
        count = 1024 if np.quantile(rough, 0.99) < 0.1 * level else 2048 if optimising else 8192
        ranking = rank(responses, scenarios, sampler, level, count, None)
    meets = ranking.performances <= 0
    details["probability_percentiles"] = percentiles(rough, [(float(meets.mean()), level), *anchors])
    if margin.inputs.axes:
        rates = np.full(len(design), np.nan)
        if not optimising and meets.any() and not meets.all():
            # The thesis's estimator. The score's mean is zero, so centring only removes noise.
            rates = (meets - meets.mean()) @ ranking.plausible.score(design) / len(meets)
        rates[[axis.name not in limit.state.variables for axis in margin.inputs.axes]] = 0.0
        if np.isnan(rates).any():  # a design variable without test data has no score
            rates = np.where(np.isnan(rates), _pathwise(margin, responses, ranking, level), rates)
        details["confidence_sensitivity"] = by_axis(margin.inputs, rates)
    return replace(estimate, confidence=float(meets.mean()), details=details)


def _pathwise(margin: Margin, responses: Responses, ranking: Ranking, level: float) -> Array:
    """The confidence's derivatives: the density of the models at the limit, times their slope."""
    share = float(np.mean(ranking.performances <= 0))
    step = 0.3 * min(share, 1 - share)
    if not step:
        return np.zeros(len(margin.inputs.axes))
    low, high = np.quantile(ranking.performances, [share - step, share + step])
    sample = margin.sample(responses, ranking.scenario(share), 0, level, size=4096)
    return -2 * step / (high - low or np.nan) * sample.gradient(responses, sample.design)
