"""How far the surrogates' error could move a mean, a standard deviation, a quantile or a tail's mean.

To first order each is a weighted sum of the output's values, so its error is that sum of their errors.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty, correlation_of, misfit, noise_of, of_moments
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.settings import TINY
from workbench.problem import Array, Problem, Quantity, Responses, Statistic, combined
from workbench.problem.quantity import UNDEFINED
from workbench.reliability import WeightedSample
from workbench.reliability.quantile import thin
from workbench.reliability.scenario import Scenario
from workbench.reliability.statistic import influences
from workbench.reliability.statistic_samples import StatisticSamples, unit_of

SUM_POINTS = 96  # stand for all that move a statistic; their covariance is worked out
WINDOW = 0.6  # of a tail: the values that are so near to a quantile in rank may come to decide it
LEAST_ALLOWED = 1e-6  # of an output's variation: no more digits are asked, however little it scatters
SPREAD_POINTS = 2048
SPREAD_SHARE = 0.95  # of the precision. Errors add in squares, and sampling takes the rest
SPREAD_ROUGHNESS = 8.0  # times what an objective's moments allow: twice the precision, for Sobol's indices
CONSTRAINT_SHARE = 0.5  # of the precision, since the errors of several statistics add up in a margin
PROBABILITY_SHARE = 0.3  # of the precision of a probability whose condition holds statistics
CLEAR_MARGIN = 2.0  # times its error: an optimum needs no more digits of a margin that is so far from zero

# The statistics of an output in a result, and those that must be known to the precision.
FIELDS = {"mean": ("mean", 0.0), "std": ("std", 0.0), "variance": ("var", 0.0)}
FIELDS |= {f"p{percent:02}": ("quantile", percent / 100) for percent in (1, 5, 50, 95, 99)}
DECIDING_FIELDS = ("mean", "std", "p05", "p95")


def of_statistic(
    responses: Responses, surrogates: Surrogates, sample: WeightedSample, precision: float
) -> Uncertainty:
    """It may be off by `precision` times the standard deviation."""
    statistic, value = sample.statistic, sample.performance
    assert statistic is not None
    certain = Uncertainty(
        width=0.0, X=sample.X[:0], name=statistic.key, estimate=value, low=value, high=value
    )
    if not sample.state.outputs or not np.isfinite(value):
        return certain
    values = responses(sample.state, sample.X)
    weights = sample.weights * (np.abs(values) < UNDEFINED)
    values = np.where(weights > 0, values, value)
    pulls = influences(statistic, values, weights, WINDOW if sample.width else 0.0)
    pulls *= surrogates.crashes(sample.X, sample.state.outputs) <= 0  # nothing can be learnt there
    if not pulls.any():
        return certain
    order = np.argsort(values)  # so that the points are spread evenly over the values
    picked, shares = thin(np.abs(pulls[order]), SUM_POINTS)
    X, masses = sample.X[order[picked]], np.sign(pulls[order[picked]]) * shares * np.abs(pulls).sum()
    masses += shares * (
        pulls.sum() - masses.sum()
    )  # an error that all points share leaves a scatter as it is
    shifts = responses.errors(sample.state, X)[1]
    covariance, rates = correlation_of(surrogates, X, shifts)
    freedom = min(len(each.rows) for each in surrogates.behind(shifts))
    deviation = np.sqrt(abs(masses @ covariance @ masses))
    error = float(stdtrit(freedom, settings.BOUNDS_QUANTILES[1]) * misfit(freedom) * deviation)

    # Detail that a surrogate lacks, and what looks like noise, would add to the variance.
    noise = shares @ noise_of(surrogates, shifts, X) ** 2
    lacking = max(shares @ (combined(shifts) ** 2 - covariance @ shares), 0.0) + noise
    by_std = {"mean": 0.0, "std": 1.0, "var": 2 * sample.scatter}.get(statistic.kind)
    by_std = abs(value - weights @ values) / (sample.scatter + TINY) if by_std is None else by_std
    error += float(by_std * (np.sqrt(sample.scatter**2 + lacking) - sample.scatter))

    least = max(
        LEAST_ALLOWED * surrogates.variation(name) * np.abs(rate).max() for name, rate in rates.items()
    )
    allowed = precision * unit_of(replace(sample, scatter=max(sample.scatter, least / precision))) + TINY
    masses *= error / allowed / (deviation + TINY) if deviation else 0.0
    return replace(
        certain,
        width=error / allowed,
        X=X,
        weights={name: (masses * rate)[None] for name, rate in rates.items()},
        low=value - error,
        high=value + error,
        noisy=bool(noise > lacking / 2),
    )


def of_constraint(
    responses: Responses, surrogates: Surrogates, sample: WeightedSample, precision: float, to_target: bool
) -> list[Uncertainty]:
    """One for each statistic in a limit's sample. Each has the margin and its bounds."""
    found = [
        of_statistic(responses, surrogates, each, CONSTRAINT_SHARE * precision) for each in sample.statistics
    ]
    shifts = sample.shifts(responses, np.array([each.high - each.estimate for each in found]))
    margin, error = -sample.performance, float(shifts[shifts < UNDEFINED / 8].sum())
    widths = np.array([each.width for each in found])
    if sample.probability is not None and sample.scatter:
        widths = shifts / (shifts.max() + TINY) * error / (PROBABILITY_SHARE * precision * sample.scatter)
    if to_target:
        widths = np.minimum(widths, CLEAR_MARGIN * error / (abs(margin) + TINY))
    return [
        replace(_as_wide(each, float(width)), estimate=margin, low=margin - error, high=margin + error)
        for each, width in zip(found, widths, strict=True)
    ]


def of_objective(
    responses: Responses, surrogates: Surrogates, sample: WeightedSample, precision: float
) -> Uncertainty:
    """An optimum needs the slope too, so the values that decide the statistic must be right one by one."""
    statistic = sample.statistic
    assert statistic is not None
    if statistic.level:
        pulls = influences(statistic, responses(sample.state, sample.X), sample.weights, WINDOW)
        return of_moments(responses, surrogates, replace(sample, weights=pulls), precision, sample.scatter)
    return of_moments(responses, surrogates, sample, precision)


def of_spread(
    problem: Problem, responses: Responses, surrogates: Surrogates, design: Array, seed: int
) -> list[Uncertainty]:
    """Those of every output and formula, for a study that asks for nothing else."""
    found = []
    for name, state in problem.numbers(surrogates.given()[1]).items() if problem.inputs.random else ():
        if state.outputs:
            precision = problem.precision(state)
            samples = field_samples(responses, state, DECIDING_FIELDS, design, seed)
            own = [of_statistic(responses, surrogates, each, SPREAD_SHARE * precision) for each in samples]
            if np.isfinite(samples[0].performance):
                whole = of_moments(responses, surrogates, samples[0], SPREAD_ROUGHNESS * precision)
                own.append(whole)
            found += [replace(each, name=name) for each in own]
    return found


def field_samples(
    responses: Responses, state: Quantity, fields: tuple[str, ...], design: Array, seed: int
) -> tuple[WeightedSample, ...]:
    """A sample for each of these `FIELDS` of an output."""
    statistics = tuple(Statistic(key, FIELDS[key][0], state, FIELDS[key][1]) for key in fields)
    samples = StatisticSamples(replace(state, statistics=statistics), responses.inputs, seed, 1.0)
    return samples.at(responses, Scenario(state, design), count=SPREAD_POINTS)


def _as_wide(found: Uncertainty, width: float) -> Uncertainty:
    factor = width / found.width if found.width else 0.0
    return replace(found, width=width, weights={name: factor * each for name, each in found.weights.items()})
