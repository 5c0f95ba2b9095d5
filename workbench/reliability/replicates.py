"""A large sample in independent replicates, whose scatter shows the sampling error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from workbench.problem import Array, Responses
from workbench.reliability.quantile import quantiles, thin
from workbench.reliability.sampler import Sample, Sampler
from workbench.reliability.scenario import Scenario

FIRST, MOST = 8, 256
STEERING = 32, 1024  # so many replicates may steer the sampler once more, each by so many of its failures
MANY_INPUTS = 128  # with more, the few points of a first search leave its centre noisy
SCORED = 32  # replicates that also estimate the sensitivities, which need fewer digits


@dataclass(frozen=True)
class Replicates:
    values: Array  # of the limit state, (replicates, points)
    weights: Array  # each row integrates on its own
    scores: (
        Array  # (replicates, axes): Lee's estimate of the probability's sensitivity; NaN where it has none
    )

    def exceeding(self, threshold: float) -> tuple[float, float]:
        """The probability above `threshold`, and the half-width of its 95% interval."""
        each = ((self.values > threshold) * self.weights).sum(axis=1)
        if each.mean() > 0.5:  # the weights sum to one only on average
            each /= self.weights.sum(axis=1)
        return float(each.mean()), half_width(each)

    def pooled(self) -> tuple[Array, Array]:
        return self.values.ravel(), self.weights.ravel() / len(self.weights)


def half_width(each: Array) -> float:
    """Of the 95% interval for the mean of independent estimates."""
    return (
        float(stdtrit(len(each) - 1, 0.975) * each.std(ddof=1) / np.sqrt(len(each))) if len(each) > 1 else 0.0
    )


def replicate(
    responses: Responses,
    scenario: Scenario,
    sampler: Sampler,
    precision: float,
    level: float | None = None,
    size: Callable[[float], float] = float,
    thrifty: bool = False,
    steer: bool = True,
) -> Replicates:
    """Sample until the probability is known to a fifth of `precision` times its `size`.

    That is the probability of failure, or with `level` that of exceeding the quantile at `level`.
    If `thrifty`, a fifth of the way from that level to the probability of failure is near enough too.
    """
    least = 1 if responses.outputs.exact else 1 / 4  # on slow surrogates, a rough precision starts with fewer
    wanted = 4096 * min(max(0.05 / precision, least), 32)
    count = 1 << int(np.log2(min(wanted, (1 << 22) / len(responses.inputs.names))))
    values: list[Array] = []
    weights, scores = [], []
    failures: list[Sample] = []
    total = 1 if sampler.exact else FIRST
    while True:
        for index in range(len(values), total):
            sample = sampler.draw(count, index + 1)
            values.append(scenario.values(responses, sample.u))
            weights.append(sample.weights)
            if (
                steer
                and level is None
                and index < STEERING[0]
                and (failing := sample.weights * (values[-1] > 0)).any()
            ):
                rows, shares = thin(failing, STEERING[1])
                failures.append(Sample(sample.u[rows], shares * failing.sum(), sample.strata[rows]))
            if level is None and index < SCORED:
                scores.append(_scores(responses, scenario, sampler, sample, values[-1]))
        found = Replicates(np.array(values), np.array(weights), np.array(scores))
        threshold = 0.0 if level is None else float(quantiles(*found.pooled(), level, 0.05))
        probability, error = found.exceeding(threshold)
        # Far below any target, a few per cent more of error cost nothing.
        allowed = precision / 5 * size(probability) if probability > 1e-10 else np.inf
        if thrifty:
            allowed = max(allowed, min(abs(found.exceeding(0.0)[0] - probability), probability) / 5)
        if error <= allowed or total >= MOST:
            return found
        # In many dimensions a steep second region shows only in so large a sample, by a few heavy points.
        needed = total * (error / allowed) ** 2
        noisy_centre = len(sampler.columns) > MANY_INPUTS and needed > STEERING[0]
        if failures and (noisy_centre or (total >= STEERING[0] and needed > 2 * MOST)):
            sampler.steer_to(failures, probability)
            return replicate(responses, scenario, sampler, precision, level, size, thrifty, steer=False)
        total = int(min(MOST, 4 * total, 1.2 * needed + 1))


def _scores(
    responses: Responses, scenario: Scenario, sampler: Sampler, sample: Sample, values: Array
) -> Array:
    inputs = responses.inputs
    if scenario.models is not None or not inputs.axes:
        return np.full(len(inputs.axes), np.nan)
    # The score's mean is zero, so the rarer of the two events gives the same answer with less noise.
    failing = values > 0
    rows, sign = (failing, 1.0) if sample.weights[failing].sum() < 0.5 else (~failing, -1.0)
    u = sample.u[rows]
    # The copula terms involve partners that the limit state does not see, and so were not sampled.
    u[:, sampler.unseen] = ndtri(np.random.default_rng(len(u)).random((len(u), len(sampler.unseen))))
    if not len(u):
        return np.zeros(len(inputs.axes))
    return sign * sample.weights[rows] @ inputs.score(scenario.design, u)
