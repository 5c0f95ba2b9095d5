"""What a point of a tradeoff may take over from the points on either side of it."""

import itertools

import numpy as np

from workbench.inputs import Grid
from workbench.learning import settings
from workbench.problem import Array, Problem

NEIGHBOURING = 0.5  # of the design ranges: an optimum that is further off says nothing
ON_THE_LINE = 0.05  # of the design ranges: a tenth of that, from the line between two points of a tradeoff


def between_tested_optima(problem: Problem, design: Array) -> bool:
    """Whether the design lies on the line between two near optima whose failure modes have been tested.

    A hidden mode is imagined as a plane. One that is not reached at either end is not reached between them.
    """
    grid = Grid(problem.inputs)
    offsets = [
        (other - design) / grid.span
        for other in problem.tested_optima
        if (other == design)[grid.labelled].all()
    ]
    near = [offset for offset in offsets if np.linalg.norm(offset) <= NEIGHBOURING]
    for first, second in itertools.combinations(near, 2):
        line = second - first
        share = -(first @ line) / (line @ line + settings.TINY)
        if 0 < share < 1 and np.linalg.norm(first + share * line) <= ON_THE_LINE:
            return True
    return False
