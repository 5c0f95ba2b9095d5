"""One variable's posterior from each type's own likelihood, in place of normal theory.

The prior is flat in the type, the mean and the logarithm of the standard deviation. The posterior is held on
a grid over that logarithm and the mean's offset in standard deviations.
"""

from collections.abc import Mapping

import numpy as np

from workbench.inputs.families import TYPES, Array
from workbench.inputs.posterior import Parameters, Posterior

CELLS = 64


class Grid:
    def __init__(self, posterior: Posterior, centres: Mapping[str, float]) -> None:
        (column,) = posterior.columns.values()
        self._std, ends = column.std, np.array([[-1.5, 2.5], [-3.0, 3.0]])
        middles = np.indices((CELLS, CELLS)).reshape(2, -1) + 0.5
        for _ in range(4):  # close in on the cells that hold the probability
            self._corner, self._width = ends[:, :1], np.diff(ends) / CELLS
            cells = self._parameters(middles)
            blocks = np.array_split(np.arange(CELLS**2), 1 + len(column.scatter) // 16)
            logs = np.hstack(
                [posterior.log_likelihoods(centres, cells[block], posterior.allowed) for block in blocks]
            )
            if np.isinf(logs.max()):  # no candidate can fit, so the normal type stands in
                logs = posterior.log_likelihoods(centres, cells, np.equal(TYPES, "normal"))
            logs += np.log(cells.stds[0])  # a cell's width in the mean
            held = middles[:, logs.max(axis=0) > logs.max() - 14]
            span = np.clip(np.c_[held.min(axis=1) - 1.5, held.max(axis=1) + 1.5], 0, CELLS)
            if np.diff(span).min() > CELLS / 2:
                break
            ends = self._corner + self._width * span
        self._weights = np.exp(np.maximum(logs - logs.max(), -600)).reshape(-1, CELLS, CELLS)

    def _parameters(self, places: Array) -> Parameters:
        log_ratio, offset = self._corner + self._width * places
        stds = self._std * np.exp(log_ratio[None])
        return Parameters(offset * stds, stds, np.zeros(len(offset)), np.zeros(stds.shape))

    def draw(self, uniform: Array) -> tuple[Parameters, Array]:
        """Parameters and types for rows of three uniform numbers: the type, the row given it, the column."""
        weights = self._weights
        types = _invert(weights.sum(axis=(1, 2))[None], np.zeros(len(uniform), int), uniform[:, 0]).astype(
            int
        )
        rows = _invert(weights.sum(axis=2), types, uniform[:, 1])
        columns = _invert(weights.reshape(-1, CELLS), types * CELLS + rows.astype(int), uniform[:, 2])
        return self._parameters(np.array([rows, columns])), types[None].astype(np.int8)


def _invert(histograms: Array, which: Array, shares: Array) -> Array:
    """The quantiles, in cells, of these rows of `histograms`."""
    count, cells = histograms.shape
    heights = histograms / histograms.sum(axis=1, keepdims=True)
    places = np.interp(which + shares, np.r_[0, heights.cumsum()], np.arange(count * cells + 1))
    return np.clip(places - which * cells, 0, cells - 1e-9)
