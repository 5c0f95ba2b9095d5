"""A function of a normal score as a table, since it is wanted at every point of every sampled field."""

import numpy as np

from workbench.problem import Array

END, STEPS = 16, 64  # the largest score, which the roughest field stays within, and the steps in each unit
SCORES = np.arange(-END * STEPS, END * STEPS + 1) / STEPS


class OfScore:
    """It is straight between its `values` at the `SCORES`."""

    def __init__(self, values: Array) -> None:
        self._values, self._rises = np.array([values, np.diff(values, append=values[-1])], dtype=np.float32)

    def __call__(self, z: Array) -> Array:
        places = (z.clip(-END, END) + END) * STEPS
        below = places.astype(np.intp)
        return self._values.take(below) + self._rises.take(below) * (places - np.floor(places))
