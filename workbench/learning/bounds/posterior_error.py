"""How far the surrogates' error at the specimens could move the posterior, and through it each probability.

An error `e` in the predictions changes the log-likelihood by `pulls @ e`. To first order, that moves the
posterior mean of any function by its covariance with this change.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from workbench.calibration import Calibration
from workbench.learning import settings
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.settings import TINY
from workbench.optimisation import Solution
from workbench.problem import Array, Limit, Problem, Responses
from workbench.reliability import NEGLIGIBLE
from workbench.reliability.quantile import quantiles, scatter
from workbench.reliability.sampler import Sampler
from workbench.reliability.statistic_samples import at_design

POSTERIOR = "the posterior"
POSTERIOR_SHARE = 0.8  # of the precision, for the error through the posterior; the final bounds check the sum
POSTERIOR_MEAN = 2.0  # times the precision: the error allowed in a posterior mean, in its standard deviations
BLUR_SHARE = 0.5  # the weight, beside that, of the error of the predictions at any one value
# The fewest and most values that stand for the posterior, and the most of them times the specimens.
POSTERIOR_VALUES = (4, 16, 1024)
POSTERIOR_SMOOTHING = 0.4  # of the probability: the band over which so small a sample's quantile is averaged
POSTERIOR_POINTS = 512  # of the random inputs, on which a limit's change with those values is measured


def of_posterior(
    problem: Problem,
    responses: Responses,
    design: Array,
    solution: Solution | None,
    levels: Mapping[str, float],
    seed: int,
) -> dict[str, Uncertainty]:
    """One for the posterior's means, and one under each limit's name. `levels` are the known probabilities.

    A limit's `high` is the error of its probability's logarithm.
    """
    if not problem.measured_outputs:
        return {}
    problem = at_design(problem, responses, design, seed)
    errors, precision = _Errors(Calibration(problem, responses), responses), problem.method.precision
    scores = (errors.values - errors.values.mean(axis=0)) / (errors.values.std(axis=0) + TINY)
    found = {"": errors.of(scores.T, POSTERIOR_MEAN * precision, blur=True)}
    for i, limit in enumerate(problem.limits):
        if not limit.random or limit.state.variables.isdisjoint(problem.inputs.calibrated):
            continue
        level = (solution and limit.target) or levels.get(
            limit.name, limit.target or ndtr(-settings.USUAL_BETA)
        )
        if (
            level > NEGLIGIBLE
            and (logs := _changes(limit, responses, design, errors.values, level, seed)).any()
        ):
            allowed = POSTERIOR_SHARE * precision
            if solution and limit.target and (sample := solution.samples[i][0]).scatter:
                allowed = max(allowed, -POSTERIOR_SHARE * sample.performance / sample.scatter)
            found[limit.name] = errors.of(logs[None], np.inf if solution and limit.only_a_part else allowed)
    return found


def _changes(
    limit: Limit, responses: Responses, design: Array, values: Array, level: float, seed: int
) -> Array:
    """The influence of each of these values on the logarithm of the probability that is reported."""
    inputs, level = responses.inputs, min(level, 0.5)
    sampler = Sampler(inputs, limit.state.variables, seed)

    def state(u: Array, pinned: Array | None = None) -> Array:
        given = {} if pinned is None else dict(zip(inputs.calibrated, pinned.T, strict=True))
        return responses(limit.state, inputs.realise(design, u, only=limit.state.variables, pinned=given))

    sample, own = sampler.adapt(state, level)
    if sampler.exact or not (unit := scatter(own, sample.weights, level)):
        return np.zeros(len(values))
    sample = sampler.draw(POSTERIOR_POINTS)
    each = state(np.tile(sample.u, (len(values), 1)), values.repeat(len(sample.u), axis=0))
    logs = quantiles(each.reshape(len(values), -1), sample.weights, level, POSTERIOR_SMOOTHING) / unit
    logs -= logs.mean()
    # A confidence quantile is about the mean plus so many standard deviations, and both can move.
    return logs + ndtri(limit.confidence or 0.5) * (logs**2 - logs.var()) / (2 * logs.std() + TINY)


class _Errors:
    """The surrogates' errors at each specimen's likeliest inputs, for a few values from the posterior."""

    def __init__(self, calibration: Calibration, responses: Responses) -> None:
        specimens = sum(len(likelihood.specimens.rows) for likelihood in calibration.likelihoods)
        fewest, most, points = POSTERIOR_VALUES
        self.values = calibration.typical(min(max(points // specimens, fewest), most))
        fits = [likelihood(self.values) for likelihood in calibration.likelihoods]
        assert isinstance(responses.outputs, Surrogates)
        self._outputs, self._X = responses.outputs, np.hstack([fit.X for fit in fits])
        # By output: how its error at each point moves the log-likelihood, and the prediction in its scatter.
        self._pulls: dict[str, Array] = {}
        self._blurs: dict[str, Array] = {}
        start = 0
        for fit, likelihood in zip(fits, calibration.likelihoods, strict=True):
            X, own = fit.X.reshape(-1, fit.X.shape[2]), slice(start, start := start + fit.X.shape[1])
            for j, quantity in enumerate(likelihood.specimens.quantities):
                for name, shift in responses.errors(quantity, X)[1].items():
                    rates = (shift / (self._outputs.spread(name, X)[1] + TINY)).reshape(fit.X.shape[:2])
                    self._pulls.setdefault(name, np.zeros(self._X.shape[:2]))[:, own] += (
                        rates * fit.pulls[..., j]
                    )
                    blurs = self._blurs.setdefault(name, np.zeros(self._X.shape[:2]))
                    blurs[:, own] = np.hypot(blurs[:, own], rates / fit.stds[..., j])
        self._X = self._X.reshape(-1, self._X.shape[2])
        self._covariances = {name: self._outputs.covariance(name, self._X) for name in self._pulls}

    def of(self, functions: Array, allowed: float, blur: bool = False) -> Uncertainty:
        """The error of the posterior mean of each function, whose values are a row and have the mean zero.

        With `blur`, also that of each value's mean prediction. While this is large the likelihood is flat,
        so that the first order sees too little.
        """
        count, weights, variances = len(self.values), {}, np.zeros(1)
        for name, pulls in self._pulls.items():
            rows = (functions[:, :, None] * pulls).reshape(len(functions), -1) / count
            if blur:
                each = self._blurs[name] / np.sqrt(pulls.size) * BLUR_SHARE
                rows = np.vstack([rows, (np.eye(count)[:, :, None] * each).reshape(count, -1)])
            variances = variances + ((rows @ self._covariances[name]) * rows).sum(axis=1)
            weights[name] = settings.CONFIDENCE_BOUND * rows / allowed
        error = settings.CONFIDENCE_BOUND * float(np.sqrt(max(variances.sum(), 0)))
        noisy = any(map(self._outputs.noise, weights))
        return Uncertainty(
            width=error / allowed, X=self._X, weights=weights, name=POSTERIOR, high=error, noisy=noisy
        )
