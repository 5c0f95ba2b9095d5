"""Differences on a simulator that sees rounded inputs.

A short step would be rounded away. So each input is moved to a value that the solver can tell from the first,
and the slopes between the values that it really saw carry each run's outputs to the point that was meant.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from workbench.problem import Array
from workbench.simulators import Run, Simulator
from workbench.simulators.curve import Curve
from workbench.simulators.simulator import Point

ROUNDING_IN_A_STEP = 0.002  # the share of a step that rounding may take unheeded; it is the slope's error too


class Slopes:
    """The slopes that are known, by output and input, at each point where they were taken."""

    def __init__(self, simulator: Simulator, run: Callable[[list[Point]], list[Run]]) -> None:
        self.simulator, self.run = simulator, run
        self.stretch = 1.0  # how many times longer than asked the latest steps had to be
        self._known: dict[tuple[str, str], list[tuple[Point, float]]] = defaultdict(list)

    def blurred(self, points: Sequence[Point]) -> bool:
        """Whether rounding disturbs the steps from the first point to the others."""
        start, resolution = points[0], self.simulator.resolution
        return any(
            resolution(name, start[name]) > ROUNDING_IN_A_STEP * abs(end - start[name])
            for name, end in _moves(points).items()
        )

    def measure(self, points: Sequence[Point], values: Callable[[list[Run]], dict[str, Array]]) -> Run:
        """Take the slopes in each input that moves among these points. Return the run at the first."""
        start, ends = points[0], _moves(points)
        moved = [start | {name: self._visible(name, start[name], end)} for name, end in ends.items()]
        centre, *others = runs = self.run([start, *moved])
        steps = {name: run.inputs[name] - centre.inputs[name] for name, run in zip(ends, others, strict=True)}
        self.stretch = max([1.0, *(abs(steps[name] / (end - start[name])) for name, end in ends.items())])
        for output, found in values(runs).items():
            for (name, step), rise in zip(steps.items(), found[1:] - found[0], strict=True):
                self._known[output, name].insert(0, (centre.inputs, float(rise / step)))
        return centre

    def correction(self, output: str, point: Point, run: Run) -> float:
        """What to add to a run's output to get that at a point close by, by the nearest known slopes."""
        total = 0.0
        for name, value in point.items():
            if value != run.inputs[name] and (known := self._known.get((output, name))):
                _, slope = min(known, key=lambda entry: _distance(entry[0], run.inputs))
                total += slope * (value - run.inputs[name])
        return total

    def _visible(self, name: str, start: float, end: float) -> float:
        """The end of a step, or the nearest value on its side that the solver can tell from the start."""
        here, there = self.simulator.seen_values(name, np.array([start, end])).tolist()
        if here != there:
            return end
        return here + math.copysign(self.simulator.resolution(name, here), end - start)


def _moves(points: Sequence[Point]) -> dict[str, float]:
    """For each number that differs among the points, its value farthest from the first."""
    base, found = points[0], {}
    for name, start in base.items():
        if not isinstance(start, str | Curve):
            values = np.array([point[name] for point in points])
            if (end := values[np.abs(values - start).argmax()].item()) != start:
                found[name] = end
    return found


def _distance(a: Point, b: Point) -> float:
    unequal = ((x, b[name]) for name, x in a.items() if x != b[name])
    return sum(1.0 if isinstance(x, str | Curve) else ((x - y) / (abs(x) + abs(y))) ** 2 for x, y in unequal)
