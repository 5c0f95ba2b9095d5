"""The regressors of an output's regimes, joined into one: by their largest or least, or by a classifier."""

import copy
from typing import TYPE_CHECKING, Literal, Self, overload

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from workbench.learning import settings
from workbench.learning.responses.regressors import Regressor
from workbench.problem import Array

if TYPE_CHECKING:
    from surrogates.classification.latent_process import LatentProcess

LEFT_OUT = -1  # the label of a run that no regime is fitted to
IN_DOUBT = 2.5  # standard deviations: a regime that is further below a run learns nothing from it
MOST_LIMITS = 40  # of those runs, the nearest
SURPRISE = 5.0  # standard deviations: a run that no regime foresees so well asks for a new partition


class Regimes:
    """A `Regressor`. `labels` give each row's place in `parts`. By itself it joins none, and is the first."""

    description = "{}"

    def __init__(self, rows: Array, values: Array, labels: Array, parts: list[Regressor]) -> None:
        self.rows, self.values, self.labels, self.parts = rows, values, labels, parts
        self.noise_ = max(float(part.noise_) for part in parts)
        self._join()

    @overload
    def predict(self, rows: Array, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, rows: Array, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, rows: Array, return_std: bool = False) -> Array | tuple[Array, Array]:
        return self._moments(rows) if return_std else self._mean(rows)

    def gradient(self, rows: Array) -> Array | None:
        return self.parts[0].gradient(rows)

    def covariance(self, first: Array, second: Array) -> Array:
        return self.parts[0].covariance(first, second)

    def condition(self, rows: Array, values: Array) -> Self | None:
        if not len(rows):
            return self
        means, stds = self._each(rows)
        stds = np.hypot(stds, self.noise_ + settings.SOLVER_DIGITS * np.ptp(self.values))
        misses = np.abs(values - means) / stds
        if (self.labels == LEFT_OUT).any() and misses.min(axis=0).max() > SURPRISE:
            return None
        labels, parts = (
            (SURPRISE * np.log1p(misses**2 / SURPRISE) / 2 + np.log(stds)).argmin(axis=0),
            self.parts[:],
        )
        for k in set(labels):
            parts[k] = parts[k].condition(rows[labels == k], values[labels == k]) or parts[k]
        extended = copy.copy(self)
        extended.rows, extended.values = np.r_[self.rows, rows], np.r_[self.values, values]
        extended.labels, extended.parts = np.r_[self.labels, labels], parts
        extended._join()
        return extended

    def leave_one_out(self) -> pd.DataFrame:
        """The partition is kept, as hyperparameters are."""
        means, stds = self._each(self.rows)
        for k, part in enumerate(self.parts):
            table = part.leave_one_out()
            assert table is not None
            means[k, self.labels == k], stds[k, self.labels == k] = table.predicted, table["std"]
        mean, std = self._left_out(means, stds)
        return pd.DataFrame({"output": "", "observed": self.values, "predicted": mean, "std": std})

    def diagnostics(self) -> pd.DataFrame:
        table, left = self.leave_one_out()[self.labels != LEFT_OUT], np.sum(self.labels == LEFT_OUT)
        errors, own = (table.predicted - table.observed).abs(), (part.diagnostics() for part in self.parts)
        model = self.description.format(" | ".join(each.model.iloc[0] for each in own if each is not None))
        rmse = float(np.sqrt(np.mean(errors**2)))
        row = {"q2": 1 - rmse**2 / (table.observed.var(ddof=0) + settings.TINY), "rmse": rmse}
        row |= {"coverage": np.mean(errors <= 1.96 * table["std"]), "noise": self.noise_}
        return pd.DataFrame([row | {"model": f"{model}; without {left} of the far runs" if left else model}])

    def _each(self, rows: Array) -> Array:
        return np.array([part.predict(rows, True) for part in self.parts]).swapaxes(0, 1)

    def _join(self) -> None:
        pass

    def _mean(self, rows: Array) -> Array:
        return self.parts[0].predict(rows)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        return self.parts[0].predict(rows, True)

    def _left_out(self, means: Array, stds: Array) -> tuple[Array, Array]:
        return means[0], stds[0]


class Largest(Regimes):
    """Kinks, where one failure mode takes over from another. A run also says that the others lie below it."""

    description, sense = "the largest of {}", 1

    def _join(self) -> None:
        used = self.labels != LEFT_OUT
        self._limited = [
            _Limited(part, self.rows[used], self.values[used], self.labels[used] == k, self.sense)
            for k, part in enumerate(self.parts)
        ]

    def gradient(self, rows: Array) -> Array | None:
        leaders = np.argmax([self.sense * part.predict(rows) for part in self._limited], axis=0)
        gradient = np.zeros(rows.shape)
        for k in set(leaders):
            gradient[leaders == k] = self._limited[k].gradient(rows[leaders == k])
        return gradient

    def covariance(self, first: Array, second: Array) -> Array:
        """Each point's error is that of the regime which could come out highest there."""
        (ours, a), (theirs, b) = self._owners(first), self._owners(second)
        covariance = np.zeros((len(first), len(second)))
        for k in set(ours) & set(theirs):
            among = self._limited[k].covariance(first[ours == k], second[theirs == k])
            covariance[np.ix_(ours == k, theirs == k)] = among
        return a[:, None] * covariance * b

    def _owners(self, rows: Array) -> tuple[Array, Array]:
        means, stds = self._limited_moments(rows)
        owners = (self.sense * means + settings.CONFIDENCE_BOUND * stds).argmax(axis=0)
        return owners, self._pooled(means, stds)[1] / (np.choose(owners, stds) + settings.TINY)

    def _mean(self, rows: Array) -> Array:
        return self.sense * np.max([self.sense * part.predict(rows) for part in self._limited], axis=0)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        return self._pooled(*self._limited_moments(rows))

    def _left_out(self, means: Array, stds: Array) -> tuple[Array, Array]:
        own = self.labels == np.arange(len(self.parts))[:, None]
        return self._pooled(*np.where(own, [means, stds], self._limited_moments(self.rows)))

    def _limited_moments(self, rows: Array) -> Array:
        return np.array([(part.predict(rows), part.std(rows)) for part in self._limited]).swapaxes(0, 1)

    def _pooled(self, means: Array, stds: Array) -> tuple[Array, Array]:
        """The standard deviation is such that the confidence bound is the highest of the regimes' own."""
        mean = (self.sense * means).max(axis=0)
        return self.sense * mean, (stds + (self.sense * means - mean) / settings.CONFIDENCE_BOUND).max(axis=0)


class Least(Largest):
    description, sense = "the least of {}", -1


class _Limited:
    """A regressor of the runs that are its `own`. It stays below the others, or with a `sense` of -1 above.

    It cannot know how an input acts that its runs share, such as a label, so that gets an uncertain slope.
    """

    def __init__(self, part: Regressor, rows: Array, values: Array, own: Array, sense: int) -> None:
        from surrogates.classification.truncation import truncated

        self._mean, self._part, self._shared = part, part, rows[own][0]
        ranges, scatter = np.ptp(rows, axis=0), np.ptp(np.quantile(values, [0.1, 0.9]))
        unseen = (ranges > 0) & (np.ptp(rows[own], axis=0) == 0)
        self._slope_stds = np.divide(scatter, ranges, out=np.zeros(len(ranges)), where=unseen)
        rows, values, self._slopes = rows[~own], values[~own], np.zeros(len(ranges))
        mean, std = part.predict(rows, True)
        margins, blur = sense * (values - mean), float(part.noise_) + settings.SOLVER_DIGITS * scatter
        variances = std**2 + blur**2 + np.square(self._unseen(rows)).sum(axis=1)
        scores = margins / np.sqrt(variances + settings.TINY)
        near = np.argsort(scores)[: min(np.sum(scores < IN_DOUBT), MOST_LIMITS)]
        self._rows = rows[near]
        if len(near):
            among = self._prior(self._rows, self._rows) + blur**2 * np.eye(len(near))
            fit = truncated(margins[near], among)
            weights, self._root = np.zeros(len(near)), np.zeros((len(fit.active), len(near)))
            weights[fit.active], self._root[:, fit.active] = fit.weights, fit.root
            shifts = part.covariance(self._rows, self._rows) @ weights
            self._mean = part.condition(self._rows, mean[near] - sense * shifts) or part
            self._slopes = -sense * weights @ self._unseen(self._rows) * self._slope_stds

    def predict(self, rows: Array) -> Array:
        return self._mean.predict(rows) + (rows - self._shared) @ self._slopes

    def gradient(self, rows: Array) -> Array:
        return np.asarray(self._mean.gradient(rows)) + self._slopes

    def std(self, rows: Array) -> Array:
        variance = self._part.predict(rows, True)[1] ** 2 + np.square(self._unseen(rows)).sum(axis=1)
        return np.sqrt((variance - np.square(self._known(rows)).sum(axis=0)).clip(0))

    def covariance(self, first: Array, second: Array) -> Array:
        return self._prior(first, second) - self._known(first).T @ self._known(second)

    def _unseen(self, rows: Array) -> Array:
        return (rows - self._shared) * self._slope_stds

    def _prior(self, first: Array, second: Array) -> Array:
        return self._part.covariance(first, second) + self._unseen(first) @ self._unseen(second).T

    def _known(self, rows: Array) -> Array:
        return self._root @ self._prior(self._rows, rows) if len(self._rows) else rows.T[:0]


class Classified(Regimes):
    """A jump between two regimes, which lie where a Gaussian process is below zero and above it."""

    description = "by a classifier, one of {}"
    _boundary: "LatentProcess"

    def _join(self) -> None:
        from surrogates.classification.latent_process import LatentProcess

        self._used = self.labels != LEFT_OUT
        rows, labels = self.rows[self._used], self.labels[self._used]
        if "_boundary" in vars(self):  # it has been conditioned on further runs
            known = len(self._boundary.rows)
            self._boundary = self._boundary.condition(rows[known:], labels[known:])
        else:
            self._boundary = LatentProcess.fitted(rows, labels == 1, noise=False)

    def gradient(self, rows: Array) -> None:
        return None

    def covariance(self, first: Array, second: Array) -> Array:
        (ours, a), (theirs, b) = self._sources(first), self._sources(second)
        covariance = np.outer(a, b) * self._boundary.covariance(first, second)
        for part, one, other in zip(self.parts, ours, theirs, strict=True):
            covariance += np.outer(one, other) * part.covariance(first, second)
        return covariance

    def blur(self, rows: Array) -> Array:
        """A run shows only its side of the boundary, and that tells least where the side is nearly sure."""
        chances = self._classified(rows)[0]
        chance = chances.min(axis=0).clip(settings.ROUNDOFF)
        told = np.exp(-np.square(ndtri(chance))) / (2 * np.pi * chance * (1 - chance))
        jumps = self.parts[1].predict(rows) - self.parts[0].predict(rows)
        return np.hypot(self.noise_, jumps * np.sqrt(chances.prod(axis=0) * (1 / told - 1)))

    def _sources(self, rows: Array) -> tuple[Array, Array]:
        """The regimes' chances, and the rate of the classifier's error."""
        chances, std = self._classified(rows)
        jumps = self.parts[1].predict(rows) - self.parts[0].predict(rows)
        return chances, jumps * np.sqrt(chances.prod(axis=0)) / std

    def _classified(self, rows: Array) -> tuple[Array, Array]:
        mean, std = self._boundary.predict(rows, True)
        return ndtr(np.outer([-1, 1], mean / std)), std

    def _mean(self, rows: Array) -> Array:
        return (self._classified(rows)[0] * [part.predict(rows) for part in self.parts]).sum(axis=0)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        return self._pooled(self._classified(rows)[0], *self._each(rows))

    def _left_out(self, means: Array, stds: Array) -> tuple[Array, Array]:
        chances = self._classified(self.rows)[0]
        chances[:, self._used] = ndtr(np.outer([-1, 1], self._boundary.left_out()))
        return self._pooled(chances, means, stds)

    def _pooled(self, chances: Array, means: Array, stds: Array) -> tuple[Array, Array]:
        between = chances.prod(axis=0) * np.square(means[1] - means[0])
        return (chances * means).sum(axis=0), np.sqrt(np.square(chances * stds).sum(axis=0) + between)
