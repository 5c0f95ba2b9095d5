"""The curves of many runs on one axis."""

from collections.abc import Sequence

import numpy as np

from workbench.simulators.curve import Curve

FINEST = 4  # the common axis has at most this many times the members of the longest curve
SAME_PLACE = 1e-4  # of a step: places that are nearer differ by the rounding of printed digits


class Aligned:
    """Curves on one `axis`. Where they have other places than that, and so are not `exact`, it interpolates.

    If the ends differ between runs, the axis `moves`. It then runs from 0 to 1 along each curve's own
    length, and `ends` has each run's first and last place. A curve without an axis takes that of the others,
    if it is as long as they are.
    """

    def __init__(self, curves: Sequence[Curve]) -> None:
        by_length = {len(curve): curve.axis for curve in curves if curve.axis is not None}
        self.curves = [
            Curve(curve.values, by_length.get(len(curve))) if curve.axis is None else curve
            for curve in curves
        ]
        self._places, first = [curve.places for curve in self.curves], self.curves[0].places
        self.ends = np.array([places[[0, -1]] for places in self._places])
        steps = np.abs(first[[0, -1]] - first[[1, -2]])
        self.moves = bool((np.ptp(self.ends, axis=0) > SAME_PLACE * steps).any())
        if self.moves:
            self._places = [(places - places[0]) / (np.ptp(places) or 1.0) for places in self._places]
        self.numbered = not by_length and not self.moves
        self.exact = all(_same(places, self._places[0]) for places in self._places)
        self.axis = self._places[0] if self.exact else pooled(self._places)

    def row(self, run: int, members: np.ndarray | slice = slice(None)) -> np.ndarray:
        values = self.curves[run].values
        return values[members] if self.exact else np.interp(self.axis[members], self._places[run], values)

    def table(self, members: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Runs by members."""
        return np.array([self.row(run, members) for run in range(len(self.curves))])


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    if first is second or len(first) != len(second):
        return first is second
    return np.array_equal(first, second) or bool(
        (abs(first - second) <= SAME_PLACE * np.gradient(first)).all()
    )


def pooled(axes: Sequence[np.ndarray]) -> np.ndarray:
    """Places along all of these axes, which are dense where the solver took short steps."""
    places, most = np.sort(np.concatenate(axes)), FINEST * max(map(len, axes))
    if len(distinct := np.unique(places)) <= most:
        return distinct
    return np.unique(places[np.linspace(0, len(places) - 1, most).round().astype(int)])


def stretched(shares: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The places at these shares of the way along an axis that moves. Each point has its own ends."""
    return start[..., None] + shares * np.maximum(end - start, 0)[..., None]


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """The members that keep a curve's outline: the ends, and the largest and the least of each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), most // 2)
    extremes = [each[pick(values[each])] for each in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, *extremes, len(values) - 1])
