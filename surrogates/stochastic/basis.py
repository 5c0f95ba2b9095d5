"""Finitely many functions of the inputs, whose weighted sum stands for a Gaussian process.

They come in groups, each with a variance of its own. The last group is a Gaussian kernel's leading
eigenfunctions (Nystroem's method), so a fit's time grows only in step with the runs.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from surrogates.processes.kernels import Array

MOST_SQUARES, MOST_PRODUCTS = 20, 7  # inputs, the steepest first, that get a square, and products in pairs
LANDMARKS = 64  # runs at which the kernel is centred
BUMPS = (40, 10)  # eigenfunctions for the centre, and for the spread, of which runs tell much less
KERNEL_LENGTH = 1.3  # standard deviations of the runs, along the direction in which the centre changes
ROUND_SHARE = 0.15  # of the kernel's distance goes to all inputs alike, for what the slopes have yet to show
LEAST_RELEVANCE = 0.4  # of an input with no slope, whose square may still matter
WIDE_RANGE = 3.0  # of a positive input, as the largest value over the least: it may enter by its logarithm


@dataclass(frozen=True)
class Basis:
    knees: Array  # above which each input enters by its logarithm; infinite if it does not
    middle: Array
    units: Array
    relevance: Array  # of each input, about one
    metric: Array  # turns scaled inputs into the kernel's coordinates, the steepest direction first
    landmarks: Array
    eigenvectors: Array

    @classmethod
    def of(cls, X: Array, logarithms: bool) -> Self:
        """Of polynomials alone, since nothing is known of the slopes."""
        least, size = X.min(axis=0), X.shape[1]
        wide = logarithms & (least > 0) & (X.max(axis=0) > WIDE_RANGE * least)
        plain = cls(
            np.where(wide, least / 2, np.inf),
            np.zeros(size),
            np.ones(size),
            np.ones(size),
            *np.empty((3, 0, 0)),
        )
        x = plain.scaled(X)
        varies = np.ptp(x, axis=0) > 1e-12 * np.abs(x).max(axis=0, initial=0)
        return replace(plain, middle=x.mean(axis=0), units=np.where(varies, x.std(axis=0), np.inf))

    def along(self, X: Array, weights: Array) -> Self:
        """With a kernel whose distances follow the slopes of the centre, which has these weights."""
        x, step = self.scaled(X), 1e-4
        some, varies = x[:: 1 + len(x) // 100], np.isfinite(self.units)
        here = self._groups(some)[0] @ weights
        slopes = np.array(
            [self._groups(some + step * unit)[0] @ weights - here for unit in np.eye(x.shape[1])]
        )
        slopes = slopes.reshape(x.shape[1], len(some)) * varies[:, None]
        if not (total := np.square(slopes).sum()):
            return self
        outer, count = slopes @ slopes.T / total, varies.sum()
        sizes, directions = np.linalg.eigh(outer + np.diag(varies) * ROUND_SHARE / count)
        metric = (directions * np.sqrt(np.abs(sizes)))[:, ::-1] / KERNEL_LENGTH
        points = x @ metric
        landmarks = points[_spread_out(points)]
        values, vectors = np.linalg.eigh(np.exp(-cdist(landmarks, landmarks, "sqeuclidean") / 2))
        kept = np.flatnonzero(values > 1e-8 * values[-1])[::-1][: BUMPS[0]]
        return replace(
            self,
            relevance=np.sqrt(LEAST_RELEVANCE**2 + count * outer.diagonal()) * varies,
            metric=metric,
            landmarks=landmarks,
            eigenvectors=vectors[:, kept] / np.sqrt(values[kept]),
        )

    def scaled(self, X: Array) -> Array:
        if (wide := np.isfinite(self.knees)).any():
            X = X.copy()
            X[:, wide] = np.arcsinh(X[:, wide] / self.knees[wide])
        return (X - self.middle) / self.units

    def __call__(self, X: Array) -> tuple[Array, Array]:
        """The functions for the centre, and those for the logarithm of the spread."""
        return self._groups(self.scaled(X))

    def sizes(self) -> tuple[list[int], list[int]]:
        """Of the groups in each."""
        centre, spread = self._parts(np.zeros((1, len(self.units))))
        return [len(group) for group in centre], [len(group) for group in spread]

    def _groups(self, x: Array) -> tuple[Array, Array]:
        centre, spread = self._parts(x)
        return np.vstack(centre).T, np.vstack(spread).T

    def _parts(self, x: Array) -> tuple[list[Array], list[Array]]:
        """With a row for each function. Each group has a variance of about one over the runs."""
        order = np.argsort(-self.relevance * np.isfinite(self.units), kind="stable")
        shares = self.relevance[order] / (np.linalg.norm(self.relevance) or 1.0)
        columns, one = np.ascontiguousarray(x.T[order]), np.ones((1, len(x)))
        lines = columns * shares[:, None]
        squares = (columns[:MOST_SQUARES] ** 2 - 1) * shares[:MOST_SQUARES, None] / np.sqrt(2)
        first, second = np.triu_indices(min(len(order), MOST_PRODUCTS), 1)
        bumps = steepest = lines[:0]
        if len(self.landmarks):
            points = x @ self.metric
            bumps = self.eigenvectors.T @ np.exp(-cdist(self.landmarks, points, "sqeuclidean") / 2)
            steepest = points.T[:1] * KERNEL_LENGTH  # scatter so often grows with the centre
        centre = [one, lines, squares, lines[first] * lines[second] * np.sqrt(2), bumps]
        return centre, [one, steepest, lines, squares, bumps[: BUMPS[1]]]


def _spread_out(points: Array) -> list[int]:
    """Rows that are far from each other, without the few that are far from all."""
    radii = np.square(points - points.mean(axis=0)).sum(axis=1)
    chosen, gaps = [int(radii.argmin())], np.full(len(points), np.inf)
    while len(chosen) < LANDMARKS:
        gaps = np.minimum(gaps, np.square(points - points[chosen[-1]]).sum(axis=1))
        if gaps.max() <= 0:
            break
        chosen.append(int(gaps.argmax()))
    return chosen
