"""Yoo and Lee's search for the worst point of a box of intervals, and their sampled gradient."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import ndtri

from workbench.classical.bench import bench, limit_of, problem_of, refuse, require_samples
from workbench.classical.return_types import Gradient, WorstCase
from workbench.errors import InputError, suggest
from workbench.keys import Design
from workbench.problem import Array, Problem, Responses
from workbench.reliability.importance_density import sobol
from workbench.study import Study
from workbench.study.parts import problem_at

MOST_ANALYSES = 40


def sampled_gradient(
    study: Study,
    constraint: str,
    at: Design | None = None,
    *,
    point: Mapping[str, float] | None = None,
    samples: int = 2**18,
    width: float = 0.03,
) -> Gradient:
    """The failure probability at a `point` of the box, by default its middle, and its derivatives.

    Each interval variable becomes a normal one whose standard deviation is `width` of its range, whose
    score gives the derivative. Without random inputs the limit state takes the probability's place.
    """
    box = _Box(problem_of(study, "sampling"), constraint, at, samples, width, study.seed)
    x = box.read(point)
    with bench(study, box.problem) as responses:
        value, gradient = box.analyse(responses, x)
    return Gradient(value, box.named(gradient), responses.evaluations)


def vertex_search(
    study: Study,
    constraint: str,
    at: Design | None = None,
    *,
    point: Mapping[str, float] | None = None,
    tolerance: float = 1e-3,
    samples: int = 2**18,
    width: float = 0.03,
) -> WorstCase:
    """Climb from `point` on `sampled_gradient`, until it points out of the box or is below `tolerance`."""
    box = _Box(problem_of(study, "sampling"), constraint, at, samples, width, study.seed)
    start = box.read(point)
    with bench(study, box.problem) as responses:
        x, value, converged, analyses = climb(
            lambda x: box.analyse(responses, x), box.lower, box.upper, start, tolerance
        )
    return WorstCase(value, box.named(x), converged, analyses, responses.evaluations)


def climb(
    analyse: Callable[[Array], tuple[float, Array]],
    lower: Array,
    upper: Array,
    start: Array,
    tolerance: float,
) -> tuple[Array, float, bool, int]:
    """The local maximum, its value, whether it passed the stopping test, and the number of analyses."""
    widths, seen = upper - lower, dict[tuple[float, ...], tuple[float, Array]]()

    def look(z: Array) -> tuple[float, Array]:
        """The value at a position in the unit box, and the gradient without its parts that point outwards."""
        if tuple(z) not in seen:
            value, gradient = analyse(lower + z * widths)
            seen[tuple(z)] = value, gradient * widths
        value, gradient = seen[tuple(z)]
        return value, _inward(z, gradient)

    def done(z: Array) -> bool:
        return bool((np.abs(look(z)[1]) < tolerance * widths).all())

    def conjugate(direction: Array, before: Array, z: Array) -> Array:
        old, new = look(before)[1], look(z)[1]
        return new + (new @ new) / (old @ old or np.inf) * direction

    here = (start - lower) / widths
    direction = look(here)[1]
    while True:  # from vertex to vertex, for as long as that rises
        vertex = np.where(direction, direction > 0, here)
        if look(vertex)[0] <= look(here)[0]:
            break
        direction, here = conjugate(direction, here, vertex), vertex
    direction = look(here)[1]
    while not done(here) and len(seen) < MOST_ANALYSES:
        direction = _inward(here, direction)
        direction = direction if direction @ look(here)[1] > 0 else look(here)[1]
        moving = direction != 0
        length = (((direction > 0) - here)[moving] / direction[moving]).min()
        end = best = np.clip((here + length * direction).round(12), 0, 1)
        for _ in range(3):  # a cubic that misleads is fitted again on a shorter segment
            ends = [(look(z)[0], seen[tuple(z)][1] @ (end - here)) for z in (here, end)]
            cubic = CubicHermiteSpline([0, 1], *zip(*ends, strict=True))
            share = max([1.0, *cubic.derivative().roots(extrapolate=False)], key=cubic)
            best = end = end if share == 1 else here + share * (end - here)
            if look(best)[0] > look(here)[0]:
                break
        else:
            break
        direction, here = conjugate(direction, here, best), best
    return lower + here * widths, look(here)[0], done(here), len(seen)


def _inward(z: Array, direction: Array) -> Array:
    return np.where(((z >= 1) & (direction > 0)) | ((z <= 0) & (direction < 0)), 0.0, direction)


class _Box:
    """One constraint over its interval variables, on a sample that all points of the box share."""

    def __init__(
        self, problem: Problem, name: str, at: Design | None, samples: int, width: float, seed: int
    ) -> None:
        problem, design = problem_at(problem, at)
        self.limit, inputs = limit_of(problem, name), problem.inputs
        self.problem = replace(problem, limits=[self.limit])
        refuse([self.limit], {"fuzzy"}, "the vertex search")
        require_samples(samples)
        if not self.limit.boxed:
            raise InputError(f"constraints.{name}: it depends on no interval variable. Use Study.assess.")
        if not 0 < width < 1 or samples * len(inputs.names) > 10**8:
            raise InputError("give a width between 0 and 1, and samples times variables up to 100,000,000.")
        self.names = [name for name in inputs.boxed if name in self.limit.state.variables]
        self.columns, count = [inputs.names.index(name) for name in self.names], len(inputs.random)
        self.lower, self.upper = inputs.box_ends(design)[:, self.columns]
        scores = ndtri(sobol(samples, count + len(self.names), seed))
        self.X = inputs.realise(design, scores[:, :count], only=self.limit.state.variables)
        self.stds = width * (self.upper - self.lower)
        self.scores = scores[:, count:]

    def read(self, point: Mapping[str, float] | None) -> Array:
        x = (self.lower + self.upper) / 2
        for name, value in (point or {}).items():
            if name not in self.names:
                raise InputError(
                    f"point: {name!r:.60} is not an interval variable. {suggest(name, self.names)}"
                )
            j = self.names.index(name)
            if not self.lower[j] - 1e-9 * self.stds[j] <= value <= self.upper[j] + 1e-9 * self.stds[j]:
                raise InputError(f"point: give {name} a value from {self.lower[j]:g} to {self.upper[j]:g}.")
            x[j] = value
        return x.clip(self.lower, self.upper)

    def named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def analyse(self, responses: Responses, x: Array) -> tuple[float, Array]:
        def measure(sign: int) -> Array:
            X = self.X.copy() if sign or self.limit.random else self.X[:1].copy()
            X[:, self.columns] = x + sign * self.stds * self.scores[: len(X)]
            values = responses(self.limit.state, X)
            return (values > 0).astype(float) if self.limit.random else values

        # Mirrored pairs keep the paper's expectation, and cancel nearly all of its noise.
        gradient = (measure(1) - measure(-1)) @ self.scores / (2 * len(self.X) * self.stds)
        return float(measure(0).mean()), gradient
