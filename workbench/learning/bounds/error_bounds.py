"""How far the surrogates' error could move the answer that a weighted sample gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from workbench.learning import settings
from workbench.learning.bounds import sign_changes
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.settings import TINY
from workbench.problem import Array, Responses, combined
from workbench.problem.quantity import UNDEFINED
from workbench.reliability import NEGLIGIBLE, WeightedSample
from workbench.reliability.quantile import quantiles, thin

UNSURE_POINTS = 160  # stand for all whose sign is uncertain; their covariance is factorised
FIELD_POINTS = 640  # in a field's many terms they share only a small part of their errors
FIELD_SHARE = 8  # but a small sample has no more than one such point in so many
FIELD_MISFIT = 1.35  # that part is measured roughly, and a study stops at the pass where it seems least
MISFIT = 2.0  # widens the draws, for the shapes that no kernel foresees and few runs cannot reveal
MISFIT_RUNS = 15  # it has fallen to half after so many runs, and to a third after twice as many
GRADIENT_WORTH = 3  # runs, in that count: a slope shows a kink anywhere between its own run and the next
REACH = 1.5  # standard deviations: widens the band of points whose sign counts as uncertain, for those tails
NEGLIGIBLE_WIDTH = 1e-3  # where even a crude bound is this narrow, the joint draws are spared
NOISY_SHARE = 0.3  # of the allowed error: where noise moves the probability by more, it is to blame
SURE_SIGN = 4.0  # standard deviations from the limit at which a single value's side is settled
VALUE_TOLERANCE = 1 / 200  # of precision times an output's variation: 0.025% by default, as optima need
VALUE_POINTS = 32  # the least certain of a sample's values, for which runs are chosen
MOMENT_TOLERANCE = 1 / 4  # of precision times the standard deviation, for a mean or a standard deviation
MOMENT_POINTS = 96
MOST_CENTRING = 2.0  # as a factor; where it would be more, the bounds say all that is known
STATISTICAL_SHARE = 0.8  # of the variance: twice the error of the rest would add a quarter to the bounds
MOST_SKEWED = 1.0  # of a probability: wider bounds rest on no count of runs, and have a skew of their own
OFFSET_BAND = 0.3  # of the probability: the band over which the limit state's quantiles are averaged


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """The epistemic uncertainty of one probability, value or moment.

    `width` is the half-width of its bounds as a multiple of what is allowed: at most one is good enough.
    `weights` say how much each output's error at the points `X` matters, in units of what is allowed. Their
    rows are independent sums, whose variances the next run should cut.
    """

    width: float
    X: Array
    weights: dict[str, Array] = field(default_factory=dict)
    name: str = "the objective"  # or that of a constraint
    estimate: float = 0.0  # the failure probability; without a `sample`, the least margin
    low: float = 0.0
    high: float = 0.0
    offset: float = 0.0  # added to the predicted limit state, it makes that fail as often as estimated
    noisy: bool = False  # the simulator's own noise is much of it
    statistical: bool = (
        False  # nearly all of it comes from the scatter of stochastic runs, so it is well known
    )
    skew: float = 1.0  # then the estimate over what the likeliest fit gives
    sample: WeightedSample | None = None  # on which a probability was counted
    failing: Array = field(default_factory=lambda: np.empty(0))  # a few of its points that fail


def of_probability(
    responses: Responses,
    surrogates: Surrogates,
    sample: WeightedSample,
    precision: float,
    target: float,
    centred: bool = True,
    size: Callable[[float], float] = float,
) -> Uncertainty:
    """The 95% bounds of the failure probability. It is enough that they stay below a `target` above zero.

    The estimate is their median if it is `centred`, and else what the predictions themselves give. The
    precision is a share of its `size`.
    """
    mean, shifts = responses.errors(sample.state, sample.X)
    std, noise = combined(shifts) + TINY, noise_of(surrogates, shifts, sample.X)
    counted = min(float(sample.weights[mean > 0].sum()), 1.0)
    failing = sample.X[thin(sample.weights * (mean > 0), settings.FAILING_POINTS)[0] if counted else []]
    with np.errstate(over="ignore"):
        scores = np.clip(mean / std, -_CERTAIN, _CERTAIN)  # the U function of AK-MCS, with its sign
        scores[(mean == 0) & (std == TINY)] = -_CERTAIN  # an output that has always been at its limit
        blur = float(sample.weights @ ((ndtr(mean / np.hypot(std, noise)) - ndtr(scores)) * (noise > 0)))

    def bounded(changes: Array) -> Uncertainty:
        # What looks like noise may be real detail, so the probability with it is as likely as that without.
        either = np.r_[changes, changes + blur]
        low, high = np.clip(counted + np.quantile(either, settings.BOUNDS_QUANTILES), 0, 1).tolist()
        most = MOST_CENTRING if centred or statistical else 1.0
        middle = counted + float(np.median(changes)) + blur / 2
        estimate = min(max(middle, counted / most), counted * most, 1 - (1 - counted) / most)
        if statistical:
            low, estimate, high = _like_a_count(low, estimate, high)
        allowed = max(precision * size(estimate), target - estimate, NEGLIGIBLE - estimate)
        below = estimate - low if allowed == precision * size(estimate) else 0.0
        return Uncertainty(
            width=max(high - estimate, below, 0.0) / allowed,
            X=sample.X[:0],
            estimate=estimate,
            low=min(low, estimate),
            high=max(high, estimate),
            offset=_offset(mean, sample.weights, counted, estimate),
            noisy=abs(blur) > NOISY_SHARE * allowed,
            statistical=statistical,
            skew=estimate / counted if statistical and counted else 1.0,
            sample=sample,
            failing=failing,
        )

    # Where the simulator crashes nothing can be learnt; that region is accounted for on its own.
    weights = sample.weights * (surrogates.crashes(sample.X, shifts) <= 0)
    unsure = weights * np.sqrt(ndtr(-np.abs(scores) / REACH))
    scattering = (
        unsure @ np.square(shift / std) for name, shift in shifts.items() if surrogates.of[name].stochastic
    )
    statistical = bool(sum(scattering) > STATISTICAL_SHARE * unsure.sum())
    crude = bounded(np.array([-2, 2]) * unsure.sum())  # as if every such point changed its sign, and more
    if not unsure.any() or crude.width < NEGLIGIBLE_WIDTH:
        return crude

    count = int(np.clip(surrogates.has_field * len(weights) // FIELD_SHARE, UNSURE_POINTS, FIELD_POINTS))
    picked, shares = thin(unsure, count)
    masses, X = weights[picked] * shares * unsure.sum() / unsure[picked], sample.X[picked]
    correlation, rates = correlation_of(
        surrogates, X, {n: s[picked] / std[picked] for n, s in shifts.items()}
    )
    freedom = min(len(each.rows) for each in surrogates.behind(shifts))
    given = min(surrogates.of[name].gradient_share(name) for name in shifts)
    widening = misfit(round(freedom * (1 + (GRADIENT_WORTH - 1) * given)))
    widening *= FIELD_MISFIT ** (1 - given) if surrogates.has_field else 1
    changes = widening * sign_changes.drawn(scores[picked], correlation, masses, freedom)
    found = bounded(changes + weights @ sign_changes.expected(scores, freedom))
    # To first order, an error moves the probability by the point's mass times the density of its sign change.
    pulls = masses * np.exp(-np.square(scores[picked] / REACH) / 2)
    pulls /= pulls.max() + TINY
    pulls *= found.width / (np.sqrt(abs(pulls @ correlation @ pulls)) + settings.ROUNDOFF)
    noisy = found.noisy or bool(np.median((noise / std)[picked]) > 1)
    return replace(found, X=X, weights={n: (pulls * rate)[None] for n, rate in rates.items()}, noisy=noisy)


def of_values(
    responses: Responses, surrogates: Surrogates, sample: WeightedSample, precision: float, signs: bool
) -> Uncertainty:
    """For nominal values, worst cases and exact sums, where the values themselves must be right.

    With `signs` a point is also settled once it is surely on its side of the limit.
    """
    mean, shifts = responses.errors(sample.state, sample.X)
    std = combined(shifts) + TINY
    with np.errstate(over="ignore"):
        unsure = SURE_SIGN * std / (np.abs(mean) + TINY) if signs else np.full(len(mean), np.inf)
    widths, stds = {}, {}
    for name, shift in shifts.items():
        stds[name] = surrogates.spread(name, sample.X)[1] + TINY
        tolerance = max(_tolerance(surrogates, name, precision), surrogates.noise(name))
        widths[name] = np.minimum(settings.CONFIDENCE_BOUND * stds[name] / tolerance * (shift != 0), unsure)
    worst = np.max(list(widths.values()), axis=0) * (surrogates.crashes(sample.X, shifts) <= 0)
    if sample.probability is not None:  # a combination of levels that is too rare to matter
        worst *= np.minimum(sample.weights / (precision * sample.probability / len(worst)), 1)
    picked = np.argsort(-worst)[:VALUE_POINTS]
    picked, error = picked[worst[picked] > 0], settings.CONFIDENCE_BOUND * std
    return Uncertainty(
        width=float(worst.max()),
        X=sample.X[picked],
        weights={name: np.diag(width[picked] / stds[name][picked]) for name, width in widths.items()},
        estimate=-float(mean.max()),
        low=-float((mean + error).max()),
        high=-float((mean - error).max()),
        noisy=any(map(surrogates.noise, shifts)),
    )


def of_moments(
    responses: Responses,
    surrogates: Surrogates,
    sample: WeightedSample,
    precision: float,
    scatter: float = 0.0,
) -> Uncertainty:
    """The error's root mean square bounds that of both the mean and the standard deviation.

    It is compared with `scatter`, or by default with that of the sample.
    """
    picked, shares = thin(sample.weights, MOMENT_POINTS)
    X = sample.X[picked]
    mean, shifts = responses.errors(sample.state, X)
    allowed = MOMENT_TOLERANCE * precision * (scatter or np.sqrt(shares @ (mean - shares @ mean) ** 2))
    weights, variance = {}, 0.0
    for name, shift in shifts.items():
        std = surrogates.spread(name, X)[1] + TINY
        # No more is asked than of a single value, however little the quantity scatters.
        least = max(_tolerance(surrogates, name, precision), surrogates.noise(name))
        # Errors in the shape of a scatter, which are most of these, hardly move its moments.
        least = max(least, settings.CONFIDENCE_BOUND * precision * surrogates.response(name).scatter)
        least *= np.abs(shift / std).max() / settings.CONFIDENCE_BOUND
        weights[name] = np.diag(np.sqrt(shares) * shift / std / max(allowed, least, TINY))
        variance += np.square(weights[name] @ std).sum()
    noisy = any(map(surrogates.noise, shifts))
    return Uncertainty(width=float(np.sqrt(variance)), X=X, weights=weights, noisy=noisy)


_CERTAIN = 1e3  # standard deviations; keeps the squares of scores finite


def misfit(runs: int) -> float:
    return 1 + MISFIT / (1 + runs / MISFIT_RUNS)


def _tolerance(surrogates: Surrogates, name: str, precision: float) -> float:
    return precision * max(VALUE_TOLERANCE * surrogates.variation(name), surrogates.response(name).scatter)


def noise_of(surrogates: Surrogates, shifts: dict[str, Array], X: Array) -> Array:
    """The standard deviation that the outputs' noise gives the quantity."""
    variance = np.zeros(len(X))
    for name, shift in shifts.items():
        if noise := surrogates.noise(name):
            variance += np.square(noise * shift / (surrogates.spread(name, X)[1] + TINY))
    return np.sqrt(variance)


def correlation_of(
    surrogates: Surrogates, X: Array, shares: dict[str, Array]
) -> tuple[Array, dict[str, Array]]:
    """Of a quantity's standardised errors, and the rate at which each output's error moves them."""
    correlation, rates = np.zeros((len(X), len(X))), {}
    for name, share in shares.items():
        covariance = surrogates.covariance(name, X)
        rates[name] = share / (np.sqrt(np.abs(covariance.diagonal())) + TINY)
        correlation += covariance * rates[name] * rates[name][:, None]
    return correlation, rates


def _like_a_count(low: float, estimate: float, high: float) -> tuple[float, float, float]:
    """Wilson's bounds of the same width. A tail that shows few runs may well hold more, but hardly fewer.

    The likeliest fit is too low for that reason, so the estimate first moves to their middle.
    """
    if not 0 < estimate < 1:
        return low, estimate, high
    half = min((high - low) / 2, MOST_SKEWED * min(estimate, 1 - estimate))
    rarity = float(half**2 / (estimate * (1 - estimate)))  # four over the runs of as precise a direct sample
    estimate = (estimate + rarity / 2) / (1 + rarity)
    reach = math.sqrt(rarity * estimate * (1 - estimate) + rarity**2 / 4)
    least, most = ((estimate + rarity / 2 + side * reach) / (1 + rarity) for side in (-1, 1))
    return least if low > 0 else low, estimate, max(high, most)


def _offset(values: Array, weights: Array, counted: float, wanted: float) -> float:
    if wanted == counted or counted >= 1:
        return 0.0
    here, there = (quantiles(values, weights, level, OFFSET_BAND) for level in (counted, wanted))
    return float(here - there) if abs(here - there) < UNDEFINED / 8 else 0.0
