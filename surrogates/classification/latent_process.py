"""The posterior of a Gaussian process, given on which side of zero it lies at each row."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self, overload

import numpy as np
import scipy
from scipy.linalg import blas
from scipy.special import ndtr

from surrogates.classification.latent_kernel import OFFSET, LatentKernel, prior
from surrogates.classification.truncation import MOST_SWEEPS, truncated
from surrogates.processes.kernels import Array

if TYPE_CHECKING:
    import pandas as pd

# Variances of the noise, beside that of the plane.
SHARP = 1e-7  # keeps the covariance regular, and blurs a boundary by 0.03% of the rows' scatter
USUAL_NOISE = (0.1, 2.5)  # where there is some: its median, and the standard deviation of its logarithm
UNSEEN_NOISE = 2.0  # where all rows are of one class: with little, a few would rule out the other everywhere
NOISE_COST = 4.0  # in nats: a few rows that are hard to fit do not make noise
FEWEST_NOISY = 30  # rows; fewer cannot pay that cost
PRIOR_REACH = 4.0  # standard deviations of their priors, within which the parameters stay
MOST_SEARCHED = 600  # rows on which the parameters are chosen, since each trial's time grows with their cube
MOST_TRIALS = 25  # of the parameters
TRIAL_SWEEPS = 3  # each trial starts from the sites of the last, and the evidence is flat in them
SMALL_GAIN = 0.05  # in nats: a step that gains less ends the search
REFIT_GROWTH = 1.15  # of the rows, after which the parameters are chosen again,
SURPRISE = 3.0  # as they are after a row that was foreseen on the other side by so many standard deviations
BLOCK = 1024  # points at a time, so that their covariances with the rows stay in the cache


@dataclass(frozen=True)
class Recipe:
    """All that a fit chooses. An input that the rows share has the scale zero."""

    centre: Array
    scales: Array
    logarithms: Array  # of the kernel's parameters
    noise: float  # a variance
    count: int  # of the rows on which it was chosen
    scatters: bool  # the noise is part of the answer, so the function's size beside it matters

    def scaled(self, rows: Array) -> Array:
        return (rows - self.centre) * self.scales


class LatentProcess:
    """It is positive where `yes` is true, but for the noise. Its methods are those of `Kriging`."""

    def __init__(
        self,
        recipe: Recipe,
        rows: Array,
        yes: np.ndarray,
        start: Array | None = None,
        sweeps: int = MOST_SWEEPS,
    ) -> None:
        self.recipe, self.rows, self.yes = recipe, rows, yes
        self.noise_ = float(np.sqrt(recipe.noise)) if recipe.scatters or recipe.noise > 2 * SHARP else 0.0
        self._kernel, points, sides = (
            LatentKernel.of(recipe.logarithms, recipe.noise),
            recipe.scaled(rows),
            2.0 * yes - 1,
        )
        covariance = _signed(self._kernel, points, sides, recipe.noise)
        self._fit = fit = truncated(np.zeros(len(rows)), covariance, start, sweeps)
        self._known, self._weights = points[fit.active], fit.weights * sides[fit.active]
        self._root = np.asfortranarray(fit.root * sides[fit.active])
        # Much of the variance is doubt about the function's size, which moves no sign. So that is left out.
        means = covariance[np.ix_(fit.active, fit.active)] @ fit.weights
        size = fit.weights @ means + fit.sites[0, fit.active] @ means**2
        self._of_size = 0.0 if recipe.scatters else float(size**-0.5)

    @classmethod
    def fitted(cls, rows: Array, yes: np.ndarray, noise: bool | str = "auto") -> Self:
        """With the likeliest parameters. `noise` is as in `KrigingClassifier`."""
        varied = np.ptp(rows, axis=0) > 0
        scales = 1 / np.where(varied, rows.std(axis=0) * np.sqrt(varied.sum()), np.inf)
        centre = rows.mean(axis=0)
        tried = [False, True][: 1 + (len(rows) >= FEWEST_NOISY)] if noise == "auto" else [bool(noise)]
        some = slice(None, None, 1 + (len(rows) - 1) // MOST_SEARCHED)
        searches = [_Search((rows[some] - centre) * scales, 2.0 * yes[some] - 1, noisy) for noisy in tried]
        best = min(searches, key=lambda search: search.misfit)
        variance = float(np.exp(best.logarithms[0]))
        recipe = Recipe(centre, scales, best.logarithms[1:], variance, len(rows), noise is True)
        return cls(recipe, rows, yes, best.sites if some.step == 1 else None)

    def condition(self, rows: Array, values: Array) -> Self:
        """With these rows too, and the parameters kept. `values` are 1 for yes, and 0 for no."""
        yes = np.r_[self.yes, values > 0.5]
        return type(self)(self.recipe, np.vstack([self.rows, rows]), yes, self._fit.sites)

    def refitted(self, rows: Array, yes: np.ndarray, noise: bool | str) -> Self:
        """The same for other rows. A few more that hold no surprise keep the parameters, which is quick."""
        known = len(self.rows)
        extended = np.array_equal(rows[:known], self.rows) and np.array_equal(yes[:known], self.yes)
        if extended and known == len(rows):
            return self
        if extended and len(rows) <= REFIT_GROWTH * self.recipe.count and len({*yes}) == len({*self.yes}):
            foreseen = self.scores(rows[known:]) * (2.0 * yes[known:] - 1)
            if foreseen.min() > -SURPRISE:
                return self.condition(rows[known:], yes[known:])
        return self.fitted(rows, yes, noise)

    @property
    def sites(self) -> Array:
        return self._fit.sites

    @overload
    def predict(self, rows: Array, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, rows: Array, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, rows: Array, return_std: bool = False) -> Array | tuple[Array, Array]:
        points = self.recipe.scaled(rows)
        if not return_std:
            return self._kernel.weighted(self._known, self._weights, points)
        mean, variance = np.empty(len(rows)), self._kernel.variances(points)
        for block in (slice(start, start + BLOCK) for start in range(0, len(rows), BLOCK)):
            mean[block], told = self._told(points[block])
            variance[block] -= np.einsum("ij,ij->j", told, told)
        return mean, np.sqrt(np.maximum(variance - np.square(self._of_size * mean), SHARP))

    def scores(self, rows: Array) -> Array:
        """The normal score of the chance that a run at each row says yes."""
        mean, std = self.predict(rows, True)
        return mean / np.hypot(std, self.noise_)

    def gradient(self, rows: Array) -> Array:
        points = self.recipe.scaled(rows)
        return self._kernel.weighted_gradient(self._known, self._weights, points) * self.recipe.scales

    def covariance(self, first: Array, second: Array) -> Array:
        a, b = self.recipe.scaled(first), self.recipe.scaled(second)
        ours, theirs = (own := self._told(a)), own if first is second else self._told(b)
        return self._kernel(a, b) - ours[1].T @ theirs[1] - np.outer(self._of_size**2 * ours[0], theirs[0])

    def blur(self, rows: Array) -> Array:
        """The noise of a measurement that would tell as much as a side. A side that is sure tells little."""
        mean, std = self.predict(rows, True)
        spread = np.hypot(std, self.noise_)
        z = np.minimum(np.abs(mean / spread), 6)
        told = np.exp(-z * z) / (2 * np.pi * ndtr(z) * ndtr(-z))
        return np.sqrt(spread**2 / told - std**2)

    def left_out(self) -> Array:
        """`scores` at each of its own rows, from the others."""
        return self._fit.left_out * (2.0 * self.yes - 1)

    def leave_one_out(self) -> "pd.DataFrame":
        """Each row's chance of yes, from the others."""
        import pandas as pd

        chances, observed = ndtr(self.left_out()), self.yes.astype(float)
        std = np.sqrt(chances * (1 - chances))
        return pd.DataFrame({"output": "", "observed": observed, "predicted": chances, "std": std})

    def diagnostics(self) -> "pd.DataFrame":
        """The columns of Kriging's. Q² is left empty, since good rows are those that are hard to foresee."""
        import pandas as pd

        misses = ndtr(-self._fit.left_out)
        row = {"q2": np.nan, "rmse": np.sqrt(np.mean(misses**2)), "coverage": np.mean(misses < 0.95)}
        model = f"classifier, {'noisy' if self.noise_ else 'sharp'} boundary"
        return pd.DataFrame([row | {"noise": self.noise_, "model": model}])

    def _told(self, points: Array) -> tuple[Array, Array]:
        """The mean, and the vectors whose products the rows take from the covariance."""
        shared = self._kernel(self._known, points)
        mean = self._weights @ shared
        return mean, blas.dtrmm(1.0, self._root, shared.T, side=1, lower=True, trans_a=1, overwrite_b=1).T


class _Search:
    """For the logarithms of the noise and of the kernel's parameters that are likeliest, given the sides."""

    def __init__(self, points: Array, sides: Array, noisy: bool) -> None:
        means, stds = prior(points.shape[1])
        median, std = USUAL_NOISE if noisy else (SHARP, 1.0)
        self._means, self._stds = np.r_[np.log(median), means], np.r_[std, stds]
        self.logarithms, self.misfit = self._means, NOISE_COST * noisy
        self.sites: Array | None = None
        if not np.ptp(sides):  # any boundary that lies far enough off would explain them
            self.logarithms[0] = np.log(UNSEEN_NOISE if noisy else SHARP)
            return
        limits = self._means[:, None] + np.outer(self._stds, [-PRIOR_REACH, PRIOR_REACH])
        limits[0] = limits[0] if noisy else self._means[0]
        options = {"maxfun": MOST_TRIALS, "ftol": SMALL_GAIN / len(sides), "gtol": SMALL_GAIN, "maxls": 4}
        found = scipy.optimize.minimize(
            self._misfit, self._means, (points, sides), "L-BFGS-B", True, bounds=limits, options=options
        )
        self.logarithms, self.misfit = found.x, self.misfit + found.fun

    def _misfit(self, logarithms: Array, points: Array, sides: Array) -> tuple[float, Array]:
        kernel = LatentKernel.of(logarithms[1:], noise := float(np.exp(logarithms[0])))
        covariance, sweeps = _signed(kernel, points, sides, noise), TRIAL_SWEEPS * (1 + (self.sites is None))
        fit = truncated(np.zeros(len(sides)), covariance, self.sites, sweeps)
        self.sites, signs = fit.sites, sides[fit.active]
        weights, root = fit.weights * signs, fit.root * signs
        rates = (np.outer(weights, weights) - root.T @ root) / 2  # of the evidence, by each covariance
        slopes = np.r_[
            noise * (rates.trace() + OFFSET * rates.sum()), kernel.slopes(points[fit.active], rates)
        ]
        scores = (logarithms - self._means) / self._stds
        return scores @ scores / 2 - fit.evidence, scores / self._stds - slopes


def _signed(kernel: LatentKernel, points: Array, sides: Array, noise: float) -> Array:
    """The covariance of the noisy function times its side, all of which are known to be positive."""
    covariance = kernel(points, points) * sides * sides[:, None]
    covariance[np.diag_indices(len(sides))] += noise
    return covariance
