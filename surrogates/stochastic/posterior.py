"""The likeliest centre, spread and shape, and the doubt about them (Laplace's approximation).

Fisher scoring finds the weights, and MacKay's (1992) updates the variance of each group of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dtrtri
from scipy.special import log_ndtr, ndtr

from surrogates.processes.kernels import Array
from surrogates.stochastic import shape as shapes
from surrogates.stochastic.basis import Basis
from surrogates.stochastic.output_scale import GOLDEN, OutputScale
from surrogates.stochastic.shape import Shape

# The standard deviation of each group, before any run. Runs that show no effect must leave a small one open.
CENTRE_SIZES = (10.0, 0.7, 0.15, 0.15, 0.2)  # but for the first two, as shares of the typical spread
SPREAD_SIZES = (10.0, 0.2, 0.15, 0.05, 0.1)
SHAPE_SIZES = (0.35, 0.25, *(0.45 + 0.2 * shapes.BENDS**2))  # tails bend the most
MOST_BENDS = 3.0  # enough for a gap between two humps
NEIGHBOURS = (0.5, 1.0, 1.0, 1.0, 0.5)  # the weights of the local terms that share a size
SIZE_VOTES = 1.5  # these count as much as so many weights that the runs have settled
USUAL_TAILS = 0.05  # the second term of the shape: scatter is more often heavy than light
LEAST_SPREAD = 1e-5  # of the output's standard deviation. It is added, so that exact values have a shape too
MOST_LOGARITHM = 20.0  # of a spread far from the runs, which keeps it finite
MOST_STEP = 1.0  # of the logarithm of any run's spread
MOST_LEVERAGE = 0.95  # of a run on its own centre: one that alone decides it would say nothing of the spread
SETTLED = 0.02  # a step that gains less log-likelihood ends the search
ALLOWANCE = 1.2  # on the doubt, for the scales and sizes, which it takes as known though the runs chose them
MISFIT_LEVELS = (0, 0.05, 0.2, 0.5, 0.8, 0.95, 1)  # runs are counted between these, in thirds by their centre
MISFIT_FREEDOM = 9  # of those 18 counts, after the sums and the fitted centre and spread of each third
MOST_MISFIT = 1.75  # about what the fit gains over counting the runs, which no misfit can spoil
BLOCK = 2048  # rows that are predicted at once, so that they stay in the cache
_FIXED_GROUPS = [0, len(CENTRE_SIZES)]  # whose sizes the runs do not change


@dataclass(frozen=True)
class Posterior:
    """The `weights` are those of the centre, then of the logarithm of the spread, then of the shape."""

    scale: OutputScale
    basis: Basis
    weights: Array
    root: Array  # the weights' covariance is its transpose times itself
    sizes: Array
    evidence: float

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.weights[-shapes.TERMS :])

    @cached_property
    def _moves(self) -> Array:
        return self.shape.moves()

    def centre_and_spread(self, X: Array) -> tuple[Array, Array]:
        centre, spread = np.hstack(
            [_centre_and_spread(*self.basis(X[own]), self.weights) for own in blocks(X)]
        )
        return centre, spread

    def values(self, X: Array, scores: Array) -> Array:
        """The output at these normal scores, neither clipped nor rounded."""
        centre, spread = self.centre_and_spread(X)
        return self.scale.restored(centre + spread * self.shape.residual(scores))[0]

    def slopes(self, X: Array, scores: Array) -> Array:
        """Of those values, by the score."""
        centre, spread = self.centre_and_spread(X)
        by_scaled = self.scale.restored(centre + spread * self.shape.residual(scores))[1]
        return by_scaled * spread * shapes.at(self.shape.slopes, scores)

    def errors(self, X: Array, scores: Array) -> tuple[Array, Array]:
        """Those values, and their errors as weights on independent standard normals."""
        first, second = self.basis(X)
        centre, spread = _centre_and_spread(first, second, self.weights)
        moves = shapes.at(self._moves, scores) * spread[:, None]
        values, by_scaled = self.scale.restored(centre + moves[:, 1])
        errors = np.hstack([first, second * moves[:, [1]], moves[:, 2:]]) @ self.root.T
        errors *= by_scaled[:, None]
        return values, errors

    def doubt(self, X: Array, scores: Array) -> tuple[Array, Array]:
        """Those values, and the standard deviation of their errors."""
        parts = (self.errors(X[own], scores[own]) for own in blocks(X))
        values, std = np.hstack([(each, np.sqrt(np.einsum("ij,ij->i", e, e))) for each, e in parts])
        return values, std

    def scores(self, X: Array, scaled: Array) -> Array:
        centre, spread = self.centre_and_spread(X)
        return self.shape.score((scaled - centre) / spread)

    def scores_of(self, X: Array, y: Array) -> tuple[Array, float]:
        """The expected scores of these runs, and the share of the scores' variance that they hold."""
        scaled, sides = self.scale.observed(y)
        scores = self.scores(X, scaled)
        edges = sides * scores
        beyond = np.exp(-(edges**2) / 2 - log_ndtr(-edges)) / np.sqrt(2 * np.pi)
        hidden = np.abs(sides) * (1 + edges * beyond - beyond**2)
        return np.where(sides, sides * beyond, scores), float(1 - hidden.mean())


def blocks(X: Array) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, len(X) or 1, BLOCK)]


def _centre_and_spread(first: Array, second: Array, weights: Array) -> tuple[Array, Array]:
    split = first.shape[1]
    logs = second @ weights[split : -shapes.TERMS]
    return first @ weights[:split], np.exp(np.clip(logs, -MOST_LOGARITHM, MOST_LOGARITHM))


class Search:
    """For the posterior on one scale and one basis. It starts from the `last` one's predictions, if any."""

    def __init__(self, X: Array, y: Array, scale: OutputScale, basis: Basis, last: Posterior | None) -> None:
        self.scale, self.basis = scale, basis
        self.values, self.sides = scale.observed(y)
        self.values += LEAST_SPREAD * np.random.default_rng(0).standard_normal(len(y))
        self.first, self.second = basis(X)
        centre_groups, spread_groups = basis.sizes()
        counts = [*centre_groups, *spread_groups, *[1] * shapes.TERMS]
        self.groups = np.repeat(np.arange(len(counts)), counts)
        self.split = self.first.shape[1]
        self.usual = np.zeros(len(self.groups))
        self.usual[1 - shapes.TERMS] = USUAL_TAILS
        self.weights, self.sizes = self.usual.copy(), np.r_[CENTRE_SIZES, SPREAD_SIZES, SHAPE_SIZES]
        if last:
            self.sizes, self.weights[-shapes.TERMS :] = last.sizes, last.shape.terms
            centre, spread = last.centre_and_spread(X)
            self.weights[: self.split] = self._regressed(self.first, centre, spread, slice(self.split))
            own = slice(self.split, -shapes.TERMS)
            self.weights[own] = self._regressed(self.second, np.log(spread), np.full(len(y), 0.1), own)

    def _regressed(self, functions: Array, values: Array, noise: Array, own: slice) -> Array:
        scaled = functions / noise[:, None]
        matrix = scaled.T @ scaled + np.diag(self.sizes[self.groups[own]] ** -2.0)
        return np.linalg.solve(matrix, scaled.T @ (values / noise))

    def posterior(self, steps: int, normal_steps: int = 0) -> Posterior:
        """The first steps hold the shape, lest it be spent on what the centre has yet to fit."""
        for step in range(steps):
            gain, root = self._step(hold_shape=step < normal_steps)
            if gain < SETTLED and step > normal_steps:
                break
        exact = self.values[self.sides == 0]
        evidence = self._log_posterior(self.weights) + np.log(root.diagonal() / self._used).sum()
        evidence -= np.log(self.scale.restored(exact)[1]).sum()
        return Posterior(self.scale, self.basis, self.weights, root, self.sizes, float(evidence))

    def _log_posterior(self, weights: Array, leverage: Array | float = 0.0) -> float:
        centre, spread = _centre_and_spread(self.first, self.second, weights)
        shape = Shape(weights[-shapes.TERMS :])
        logs = shape.log_densities(shape.score((self.values - centre) / spread), self.sides).sum()
        prior = np.square((weights - self.usual) / self._used).sum() / 2
        if np.any(leverage):
            logs -= np.sum(leverage) * shape.sharpness()[0]
        return float(logs - ((self.sides == 0) - leverage) @ np.log(spread) - prior)

    def _step(self, hold_shape: bool) -> tuple[float, Array]:
        self._used = self.sizes[self.groups] * np.where(
            self.groups < len(self.sizes) - shapes.TERMS, 1, 1e-3 if hold_shape else 1
        )
        centre, spread = _centre_and_spread(self.first, self.second, self.weights)
        shape, first = Shape(self.weights[-shapes.TERMS :]), self.first / spread[:, None]
        tables, scores = shape.gradients(), shape.score((self.values - centre) / spread)
        gradients = shapes.at(tables[1], scores)
        for side in np.unique(self.sides[self.sides != 0]):
            gradients[self.sides == side] = shapes.at(tables[int(1 + side)], scores[self.sides == side])
        ends = (None if end is None else shape.score((end - centre) / spread) for end in self.scale.ends())
        each = np.broadcast_to(shape.information(tables, *ends), (len(centre), *[2 + shapes.TERMS] * 2))

        matrix = _information(first, self.second, each) * self._used * self._used[:, None]
        matrix[np.diag_indices(len(matrix))] += 1 + 1e-13 * matrix.diagonal()
        factor = cho_factor(matrix, lower=True, check_finite=False)
        root = np.tril(dtrtri(factor[0], lower=1)[0]) * self._used
        # A centre that is fitted to the runs lies too near to them, as restricted likelihood allows for.
        leverage = np.square(first @ root[:, : self.split].T).sum(axis=1) * each[:, 0, 0]
        leverage = np.minimum(leverage, MOST_LEVERAGE)
        rises = gradients[:, 1] + leverage
        gradient = np.r_[gradients[:, 0] @ first, rises @ self.second, gradients[:, 2:].sum(axis=0)]
        gradient[-shapes.TERMS :] -= leverage.sum() * shape.sharpness()[1]
        gradient -= (self.weights - self.usual) / self._used**2
        move = self._used * cho_solve(factor, gradient * self._used, check_finite=False)
        gain = float(gradient @ move) / 2
        move /= max(np.abs(self.second @ move[self.split : -shapes.TERMS]).max() / MOST_STEP, 1)
        before = self._log_posterior(self.weights, leverage)
        for share in 0.4 ** np.arange(6):
            if self._log_posterior(self.weights + share * move, leverage) > before:
                self.weights = self.weights + share * move
                break
        else:
            gain = 0.0
        return gain + self._resize(root, float(np.median(spread)), hold_shape), root

    def _resize(self, root: Array, spread: float, hold_shape: bool) -> float:
        """Returns about the log-likelihood that this gains."""
        count = len(self.sizes)
        settled = np.bincount(self.groups, 1 - np.square(root / self._used).sum(axis=0), count)
        squares = np.bincount(self.groups, (self.weights - self.usual) ** 2, count)
        for each in (settled, squares):  # a bend that one term has begun, its neighbours may take over
            each[-len(shapes.BENDS) :] = np.convolve(each[-len(shapes.BENDS) :], NEIGHBOURS, "same")
        usual = np.r_[CENTRE_SIZES[:2], np.multiply(CENTRE_SIZES[2:], spread), SPREAD_SIZES, SHAPE_SIZES]
        sizes = np.sqrt((squares + SIZE_VOTES * usual**2) / (settled + SIZE_VOTES))
        sizes[_FIXED_GROUPS] = usual[_FIXED_GROUPS]
        sizes[-shapes.TERMS :] = np.minimum(sizes[-shapes.TERMS :], MOST_BENDS)
        before, self.sizes = self.sizes, sizes
        return float(settled @ np.log(sizes / before) ** 2)


def _information(first: Array, second: Array, each: Array) -> Array:
    """Of all the weights, from that of `each` run about its own parameters."""
    across = (first.T * each[:, 0, 1]) @ second
    with_shape = [first.T @ each[:, 0, 2:], second.T @ each[:, 1, 2:]]
    return np.block(
        [
            [(first.T * each[:, 0, 0]) @ first, across, with_shape[0]],
            [across.T, (second.T * each[:, 1, 1]) @ second, with_shape[1]],
            [with_shape[0].T, with_shape[1].T, each[:, 2:, 2:].sum(axis=0)],
        ]
    )


def fit(X: Array, y: Array) -> Posterior:
    """Polynomials choose the scales, and show the directions for the kernel."""
    scales, bases = OutputScale.candidates(y), [Basis.of(X, False), Basis.of(X, True)]
    pairs = [(scale, bases[0]) for scale in scales] + [(scales[-1], bases[1])] * bool(
        np.isfinite(bases[1].knees).any()
    )
    found = [_refined(X, y, Search(X, y, *pair, None).posterior(8, normal_steps=4), 6) for pair in pairs]
    best = _refined(X, y, max(found, key=lambda each: each.evidence), 30)
    return replace(best, root=best.root * ALLOWANCE * _misfit(best, X, y))


def _misfit(fitted: Posterior, X: Array, y: Array) -> float:
    """Widens the doubt where the shape differs between low and high centres, as quasi-likelihood does."""
    scaled, sides = fitted.scale.observed(y)
    levels, evenly = ndtr(fitted.scores(X, scaled)), np.arange(len(y)) * GOLDEN % 1
    levels = np.select([sides < 0, sides > 0], [levels * evenly, 1 - (1 - levels) * evenly], levels)
    ranks = np.argsort(np.argsort(fitted.centre_and_spread(X)[0])) / len(y)
    counts = np.histogram2d(ranks, levels, [np.linspace(0, 1, 4), MISFIT_LEVELS])[0]
    expected = np.outer(counts.sum(axis=1), np.diff(MISFIT_LEVELS))
    chi_square = (np.square(counts - expected) / (expected + 1)).sum()
    return float(np.clip(np.sqrt(chi_square / MISFIT_FREEDOM), 1.0, MOST_MISFIT))


def _refined(X: Array, y: Array, last: Posterior, steps: int) -> Posterior:
    basis = last.basis.along(X, last.weights[: sum(last.basis.sizes()[0])])
    return Search(X, y, last.scale, basis, last).posterior(steps)
