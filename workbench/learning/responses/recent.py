"""Spares a regressor the rows that it has predicted already."""

from collections.abc import Callable

import numpy as np

from workbench.problem import Array

FEWEST_ROWS = 64  # in which repeats are looked for
MOST_ROWS = 16384  # of a call that is remembered
MOST_CALLS = 48  # a search for a worst case makes about a third as many, and is often made twice running


class Recent:
    """Calls `predict`, whose result has the rows along its last dimension, but not twice for one sample.

    A sample returns when a sampler that is adapted again stays as it was. It repeats within one call when
    only what the model does not take has changed, such as the plausible distribution of a strength.
    """

    def __init__(self, predict: Callable[[Array], Array]) -> None:
        self._predict = predict
        self._found: dict[int, Array] = {}

    def __call__(self, rows: Array) -> Array:
        if len(rows) < FEWEST_ROWS or (period := _period(rows)) == len(rows):
            return self._once(rows).copy()
        return np.tile(self._once(rows[:period]), len(rows) // period)

    def _once(self, rows: Array) -> Array:
        if len(rows) > MOST_ROWS:
            return self._predict(rows)
        key = hash(rows.tobytes("F"))
        self._found[key] = self._found.pop(key) if key in self._found else self._predict(rows)
        if len(self._found) > MOST_CALLS:
            del self._found[next(iter(self._found))]
        return self._found[key]


def _period(rows: Array) -> int:
    """The number of rows after which they repeat; all of them if they do not."""
    varied = rows[:, (rows[1] != rows[0]).argmax()]  # rules out nearly all at once
    like_first = np.flatnonzero(varied == varied[0])[1:]
    like_first = like_first[(rows[like_first] == rows[0]).all(axis=1)]
    period = int(like_first[0]) if len(like_first) else len(rows)
    return period if len(rows) % period == 0 and np.array_equal(rows[period:], rows[:-period]) else len(rows)
