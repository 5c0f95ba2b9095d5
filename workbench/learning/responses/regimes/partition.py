"""Which runs belong together: the labels under which plain, smooth processes explain the values best."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from scipy.spatial.distance import cdist
from scipy.special import entr, gammaln

from workbench.learning import settings
from workbench.problem import Array

BENDS = (1e-7, 1e-5, 1e-3, 3e-2, 1.0)  # variances of what is not linear, beside that of what is
ROUGHNESS = 1e-4  # of that variance: what not even the bent kernel explains
OFFSET = 4.0  # the variance of the constant, in the same units
LEAST_GAIN = 8.0  # in nats, for one more regime: the best of many partitions gains a few by chance
MOST_REGIMES = 4
ROUNDS = 8  # of moving each run to the regime that predicts it best
HINGE_STARTS = 6
REFINED = 3  # of the starts, the best ones
RIDGE = 1e-4  # keeps a plane through fewer runs than inputs as flat as it can be


class Kernel:
    """A plane and a gentle bend, with nothing to tune. It is rough, but costs nothing to fit."""

    def __init__(self, rows: Array) -> None:
        self.columns = np.flatnonzero(np.ptp(rows, axis=0))
        self._centre, self._units = rows.mean(axis=0), rows.std(axis=0) * np.sqrt(len(self.columns))

    def scaled(self, rows: Array) -> Array:
        return (rows - self._centre)[:, self.columns] / self._units[self.columns]

    def parts(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The covariances of the plane and of the bend."""
        a, b = self.scaled(first), self.scaled(second)
        linear, squares = a @ b.T, np.square(a) @ np.square(b).T * len(self.columns) / 3
        return OFFSET + linear, linear**2 + squares + np.exp(-cdist(a, b, "sqeuclidean") / 2)


class _Fit(NamedTuple):
    evidence: float
    densities: Array  # the logarithm, of each run's value given the regime's other runs
    misses: Array  # of the same, in standard deviations


class Partitions:
    def __init__(self, rows: Array, values: Array) -> None:
        kernel, centred = Kernel(rows), values - np.median(values)
        self._values = centred / (np.median(np.abs(centred)) or np.abs(centred).mean() + settings.TINY)
        self._terms = np.c_[np.ones(len(rows)), kernel.scaled(rows)]
        plane, bend = kernel.parts(rows, rows)
        self._kernels = [plane + each * (bend + ROUGHNESS * np.diag(bend.diagonal())) for each in BENDS]
        self._fits: dict[bytes, _Fit] = {}

    def found(self) -> list[Array]:
        """The labels for two regimes, then for three and so on, as long as each explains clearly more."""
        found = [np.zeros(len(self._values), dtype=int)]
        for new in range(1, MOST_REGIMES):
            last = found[-1]
            starts = [np.where(part, new, last) for old in range(new) for part in self._splits(last == old)]
            refined = map(self._refined, sorted(starts, key=self._score)[-REFINED:])
            best = max(refined, key=self._score, default=last)
            if self._score(best) < self._score(last) + LEAST_GAIN or len(set(best)) <= new:
                break
            found.append(best)
        return found[1:]

    def likeliest(self, labels: Array, among: Array) -> Array:
        """For each run, the one of these regimes that predicts it best."""
        odds = [self._fit(labels == k).densities + np.log(np.mean(labels == k)) for k in among]
        return among[np.argmax(odds, axis=0)]

    def _score(self, labels: Array) -> float:
        """The evidence, less what it takes to state the labels."""
        names, counts = np.unique(labels, return_counts=True)
        evidence = sum(self._fit(labels == k).evidence for k in names)
        return float(evidence - len(labels) * entr(counts / len(labels)).sum())

    def _refined(self, labels: Array) -> Array:
        path = [labels]
        for _ in range(ROUNDS):
            path.append(self.likeliest(path[-1], np.unique(path[-1])))
        return max(path, key=self._score)

    def _splits(self, own: Array) -> Iterator[Array]:
        """Guesses at a part of this regime that stands apart."""
        places, values = np.flatnonzero(own), self._values
        if len(places) < self._terms.shape[1] + 2:
            return
        every, misses = np.arange(len(own)), np.abs(self._fit(own).misses) * own
        guesses = [every == misses.argmax(), misses > 3]
        # A few strays hide each other, but not from the runs that came before them.
        for count in np.linspace(self._terms.shape[1] + 1, len(places), 4, endpoint=False, dtype=int):
            guesses.append(
                (np.abs(self._fit(own & (every < places[count])).misses) > 4) & (every >= places[count])
            )
        ordered = np.sort(values[own])
        guesses += [values > ordered[np.diff(ordered).argmax()], values > np.median(ordered)]
        rng = np.random.default_rng(0)
        cuts = (self._terms[:, 1:] @ rng.normal(size=(self._terms.shape[1] - 1, HINGE_STARTS)) > 0).T
        starts = np.vstack([guesses, cuts])[:, own]
        hinges = np.zeros((2 * len(starts), len(own)), dtype=bool)
        hinges[:, own] = _hinges(self._terms[own], values[own], starts)
        parts = sorted({part.tobytes(): part for part in np.vstack([guesses, hinges]) & own}.items())
        yield from (part for _, part in parts if 0 < part.sum() < len(places))

    def _fit(self, own: Array) -> _Fit:
        """The variance is integrated out, under a prior that is worth one run."""
        if (key := own.tobytes()) in self._fits:
            return self._fits[key]
        values, count, options = self._values[own], own.sum(), []
        for kernel in self._kernels:
            factor, failed = scipy.linalg.lapack.dpotrf(kernel[own][:, own], lower=True)
            if not failed:
                squares = 1 + np.square(scipy.linalg.lapack.dtrtrs(factor, values, lower=True)[0]).sum()
                options.append(
                    (
                        -np.log(factor.diagonal()).sum() - (count + 1) / 2 * np.log(squares),
                        squares,
                        factor,
                        kernel,
                    )
                )
        evidence, squares, factor, kernel = max(options, key=lambda option: option[0])
        inverse = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
        white, shared = inverse @ values, inverse @ kernel[own]
        errors, variances = self._values - white @ shared, kernel.diagonal() - np.square(shared).sum(axis=0)
        variances[own] = 1 / np.square(inverse).sum(axis=0)
        errors[own] = white @ inverse * variances[own]
        variances = np.maximum(variances, settings.TINY)
        ratios, freedom = errors**2 / variances, count + 1 - own
        rest = np.maximum(squares - ratios * own, 1)
        densities = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(rest * variances) / 2
        densities -= (freedom + 1) / 2 * np.log1p(ratios / rest)
        misses = errors * np.sqrt(freedom / (rest * variances))
        self._fits[key] = _Fit(evidence + gammaln((count + 1) / 2) - gammaln(0.5), densities, misses)
        return self._fits[key]


def _hinges(terms: Array, values: Array, starts: Array) -> Array:
    """Fit a plane to either side of each start, and part the runs where those cross (Breiman 1993).

    Each start is taken twice: for the larger of the planes, and for the smaller.
    """
    parts, senses = np.vstack([starts, starts]), np.repeat([1, -1], len(starts))
    moving, ridge = np.arange(len(parts)), RIDGE * np.eye(terms.shape[1])
    whole = terms.T @ (table := np.c_[terms, values])
    for _ in range(2 * ROUNDS):
        before = parts[moving]
        side = (terms.T * before[:, None]) @ table
        normal = np.array([side, whole - side])  # the normal equations of both planes
        a, b = np.linalg.solve(normal[..., :-1] + ridge, normal[..., -1:])[..., 0]
        parts[moving] = senses[moving, None] * (a - b) @ terms.T > 0
        if not len(moving := moving[(parts[moving] != before).any(axis=1)]):
            break
    return parts
