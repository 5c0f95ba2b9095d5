"""Importance sampling on the simulator itself. Surrogates only say where to look.

A large weighted pool stands for the inputs' scatter, and the runs are drawn from it with known chances. They
correct the pool's predicted failures by Hansen and Hurwitz's estimator, so the estimate is unbiased whatever
the prediction is. Most runs go near the predicted limit state, at every scale of distance from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtri, stdtr

from workbench.problem import Array, Quantity, Responses, combined
from workbench.reliability.estimate import NEGLIGIBLE
from workbench.reliability.importance_density import Mixture, sobol
from workbench.reliability.replicates import half_width
from workbench.reliability.sampler import Sampler
from workbench.reliability.scenario import Scenario

REPLICATES = 8  # of the pool; their scatter shows its own sampling error
POINTS = 4096  # in each replicate, which keeps that error near 1%
DEFENSIVE = 0.15  # the share of the runs that ignore the surrogates
NEAREST = 0.1  # runs lie evenly out to this distance from the limit state, in log odds, and thin out beyond
REACH = {"safe": 3.0, "failing": 1.0}  # in log odds: a missed failure can weigh far more than a false one
UNSURE = 0.6  # the most that goes where the surrogates' own bands straddle the limit state
FREEDOM = 5  # of Student's t for the surrogates' errors, whose tails are heavy
UNSEEN = 0.8  # the bounds allow for a further surprise, as heavy as this quantile of the likely ones
MOST_CHANCE = 1 / 1024  # of one point, so that none is drawn twice
DRAWS = 4000  # of the estimate's error, for its quantiles
ROUNDING = 1e-9  # of the margin: the least error, so that even an exact model is least sure near its limit
SCORES = 16  # draws of a stochastic model's hidden scores, which give each point its chance to fail
SCORE_REACH = 2.0  # they are drawn so much wider, to see a chance of 1e-4
SCATTER_DOUBT = (
    0.05  # of the probability, and of a point's own chance: that of a surprise where none is foreseen
)
FAR_OUT = 1e-5  # where to look if no failure is foreseen and there is no target


@dataclass(frozen=True)
class Aim:
    """A limit state to be verified, and its share of the runs."""

    state: Quantity
    share: float
    target: float | None = None


class Verified(NamedTuple):
    probability: float
    bounds: tuple[float, float]


class Plan:
    """The runs for limit states that share a scenario. The plan for more runs begins with that for fewer."""

    def __init__(self, responses: Responses, scenario: Scenario, aims: Sequence[Aim], seed: int) -> None:
        """The scenario's state must name the variables of all the aims."""
        self.seed, sampler = seed, _sampler(responses, scenario, aims, seed)
        samples = [sampler.draw(POINTS, i) for i in range(1 if sampler.exact else REPLICATES)]
        u = np.vstack([sample.u for sample in samples])
        self.X, self.enumerated = scenario.realise(responses.inputs, u), sampler.exact
        self.weights = np.concatenate([sample.weights for sample in samples]) / len(samples)
        self.means, self.stds = np.zeros((2, len(aims), len(u)))
        for block in np.array_split(np.arange(len(u)), len(samples)):
            for k, aim in enumerate(aims):
                self.means[k, block], shifts = responses.errors(aim.state, self.X[block])
                self.stds[k, block] = combined(shifts)
        inputs, latent = responses.inputs, set(responses.outputs.latent)
        # Where an output is true or false, or may have no result, a run need not give a value.
        self.sides_only = [k for k, aim in enumerate(aims) if latent.intersection(aim.state.outputs)]
        hidden = [inputs.random.index(name) for name in inputs.scatter]
        self.failing = {  # a run draws its own scatter, so the pool's must not steer or predict it
            k: _chances_to_fail(responses, aim.state, self.X, seed)
            for k, aim in enumerate(aims)
            if aim.state.variables.intersection(inputs.scatter)
        }
        for k, chances in self.failing.items():
            self.means[k] = chances - 0.5
        self.stds += ROUNDING * np.median(np.abs(self.means), axis=1, keepdims=True)
        wanted = np.array([aim.share * self._wanted(k, aim.target) for k, aim in enumerate(aims)])
        steered = [column for column in sampler.columns if column not in hidden]
        defensive = _unit(self.weights * _widening(u[:, steered], sampler.beta))
        chances = (1 - DEFENSIVE) * _unit(wanted.sum(axis=0)) + DEFENSIVE * defensive
        chances = chances if self.failing else np.minimum(chances, MOST_CHANCE)
        # Drawing evenly along this order stratifies the runs.
        owner = wanted.argmax(axis=0)
        order = np.lexsort((self.means[owner, np.arange(len(u))], owner))
        # Two independent halves, so that each can judge the prediction for the other.
        self.halves = (
            [order, order] if sampler.exact else [order[order < len(u) // 2], order[order >= len(u) // 2]]
        )
        self.chances = np.empty(len(u))
        for half in self.halves:
            self.chances[half] = chances[half] / chances[half].sum() * len(half) / len(u)

    def rows(self, count: int) -> Array:
        """The pool's rows to run. They come from the two halves in turn."""
        if self._exhausts(count):
            return np.arange(len(self.X))
        rows = np.empty(count, dtype=int)
        for i, half in enumerate(self.halves):
            places = sobol(count, 1, 2 * self.seed + i)[: len(rows[i::2]), 0]
            rows[i::2] = half[np.searchsorted(np.cumsum(_unit(self.chances[half]))[:-1], places)]
        return rows

    def estimate(self, aim: int, count: int, values: Array) -> Verified:
        """From the limit state's values at `rows(count)`. The bounds take a NaN, a crash, both ways."""
        rows, predicted = self.rows(count), self.means[aim] > 0
        known = ~np.isnan(values)
        failed = np.where(known, values > 0, predicted[rows])
        if self._exhausts(count):
            least, most = self.weights @ (failed & known), self.weights @ (failed | ~known)
            return Verified(float(self.weights @ failed), (float(least), float(most)))
        stands_for = self.weights / (count * self.chances + 1e-300)
        weights, each = stands_for[rows], np.arange(count) % 2
        # A prediction is worth correcting only if it is mostly right. Else the failures are simply added up.
        borne_out = (weights * predicted[rows] * (failed - 0.5)).astype(float)
        trusted = np.array([borne_out[each != half].sum() > 0 for half in (0, 1)])[each]
        foreseen = [self.weights[half] @ predicted[half] * len(self.X) / len(half) for half in self.halves]
        base, expected = np.mean(trusted * np.take(foreseen, each)), 1.0 * (trusted & predicted[rows])

        rng = np.random.default_rng(0)
        # A surprise is a Poisson count of one, so its mean is exponential. Jeffreys's prior adds a half.
        draws = np.c_[rng.exponential(size=(DRAWS, count)), rng.gamma(0.5, size=DRAWS)]
        pool = rng.normal(size=DRAWS) * self._pool_error(predicted) * trusted.mean()
        errs = self._chances_of_error(aim, rows[known], values[known])
        missed = self.weights * (
            np.where(predicted, 1 - errs, errs) if not trusted.all() else errs * ~predicted
        )
        false = self.weights * errs * predicted * trusted.any()

        def bound(failing: Array, sign: int, likely: Array) -> float:
            surprises = weights * (failing - expected)
            unseen = max(_quantile(stands_for, likely, UNSEEN), (sign * surprises).max())
            return float(
                np.quantile(base + pool + draws @ np.r_[surprises, sign * unseen], 0.5 + 0.475 * sign)
            )

        probability = float(np.clip(base + weights @ (failed - expected), 0, 1))
        low, high = bound(failed & known, -1, false), bound(failed | ~known, 1, missed)
        return Verified(
            probability, (float(np.clip(low, 0, probability)), float(np.clip(high, probability, 1)))
        )

    def _exhausts(self, count: int) -> bool:
        return self.enumerated and len(self.X) <= count

    def _wanted(self, aim: int, target: float | None) -> Array:
        """Each point's chance of a run, if this limit state had them all."""
        if (own := self.failing.get(aim)) is not None:
            doubt = SCATTER_DOUBT * (own + max(self.weights @ own, FAR_OUT))
            return _unit(self.weights * np.sqrt(np.minimum(own, 1 - own) + doubt))
        means, total = self.means[aim], self.weights.sum()
        order = np.argsort(-means, kind="stable")
        beyond = np.empty(len(means))  # the probability of a larger value
        beyond[order] = (np.cumsum(self.weights[order]) - self.weights[order] / 2) / total
        beyond = beyond.clip(1e-300, 1 - 1e-12)
        level = min(float(self.weights @ (means > 0) / total), 1 - FAR_OUT)
        level = level if level > NEGLIGIBLE else target or FAR_OUT
        distance = logit(beyond) - logit(level)
        reach = np.where(distance > 0, REACH["safe"], REACH["failing"])
        density = np.exp(-np.abs(distance) / reach) / (np.abs(distance) + NEAREST)
        near = _unit(self.weights / (beyond * (1 - beyond)) * density)
        errs = stdtr(FREEDOM, -_scores(means, self.stds[aim]))
        unsure = self.weights @ errs
        share = UNSURE * unsure / (unsure + NEAREST * min(level, 1 - level))
        # The root of the chance of an error gives the least variance (Neyman's allocation).
        return (1 - share) * near + share * _unit(self.weights * np.sqrt(errs))

    def _chances_of_error(self, aim: int, rows: Array, values: Array) -> Array:
        """That each point's predicted side is wrong, with the bands scaled to the runs' errors."""
        if (own := self.failing.get(aim)) is not None:
            return np.minimum(own, 1 - own) + SCATTER_DOUBT * max(self.weights @ own, FAR_OUT)
        means, stds = self.means[aim], self.stds[aim]
        if aim in self.sides_only:  # an error shows only on the wrong side, and then by its least size
            wrong = _scores(means[rows], stds[rows])[(values > 0) != (means[rows] > 0)]
            return stdtr(FREEDOM, -_scores(means, stds) / max(wrong.max(initial=0) / ndtri(0.95), 1))
        misses = _scores(values - means[rows], stds[rows])
        scale = np.quantile(misses, 0.9) / ndtri(0.95) if len(rows) else 1.0
        return stdtr(FREEDOM, -_scores(means, stds) / max(scale, 1e-3))

    def _pool_error(self, predicted: Array) -> float:
        if self.enumerated:
            return 0.0
        return half_width((self.weights * predicted).reshape(REPLICATES, -1).sum(axis=1) * REPLICATES) / 1.96


def _sampler(responses: Responses, scenario: Scenario, aims: Sequence[Aim], seed: int) -> Sampler:
    """It covers each limit state's failures, those that its bands allow, and the near misses."""
    joint = Sampler(responses.inputs, scenario.state.variables, seed)
    parts, betas = [], []
    for aim in () if joint.exact else aims:
        own = replace(scenario, state=replace(aim.state, variables=scenario.state.variables))
        sampler = Sampler(responses.inputs, scenario.state.variables, seed)
        sample, values = sampler.adapt(partial(own.values, responses))
        level = float(sample.weights[values > 0].sum())
        level = level if level > NEGLIGIBLE else aim.target or FAR_OUT
        for deviations, factor in ((0, 1), (0, 10), (2, 3)):
            sampler.adapt(
                partial(own.values, responses.confidence_bound(deviations)), min(factor * level, 0.5)
            )
            parts.append(replace(sampler.mixture, shares=aim.share * sampler.mixture.shares))
        betas.append(-float(ndtri(min(level, 0.1))))
    if parts:
        centres, sigmas, shares = (
            np.concatenate(each) for each in zip(*(vars(p).values() for p in parts), strict=True)
        )
        joint.mixture = Mixture(centres, sigmas, _unit(shares))
        joint.beta = float(np.average(betas, weights=[aim.share for aim in aims]))
    return joint


def _chances_to_fail(responses: Responses, state: Quantity, X: Array, seed: int) -> Array:
    """Of a run of a stochastic model at each point, whatever hidden scores the point has."""
    columns = [responses.inputs.names.index(name) for name in responses.inputs.scatter]
    reach = SCORE_REACH ** (1 / len(columns))
    scores = reach * ndtri(sobol(SCORES, len(columns), seed).clip(1e-9, 1 - 1e-9))
    shares = _unit(np.exp(np.square(scores).sum(axis=1) * (reach**-2 - 1) / 2))
    points, chances = X.copy(), np.zeros(len(X))
    for score, share in zip(scores, shares, strict=True):
        points[:, columns] = score
        chances += share * (responses(state, points) > 0)
    return chances.clip(0, 1)


def _widening(u: Array, beta: float) -> Array:
    """The ratio, up to a factor, to the true density of one that is wide enough to reach `beta` all round."""
    logs = np.square(u).sum(axis=1) / 2 * beta**2 / (beta**2 + max(u.shape[1], 1))
    return np.exp(logs - logs.max())


def _scores(values: Array, stds: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.minimum(np.abs(values) / (stds + 1e-300), 1e12)


def _quantile(values: Array, weights: Array, share: float) -> float:
    if not weights.any():
        return 0.0
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _unit(weights: Array) -> Array:
    return weights / (weights.sum() or 1.0)
