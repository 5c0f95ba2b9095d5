"""Correlations in the distance that the gradients show.

Under a stationary process the covariance of the gradient is the matrix of its inverse squared length scales,
up to one factor. So the gradients give that matrix, and only the factor is left to be sought.
"""

from typing import NamedTuple

import numpy as np

from surrogates.processes.kernels import Array

LEAST_SHARE = 1e-10  # of the mean, for an input along which the gradient has never changed


class Metric(NamedTuple):
    """The matrix diag(`diagonal`) + `directions`.T @ `directions`."""

    diagonal: Array
    directions: Array

    @classmethod
    def of(cls, changes: Array, rank: int, points: Array, distance: float) -> "Metric":
        """From the gradients' `changes`, by `rank` directions and a diagonal for the rest.

        It is scaled so that two of the `points` typically lie this squared `distance` apart.
        """
        sizes = np.linalg.norm(changes, axis=1, keepdims=True)
        # Far rows would otherwise decide it alone.
        rows = changes / np.maximum(sizes, np.median(sizes)) if np.median(sizes) else np.ones(changes.shape)
        directions = rows[:0]
        if rank:
            left = np.linalg.eigh(rows @ rows.T)[1][:, -rank:]
            rows = rows - left @ (directions := left.T @ rows)
        diagonal = np.square(rows).sum(axis=0)
        found = cls(diagonal + LEAST_SHARE * len(rows) / max(len(diagonal), 1), directions)
        squares = found.squares(points, points)
        factor = distance / (np.median(squares[np.triu_indices(len(points), 1)]) or squares.max() or 1.0)
        return cls(factor * found.diagonal, np.sqrt(factor) * directions)

    def times(self, points: Array) -> Array:
        return points * self.diagonal + points @ self.directions.T @ self.directions

    def squares(self, first: Array, second: Array) -> Array:
        """The squared distances between two sets of points. The second should be the smaller."""
        pulled = self.times(second)
        own = np.einsum("ij,ij,j->i", first, first, self.diagonal)
        own += np.square(first @ self.directions.T).sum(axis=1)
        found = first @ (-2 * pulled.T)
        found += own[:, None]
        found += (second * pulled).sum(axis=1)
        return np.maximum(found, 0, out=found)


def correlations(profile: str, squares: Array, derivatives: int = 0) -> list[Array]:
    """At these squared distances, and so many of their derivatives by those."""
    if profile == "gaussian":
        value = np.exp(-squares)
        return [value, -value, value][: derivatives + 1] if derivatives else [value]
    distances = np.sqrt(squares)
    decay = np.exp(-distances)
    if profile == "exponential":
        return [decay, -decay / (2 * distances + 1e-6)] if derivatives else [decay]
    if profile == "matern32":
        return [(1 + distances) * decay, -decay / 2] if derivatives else [(1 + distances) * decay]
    found = [(1 + distances + squares / 3) * decay, -(1 + distances) * decay / 6, decay / 12]
    return found[: derivatives + 1]
