"""The likelihood of a table of specimens, whose inputs that were not recorded are integrated out.

For each value of the calibrated variables and each specimen, Gauss-Newton steps find the likeliest normal
scores of those inputs, and importance sampling around them corrects for what is not linear. A precise
instrument would leave only a thin, curved sheet of scores to sample. So a small part of the scatter is taken
as linear and joins the instrument's error, which thickens that sheet and changes nothing in a linear model.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri

from workbench.problem import Array, Responses, combined
from workbench.problem.measurements import Specimens
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.importance_density import FARTHEST, sobol

LINEAR = 0.2  # the part of each score's standard deviation that is taken as linear
REST = 1 - LINEAR**2  # the variance of the rest
STEPS = 3  # of Gauss-Newton
SECANT, LONGEST, REACH = 0.25, 2.5, 6.0  # in scores: a difference, the longest step, the furthest score
NEAR, WIDE = 32, 16  # points around the likeliest scores, and from all their scatter for other solutions
BLOCK = 1 << 19  # numbers at a time


@dataclass(frozen=True)
class Fit:
    """How values of the calibrated variables fit the specimens. Each array has a row for each value."""

    log_likelihoods: Array
    misfits: Array  # (values, specimens): the squared distance of its measurements, in standard deviations
    X: Array  # (values, specimens, variables): each specimen's likeliest inputs
    pulls: Array  # (values, specimens, quantities): the log-likelihood's derivative by each prediction
    stds: Array  # likewise: the scatter of each measurement, by the instrument and the unrecorded inputs


class Likelihood:
    def __init__(self, specimens: Specimens, responses: Responses) -> None:
        self.specimens, self.responses, self.inputs = specimens, responses, specimens.inputs
        inputs, count = self.inputs, len(specimens.rows)
        free = [name for name in inputs.random if name in specimens.latent]
        discrete = [name for name in free if name in inputs.discrete and not specimens.always(name)]
        self._columns = [inputs.random.index(name) for name in free if name not in inputs.discrete]
        # A case is one specimen with one combination of the discrete levels that were not recorded.
        self._strata = np.zeros(
            (int(np.prod([len(inputs.discrete[n][0]) for n in discrete])), len(inputs.random))
        )
        self._strata[:, [inputs.random.index(name) for name in discrete]] = list(
            itertools.product(*(inputs.discrete[name][1] for name in discrete))
        )
        self._log_shares = np.log(list(itertools.product(*(inputs.discrete[n][0] for n in discrete)))).sum(
            axis=1
        )
        self._cases = count * len(self._strata)
        # A recorded input that tells of others counts as one more measurement, without error.
        told = [specimens.recorded[name] for name in specimens.informative]
        exact = [
            np.full(count, 1e-6 * inputs.given(name, inputs.start).std()) for name in specimens.informative
        ]
        self._y, self._errors = np.c_[specimens.values, *told], np.c_[specimens.errors, *exact]
        self._only = {*specimens.variables, *specimens.latent}
        size = len(self._columns)
        self.cost = self._cases * (STEPS * (size + 1) + NEAR + WIDE if size else 1)  # points for each value

    def __call__(self, values: Array) -> Fit:
        """`values` has a column for each calibrated variable."""
        width = max(len(self.inputs.names), len(self._columns) * self._y.shape[1])
        blocks = np.array_split(values, min(len(values), 1 + len(values) * self.cost * width // BLOCK))
        fits = [vars(self._fit(block)).values() for block in blocks]
        return Fit(*map(np.concatenate, zip(*fits, strict=True)))

    def points(self, values: Array, specimens: Array, u: Array, free: str | None = None) -> Array:
        """Each row's point. The recorded inputs have their values, but for the one that is left `free`."""
        pinned = {name: x[specimens] for name, x in self.specimens.recorded.items() if name != free}
        pinned |= dict(zip(self.inputs.calibrated, values.T, strict=True))
        return self.inputs.realise(self.inputs.start, u, only=self._only, pinned=pinned)

    def _predict(self, values: Array, v: Array, errors: bool = False) -> tuple[Array, Array, Array]:
        """For scores (values times cases, points, free): the predictions, their errors, and the points."""
        cases = np.arange(len(v)).repeat(v.shape[1])
        specimens, stratum = np.divmod(cases % self._cases, len(self._strata))
        u, values = self._strata[stratum], values[cases // self._cases]
        u[:, self._columns] = v.reshape(len(u), -1).clip(-FARTHEST, FARTHEST)
        X = self.points(values, specimens, u)
        found = np.zeros((2, len(X), self._y.shape[1]))
        for j, quantity in enumerate(self.specimens.quantities):
            if errors:
                found[0, :, j], shifts = self.responses.errors(quantity, X)
                found[1, :, j] = combined(shifts)
            else:
                found[0, :, j] = self.responses(quantity, X)
        for j, name in enumerate(self.specimens.informative, len(self.specimens.quantities)):
            found[0, :, j] = self.points(values, specimens, u, name)[:, self.inputs.names.index(name)]
        found[0, np.abs(found[0]) >= UNDEFINED] = np.nan
        mean, std = found.reshape(2, *v.shape[:2], -1)
        return mean, std, X

    def _fit(self, values: Array) -> Fit:
        size, count = len(self._columns), len(self._y)
        y, noise = (
            np.tile(a.repeat(len(self._strata), axis=0), (len(values), 1)) for a in (self._y, self._errors)
        )
        seen = ~np.isnan(y)
        v = best = np.zeros((len(y), size))
        slopes = np.zeros((*y.shape, size))  # these and the residuals are in units of the instruments' errors
        for _ in range(STEPS if size else 1):
            move = best - v
            v = (v + move / np.maximum(np.linalg.norm(move, axis=1, keepdims=True) / LONGEST, 1)).clip(
                -REACH, REACH
            )
            mean, error, X = self._predict(values, v[:, None], errors=True)
            if size:
                moved = self._predict(values, v[:, None] + SECANT * np.eye(size))[0]
                slopes = np.nan_to_num((moved - mean) * (seen / noise / SECANT)[:, None]).mT.clip(-1e6, 1e6)
            residuals = _residuals(y, mean[:, 0], noise) + np.einsum("bmd,bd->bm", slopes, v)
            scatter = slopes @ slopes.mT + np.eye(y.shape[1])
            # The surrogates' error is much the same for all specimens, so it does not average out.
            shared = count * np.square(error[:, 0] * seen / noise)[:, None] * np.eye(y.shape[1])
            pulls = np.linalg.solve(scatter + shared, residuals[..., None])[..., 0]
            best = REST * np.einsum("bmd,bm->bd", slopes, pulls)
        misfits = (residuals * pulls).sum(axis=1)
        own, widened = np.linalg.slogdet(scatter)[1], np.linalg.slogdet(scatter + shared)[1]
        logs = -(misfits + widened) / 2
        if size:
            logs = self._sampled(values, y, noise, best, slopes, scatter + shared)
        logs += (1 - 1 / count) * (widened - own) / 2  # and it costs the specimens' likelihood only once
        logs = logs.reshape(len(values), count, -1) + self._log_shares
        likeliest = np.arange(len(values) * count) * len(self._strata) + logs.argmax(axis=2).ravel()
        stds = np.sqrt(scatter.diagonal(axis1=1, axis2=2)) * noise
        measured = len(self.specimens.quantities)
        parts = misfits, X, (pulls / noise)[:, :measured], np.where(seen, stds, np.inf)[:, :measured]
        return Fit(
            logsumexp(logs, axis=2).sum(axis=1),
            *(part[likeliest].reshape(len(values), count, *part.shape[1:]) for part in parts),
        )

    def _sampled(
        self, values: Array, y: Array, noise: Array, best: Array, slopes: Array, total: Array
    ) -> Array:
        """Each case's log-likelihood. The points' own error is measured on the linear model, and undone."""
        size = len(self._columns)
        variances, axes = np.linalg.eigh(
            REST * np.eye(size) - REST**2 * slopes.mT @ np.linalg.solve(total, slopes)
        )
        stds = np.sqrt(variances.clip(REST * LINEAR**2, REST))[:, None]
        near, wide = (_balanced(count, size) for count in (NEAR, WIDE))
        around = best[:, None] + near @ (axes * stds) @ axes.mT
        v = np.concatenate([around, np.broadcast_to(np.sqrt(REST) * wide, (len(y), *wide.shape))], axis=1)
        local = -np.square((v - best[:, None]) @ axes / stds).sum(axis=2) / 2 - np.log(stds).sum(axis=2)
        prior = -(np.square(v).sum(axis=2) / REST + size * np.log(REST)) / 2
        drawn = np.logaddexp(local + np.log(NEAR), prior + np.log(WIDE))
        residuals = _residuals(y[:, None], self._predict(values, v)[0], noise[:, None])
        thickened = total - REST * slopes @ slopes.mT
        misfits = (residuals.mT * np.linalg.solve(thickened, residuals.mT)).sum(axis=1)
        logs = logsumexp(prior - misfits / 2 - drawn, axis=1) - logsumexp(local - drawn, axis=1)
        return logs - np.linalg.slogdet(thickened)[1] / 2


def _residuals(y: Array, predicted: Array, noise: Array) -> Array:
    """Zero where nothing was measured, and vast where the prediction is undefined."""
    return np.where(np.isnan(y), 0.0, np.nan_to_num((y - predicted) / noise, nan=1e30).clip(-1e30, 1e30))


def _balanced(count: int, size: int) -> Array:
    """Normal scores in antithetic pairs."""
    half = (
        ndtri(sobol(count // 2, size, count))
        if size > 1
        else ndtri((np.arange(count // 2)[:, None] + 0.5) / count)
    )
    return np.vstack([half, -half])
