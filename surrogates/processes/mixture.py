"""The surrogate of one output: a weighted average of processes, whose disagreement counts as error."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy.spatial.distance import cdist

from surrogates.processes.kernels import Array
from surrogates.processes.process import Process, Recipe
from surrogates.processes.scaling import InputScaling

_THREADED_FROM = 5_000_000  # pairs of a point and a row


class Mixture:
    """Takes and gives the table's own units. The members come heaviest first."""

    evidence = -np.inf  # the log probability of the rows under the best candidate, where that was noted

    def __init__(self, members: list[Process], weights: Array) -> None:
        self.members, self.weights = members, weights
        self.rows = len(members[0].y)

    @classmethod
    def of(cls, recipes: list[Recipe], weights: Array, X: Array, y: Array) -> "Mixture":
        X, y = distinct(X, y)
        return cls([Process(recipe, X, y) for recipe in recipes], weights)

    def on(self, X: Array, y: Array) -> "Mixture | None":
        """The same recipes on other rows, unless those refute a constant output or one of one sign."""
        recipes = [member.recipe for member in self.members]
        return Mixture.of(recipes, self.weights, X, y) if all(r.output.admits(y) for r in recipes) else None

    def __str__(self) -> str:
        shares = zip(self.weights, self.members, strict=True)
        return "; ".join(f"{weight:.0%} {member.recipe}" for weight, member in shares)

    @property
    def noise(self) -> float:
        return float(self.weights @ [member.noise for member in self.members])

    def mean(self, X: Array) -> Array:
        blocks = [X[block] for block in self._blocks(X)]
        if len(blocks) <= 1:
            return self._block_mean(X)
        threads = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        if threads > 1 and len(X) * self.rows >= _THREADED_FROM:
            with ThreadPoolExecutor(min(threads, 8)) as pool:
                return np.concatenate(list(pool.map(self._block_mean, blocks)))
        return np.concatenate([self._block_mean(block) for block in blocks])

    def _block_mean(self, X: Array) -> Array:
        return self.weights.dot([member.mean(points)[0] for _, member, points in self._scaled(X)])

    def moments(self, X: Array) -> tuple[Array, Array]:
        mean, std = np.empty(len(X)), np.empty(len(X))
        for block in self._blocks(X):
            mean[block], std[block] = self._pool(
                [m.moments(points) for _, m, points in self._scaled(X[block])]
            )
        return mean, std

    def gradient(self, X: Array) -> Array:
        gradient = np.zeros(X.shape)
        for block in self._blocks(X):
            for weight, member, points in self._scaled(X[block]):
                gradient[block] += weight * member.recipe.inputs.chain(X[block], member.gradient(points))
        return gradient

    def covariance(self, A: Array, B: Array) -> Array:
        same = np.array_equal(A, B)
        total, means, means2 = np.zeros((len(A), len(B))), [], []
        if not total.size:
            return total
        for weight, member, points in self._scaled(A):
            mean, mean2, matrix = member.covariance(points, points if same else member.recipe.inputs(B))
            matrix *= weight
            total += matrix
            means.append(mean)
            means2.append(mean2)
        if len(means) > 1:
            total += ((means - self.weights @ means).T * self.weights) @ (means2 - self.weights @ means2)
        return (total + total.T) / 2 if same else total

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._pool([member.left_out for member in self.members])

    def _pool(self, moments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        if len(moments) == 1:
            return moments[0]
        means, stds = np.array(moments).transpose(1, 0, 2)
        mean = self.weights @ means
        unit = self.members[0].recipe.output.restore(np.zeros(1))[1]  # keeps the squares in range
        return mean, np.abs(unit) * np.sqrt(
            self.weights @ (((means - mean) / unit) ** 2 + (stds / unit) ** 2)
        )

    def _blocks(self, X: Array) -> list[slice]:
        """Blocks of points that stay in the processor's cache, and bound the memory."""
        size = 2048 if self.rows < 100 else 1024
        return [slice(start, start + size) for start in range(0, len(X), size)]

    def _scaled(self, X: Array) -> Iterator[tuple[float, Process, Array]]:
        shared: dict[InputScaling, Array] = {}
        for weight, member in zip(self.weights.tolist(), self.members, strict=True):
            scaling = member.recipe.inputs
            if scaling not in shared:
                shared[scaling] = scaling(X)
            yield weight, member, shared[scaling]


def representatives(X: Array, y: Array) -> np.ndarray:
    """For each row, the first that repeats it to seven digits of the range, output included."""
    table = np.column_stack([X, y])
    reach = np.ptp(table, axis=0)
    table = (table - table[0]) / np.where(reach > 0, reach, 1)
    blocks = (table[start : start + 500] for start in range(0, len(table), 500))
    first = np.concatenate([(cdist(block, table, "chebyshev") < 1e-7).argmax(axis=1) for block in blocks])
    while (first[first] != first).any():
        first = first[first]
    return first


def distinct(X: Array, y: Array) -> tuple[Array, Array]:
    """Drop repeats: they say nothing new, but would count as perfect predictions and narrow the bands."""
    rows = np.unique(representatives(X, y))
    return X[rows], y[rows]
