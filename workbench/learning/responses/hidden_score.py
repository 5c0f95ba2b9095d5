"""The normal score that sets where a run of a stochastic model falls in an output's distribution.

The scores of one model's outputs are correlated as those of its runs are, which is a Gaussian copula.
"""

from collections.abc import Mapping

import numpy as np

from workbench.inputs import Inputs
from workbench.inputs.variables.scatter import scatter_name
from workbench.learning.settings import TINY
from workbench.problem import Array

MOST_EXPLAINED = 0.9999  # of a score's variance, by those of other outputs, so that the next can follow both


class HiddenScore:
    """`in_runs` are the expected scores of the runs, and `known` the share of their variance that those hold.

    That share is below one where a run shows only on which side of a value its score lies.
    """

    def __init__(
        self, name: str, inputs: Inputs, in_runs: Array, known: float, earlier: Mapping[str, "HiddenScore"]
    ) -> None:
        # An output that no expression names needs no score of its own, since only its own scatter is asked.
        self.named = scatter_name(name) in inputs.scatter
        own = inputs.names.index(scatter_name(name) if self.named else inputs.scatter[0])
        others = [each for each in earlier.values() if each.named and len(each._runs) == len(in_runs)]
        others = others if self.named else []
        self._runs: Array = (in_runs - in_runs.mean()) / (
            in_runs.std() * np.sqrt(known * len(in_runs)) + TINY
        )
        factor = np.zeros((len(others), len(others)))
        for row, each in zip(factor, others, strict=True):
            row[: len(each.weights)] = each.weights[: len(row)]
        shared = np.linalg.solve(factor, [self._runs @ each._runs for each in others])
        shared /= np.sqrt(max(shared @ shared / MOST_EXPLAINED, 1))
        self.weights: Array = np.r_[shared, np.sqrt(1 - shared @ shared)]
        self.places: list[int] = [*(each.places[-1] for each in others), own]
        self._doubt = 1 / np.sqrt(known * len(in_runs) + TINY)

    def __call__(self, X: Array) -> Array:
        return X[:, self.places] @ self.weights

    def errors(self, X: Array) -> Array:
        """From the doubt about each correlation, as weights on independent standard normals."""
        shared, own = self.weights[:-1], self.weights[-1]
        return (X[:, self.places[:-1]] * own - X[:, self.places[-1:]] * shared) * own * self._doubt

    def correlation(self, other: "HiddenScore") -> float:
        if other is self or not (self.named and other.named):
            return float(other is self)
        theirs = dict(zip(other.places, other.weights, strict=True))
        return float(self.weights @ [theirs.get(place, 0.0) for place in self.places])
