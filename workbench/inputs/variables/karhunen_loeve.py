"""The normal scores of a random field, as a linear map of a few hundred independent ones.

The leading terms are those of Karhunen and Loève. What they leave out is not dropped, which would bias every
probability: further terms carry it, with the right variance at each point and nearly the right covariance
between neighbours.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from workbench.inputs.distributions.families import Array

Kernel = Callable[[Array], Array]
KERNELS: dict[str, Kernel] = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-r * r),
    "matern": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
}
MOST_TERMS = 320  # each is a dimension of every sample
LEADING_TERMS = 192  # where those are too few for the whole field
SMALL_REST = 0.05  # of the variance: half as many further terms then carry it well enough
NEGLIGIBLE_REST = (
    2e-5  # of the variance. At a corner it is twenty times more, which still moves no probability
)
SPARE_TERMS = 32  # make the last of the wanted eigenvectors as accurate as the first
BLOCK_POINTS = 500  # the first so many are each drawn given all the points before them,
NEIGHBOURS = 30  # and later ones given those of so many nearest that come before them
SPREAD_POINTS = 2000  # come first, evenly spread, which keeps the far correlations right
CORRECTED_TERMS = 32  # decide whatever averages the field
ROWS = 32  # of the whole matrix, which stay in the processor's cache
JITTER = 1e-8  # added to each variance, for points that coincide and for the smoothest kernel


@dataclass(frozen=True, eq=False)
class Expansion:
    points: Array  # (points, coordinates)
    shapes: Array  # (points, terms): the scores at the points are this times independent standard normal ones
    leading: int  # the terms that are eigenvectors
    left_out: float  # the share of the variance that those lack, which the other terms carry

    def scores(self, z: Array) -> Array:
        """Of the terms, for a field with these normal scores at its points. It is their least-squares fit."""
        return z @ self._duals

    @cached_property
    def _duals(self) -> Array:
        products = self.shapes.T @ self.shapes
        sizes = np.sqrt(np.outer(products.diagonal(), products.diagonal())) + 1e-300
        return self.shapes @ (np.linalg.pinv(products / sizes, 1e-12, hermitian=True) / sizes)


def expand(points: Array, lengths: Array, kernel: Kernel) -> Expansion:
    """By subspace iteration on a sparse factor of the correlations, whose whole matrix is never held."""
    count, rng = len(points), np.random.default_rng(0)
    scaled = (points - points.mean(axis=0)) / lengths
    scaled = scaled[order := _coarse_first(scaled, rng)]
    factor = _Factor(scaled, kernel)

    def rest_of(basis: Array, terms: int) -> Array:
        noise = _probes(scaled, terms, rng)
        return factor(noise - basis @ (basis.T @ noise))

    start = rng.standard_normal((count, min(count, MOST_TERMS + SPARE_TERMS)))
    basis = scipy.linalg.qr(factor.transposed(factor(factor.transposed(start))), mode="economic")[0]
    shapes = factor(basis)
    variances, turns = (each[..., ::-1] for each in np.linalg.eigh(shapes.T @ shapes))
    left = 1 - np.cumsum(variances) / (variances.sum() + np.square(rest_of(basis, SPARE_TERMS)).sum())
    needed = int((left > NEGLIGIBLE_REST).sum()) + 1
    leading = needed if needed <= MOST_TERMS else LEADING_TERMS
    basis = basis @ turns[:, :leading]
    if leading < count:  # one more term lets the field be uniform, as it is at its mean
        uniform = factor.of_ones()
        for _ in range(2):  # once more for the rounding, since the others may hold nearly all of it
            uniform -= basis @ (uniform @ basis)
        basis = np.c_[basis, uniform / np.linalg.norm(uniform)]
    shapes, left_out = factor(basis), max(float(left[leading - 1]), 0.0)
    first = slice(min(leading, CORRECTED_TERMS))
    shapes[:, first] = _corrected(shapes[:, first], scaled, kernel)
    if needed > MOST_TERMS:
        rest = rest_of(basis, (MOST_TERMS - LEADING_TERMS) // (1 + (left_out < SMALL_REST)) - 1)
        lacking = np.maximum(1 - np.square(shapes).sum(axis=1), 0)
        shapes = np.c_[shapes, rest * np.sqrt(lacking / np.square(rest).sum(axis=1))[:, None]]
    shapes *= np.where(np.linspace(1, 2, count) @ shapes < 0, -1, 1)  # the same signs with any LAPACK
    return Expansion(points, shapes[np.argsort(order)], leading, left_out)


def _corrected(shapes: Array, points: Array, kernel: Kernel) -> Array:
    """With the covariance that the kernel itself gives them. In a solid, the sparse factor's is 3% off."""
    duals = shapes / np.square(shapes).sum(axis=0)
    half = np.zeros((duals.shape[1],) * 2)
    for start in range(0, len(points), ROWS):
        own = slice(start, start + ROWS)
        among = kernel(scipy.spatial.distance.cdist(points[own], points[: own.stop]))
        among[:, own] /= 2
        half += duals[own].T @ (among @ duals[: own.stop])
    variances, turns = np.linalg.eigh(half + half.T)
    return shapes @ (turns * np.sqrt(np.maximum(variances, 0)) @ turns.T)


def _coarse_first(points: Array, rng: np.random.Generator) -> Array:
    """An order in which each of the first points is the furthest from those before it."""
    gaps, first = np.full(len(points), np.inf), [int(points[:, 0].argmin())]
    while len(first) < min(SPREAD_POINTS, len(points)):
        gaps = np.minimum(gaps, scipy.spatial.distance.cdist(points[first[-1:]], points)[0])
        gaps[first[-1]] = -1
        first.append(int(gaps.argmax()))
    return np.r_[first, rng.permutation(np.setdiff1d(np.arange(len(points)), first))]


class _Factor:
    """The lower triangular map from white noise to the field. Its inverse is sparse (Vecchia 1988)."""

    def __init__(self, points: Array, kernel: Kernel) -> None:
        first = points[:BLOCK_POINTS]
        among = kernel(scipy.spatial.distance.cdist(first, first)) + JITTER * np.eye(len(first))
        # The rows of the inverse, a block at a time: their part for earlier points, and that for their own.
        self._blocks = [
            (
                slice(0, len(first)),
                scipy.sparse.csr_array((len(first), 0)),
                np.linalg.inv(np.linalg.cholesky(among)),
            )
        ]
        while (start := self._blocks[-1][0].stop) < len(points):
            own = slice(start, min(start + min(start // 4, BLOCK_POINTS), len(points)))
            rows = _conditionals(points[: own.stop], start, kernel)
            self._blocks.append((own, rows[:, :start], rows[:, own].toarray()))

    def __call__(self, noise: Array) -> Array:
        field = np.empty(noise.shape)
        for own, earlier, among in self._blocks:
            field[own] = scipy.linalg.solve_triangular(
                among, noise[own] - earlier @ field[: own.start], lower=True
            )
        return field

    def transposed(self, vectors: Array) -> Array:
        found = vectors.copy()
        for own, earlier, among in reversed(self._blocks):
            found[own] = scipy.linalg.solve_triangular(among, found[own], trans="T", lower=True)
            reached = np.unique(earlier.indices)
            found[reached] -= earlier[:, reached].T @ found[own]
        return found

    def of_ones(self) -> Array:
        """The noise that gives a uniform field."""
        return np.concatenate([earlier.sum(axis=1) + among.sum(axis=1) for _, earlier, among in self._blocks])


def _conditionals(points: Array, start: int, kernel: Kernel) -> "scipy.sparse.csr_array":
    """For each point from `start`: its standardised difference from what its earlier neighbours predict."""
    own = np.arange(start, len(points))[:, None]
    near = scipy.spatial.KDTree(points).query(points[start:], NEIGHBOURS)[1]
    near, counts = np.c_[near, own], np.c_[near < own, np.ones(len(own), bool)]
    squares = sum(np.square(x[near][:, None] - x[near][:, :, None]) for x in points.T)
    among = kernel(np.sqrt(squares)) * (counts[:, None] & counts[:, :, None])
    np.einsum("ijj->ij", among)[:] = 1 + JITTER
    rows = np.linalg.solve(among, np.eye(NEIGHBOURS + 1)[-1])
    rows /= np.sqrt(rows[:, -1:])
    return scipy.sparse.csr_array(
        (rows[counts], (np.nonzero(counts)[0], near[counts])), (len(own), len(points))
    )


def _probes(points: Array, terms: int, rng: np.random.Generator) -> Array:
    """White noise from few scores: each point takes one with a random sign, and its neighbours others."""
    noise, nearby = np.zeros((len(points), terms)), scipy.spatial.KDTree(points, leafsize=1).indices
    noise[nearby, np.arange(len(points)) % terms] = rng.choice([-1.0, 1.0], len(points))
    return noise
