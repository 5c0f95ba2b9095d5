"""The first runs, which fill the space before there is a surrogate to ask."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.special import ndtri

from workbench.learning import settings
from workbench.learning.space.crash_map import CrashMap
from workbench.learning.space.features import Features
from workbench.learning.space.one_at_a_time import one_at_a_time
from workbench.problem import Array, Problem
from workbench.reliability.importance_density import sobol
from workbench.simulators import Run
from workbench.simulators.simulator import Point

GOLDEN = 0.618034  # its multiples fill the unit interval evenly, however many are taken
STOCHASTIC_RUNS = (20, 3)  # and more for each input: they must tell its effect from the scatter
FIRST_TERMS = 24  # of a field, that count as inputs where their number decides how many runs are made
SPREAD_BETA = 1.645  # the 5th and 95th percentiles are the furthest that must be right
FEWEST_INITIAL_RUNS = 6  # a trend and a kernel cannot be told apart with fewer
SPARE_SCREENING_RUNS = 4  # joint runs after a one-at-a-time design, which cannot see interactions
SCREENING_RUNS_AN_INPUT = 2  # a one-at-a-time design goes to either side of the nominal point
RESERVE_POINTS = 64  # stand in for initial runs that fail, or that round to the same point
BETA_RANGE = (2.0, 5.0)  # nearer runs miss the scatter's effect, and further ones tend to crash solvers
BEYOND_BETA = 1.0  # standard deviations that one input may go past the reliability index
CRASHES_TO_GIVE_UP = 4  # at other values of an input, before the design stops trying to vary it
LIKELY_CRASH = 0.25  # on the crash map's scale of -1 to 1: such initial points are run last
SCREENED_FROM = 20  # inputs; with fewer, a full surrogate needs no more runs than screening would
WHOLE_KERNEL_INPUTS = 40  # up to here the kernel takes all, since many small interactions add up
SPECIMEN_RUNS = 3  # of the initial design, at most, that are made at specimens


def varied(problem: Problem) -> list[str]:
    """The simulator's variables that this question moves."""
    kinds, designed = (
        problem.inputs.kinds,
        {axis.name for axis in problem.inputs.axes if axis.upper > axis.lower},
    )
    uncertain = any(limit.kinds and limit.state.outputs for limit in problem.limits)
    uncertain = uncertain or bool(problem.statistics or problem.measured_outputs or problem.spread)
    still = ["constant", "design", "field", *["interval", "fuzzy"] * problem.spread]  # its terms move a field
    return [
        name
        for name in problem.taken
        if (problem.objective and name in designed)
        or (uncertain and kinds[name] not in still)
        or name in problem.swept_variables
    ]


def reduces(problem: Problem) -> bool:
    """Whether the surrogates are reduced by screening."""
    screening = problem.method.screening
    wanted = screening is True or (screening == "auto" and len(varied(problem)) >= SCREENED_FROM)
    return wanted and isinstance(problem.method.surrogate, str) and not _takes_field(problem)


def screens_first(problem: Problem) -> bool:
    """Whether the initial design is that of screening."""
    return problem.method.screening is True and not _takes_field(problem)


def _takes_field(problem: Problem) -> bool:
    """Its terms are in order already, and too many to try one by one."""
    return not problem.inputs.fields.keys().isdisjoint(problem.taken)


def limits_kernel(problem: Problem, features: int) -> bool:
    """Whether the kernel sees only the features that screening keeps."""
    most = settings.MOST_KERNEL_INPUTS if problem.method.screening is True else WHOLE_KERNEL_INPUTS
    return reduces(problem) and features > most


def input_count(problem: Problem) -> int:
    """Of `varied`. The first terms of a field show its effect, so the later ones do not count."""
    later = {name for field in problem.inputs.fields.values() for name in field.terms[FIRST_TERMS:]}
    return len(set(varied(problem)) - later)


def initial_size(problem: Problem) -> int:
    count = input_count(problem) + len(problem.chained)
    if screens_first(problem) and count and not problem.chained:
        return 1 + SCREENING_RUNS_AN_INPUT * count + SPARE_SCREENING_RUNS
    if problem.simulator:  # many variables may reach it through few formulas or parameters
        count = min(count, len(problem.simulator.columns))
        if problem.simulator.stochastic and count:
            return STOCHASTIC_RUNS[0] + STOCHASTIC_RUNS[1] * count
    # Runs across a prior are mostly at wrong values, and those that the posterior needs will follow anyway.
    spare = settings.SPARE_INITIAL_RUNS if set(problem.taken).isdisjoint(problem.inputs.calibrated) else 1
    return max(FEWEST_INITIAL_RUNS, count + spare) if count else 1


def plan_runs(problem: Problem, design: Array, unit: Array, stretch: float = 1.0) -> Array:
    """Points as far out as failures are likely to lie, from a column in [0, 1] for each of `varied`."""
    inputs, allowed = problem.inputs, problem.allowed
    names = varied(problem)
    positions = dict(zip(names, unit.T, strict=True))
    middle = np.full(len(unit), 0.5)
    designs = np.tile(design, (len(unit), 1))
    moved = [j for j, axis in enumerate(inputs.axes) if axis.name in names] if problem.objective else []
    if moved:
        spread = allowed.spread(np.array([positions.get(axis.name, middle) for axis in inputs.axes]).T)
        designs[:, moved] = spread[:, moved]
    reach = stretch * _reach(problem, len(set(names) & set(inputs.random)))
    u = np.zeros((len(unit), len(inputs.random)))
    for i, name in enumerate(inputs.random):
        position = positions.get(name, middle)
        if name in {inputs.axes[j].name for j in moved}:
            continue  # the design range varies it, and scatter would step outside that range
        if name in inputs.discrete and name in names:
            scores = np.asarray(inputs.discrete[name][1])
            u[:, i] = scores[(position * len(scores)).astype(int)]
        else:
            u[:, i] = reach * (2 * position - 1)
    boxes = np.array([positions.get(name, middle) for name in inputs.boxed]).reshape(-1, len(unit)).T
    ranges = {name: inputs.variables[name].calibrate or (0, 0) for name in inputs.calibrated}
    values = {name: np.interp(positions.get(name, middle), (0, 1), ends) for name, ends in ranges.items()}
    places = [(inputs, each) for each in designs]
    if problem.swept:  # the first runs serve every point
        free = (
            positions[name] for name in problem.swept_variables if name in names and name not in inputs.random
        )
        along = next(free, np.arange(len(unit)) * GOLDEN % 1)
        places = [problem.swept[int(position * len(problem.swept) * (1 - 1e-9))] for position in along]
    return np.vstack(
        [
            own.realise(at, u[[i]], boxes[i], only=names, pinned={name: x[i] for name, x in values.items()})
            for i, (own, at) in enumerate(places)
        ]
    )


def _reach(problem: Problem, random_inputs: int) -> float:
    """The half-width of a uniform design whose mean square radius is that of the points that fail."""
    betas = [-ndtri(limit.target) for limit in problem.limits if limit.target]
    beta = float(np.clip(max(betas, default=settings.USUAL_BETA), *BETA_RANGE))
    if problem.spread:
        beta = SPREAD_BETA
    variance = 1 + beta**2 / max(random_inputs, 1)
    return min(np.sqrt(3 * variance), beta + BEYOND_BETA)  # a uniform variance is reach**2 / 3


class InitialDesign:
    """A fixed list of points, so that a study that resumes goes on where it stopped."""

    def __init__(
        self, problem: Problem, features: Features, design: Array, seed: int, upstream: Sequence[Point] = ()
    ) -> None:
        """A model that takes others' outputs copies them, and any shared inputs, from `upstream` runs."""
        self.features, self.size, count = features, initial_size(problem), len(varied(problem))
        design = problem.allowed.inside(design) if problem.objective else design
        problem = replace(problem, inputs=copy.copy(problem.inputs))
        problem.inputs.calibrate(None)  # the same points, whatever is known by now
        X = problem.inputs.nominal(design)[None]
        if screens_first(problem) and count and not upstream:
            X = one_at_a_time(problem, design, varied(problem))[1]
        self.required = len(X) if len(X) > 1 else 0  # other stored runs cannot stand in for screening's
        if count:
            reserve = sobol(RESERVE_POINTS, count, seed)
            unit = np.vstack([_hypercube(self.size - len(X), count, seed), reserve])
            X = np.vstack([X, plan_runs(problem, design, unit)])
        else:
            X = X.repeat(len(upstream) or 1, axis=0)
        if problem.measured_outputs.intersection(problem.scalars()):
            X = _with_specimens(problem, X, max(self.required, 1), self.size)
        points = features.points(X, dict.fromkeys(problem.chained, X[:, 0]))
        # Those runs' outputs belong to their inputs, and the model may not run on another mix.
        points = [point | copied for point, copied in zip(points, cycle(upstream or [{}]))]
        self.points = [features.simulator.as_seen(point) for point in points]
        self.rows = features.of_points(self.points)
        ranges = np.ptp(self.rows, axis=0)
        self.units = np.where(ranges > 0, ranges, np.abs(self.rows[0]) + settings.TINY)

    def lacking(
        self,
        runs: Sequence[Run],
        pending: Sequence[Point],
        answered: Callable[[Point], object],
        fewest: int | None = None,
    ) -> tuple[list[Point], int]:
        """The points that are left, most needed first, and how many of them a first surrogate needs.

        A point is `answered` by a run that was told for it, with whatever rounding. With `fewest`, a coarse
        model makes the whole design, and this one needs only so many runs of it.
        """
        good = self.features.of_points([run.inputs for run in runs if run.ok])
        failed = self.features.of_points([run.inputs for run in runs if not run.ok])
        seen = np.vstack([good, self.features.of_points(pending)])
        taken, near = np.vstack([seen, failed]), settings.SAME_POINT * self.units
        distinct = np.sort(np.unique(self.rows, axis=0, return_index=True)[1])
        left = [i for i in distinct if not (np.abs(taken - self.rows[i]) < near).all(axis=1).any()]
        order = np.array([i for i in left if not answered(self.points[i])], dtype=int)
        first = [i for i in order if i < self.required and not fewest]
        # A surrogate knows nothing of an input that the runs hold fixed, such as a label not yet tried.
        for j in (
            np.flatnonzero(np.ptp(seen, axis=0) <= settings.SAME_VALUE * self.units) if len(seen) else ()
        ):
            other = np.abs(self.rows[:, j] - seen[0, j]) > near[j]
            hopeless = (np.abs(failed[:, j] - seen[0, j]) > near[j]).sum() >= CRASHES_TO_GIVE_UP
            if not hopeless and not other[first].any():
                first += order[other[order]][:1].tolist()
        needed = min(max(len(first), min(fewest or self.size, self.size) - len(seen)), len(order))
        if needed and len(failed):
            ok = np.arange(len(runs)) < len(good)
            risky = CrashMap(np.vstack([good, failed]), ok).learn()(self.rows[order]) > LIKELY_CRASH
            order = order[np.argsort(risky, kind="stable")]
        return [self.points[i] for i in (*first, *(i for i in order if i not in first))], needed


def _with_specimens(problem: Problem, X: Array, first: int, size: int) -> Array:
    """The posterior needs runs at the specimens, so some points from `first` on take their recorded inputs.

    Further specimens join the reserve, for an input that nothing else varies.
    """
    recorded = np.full((sum(len(table.rows) for table in problem.specimens), X.shape[1]), np.nan)
    ends = np.cumsum([len(table.rows) for table in problem.specimens])
    for table, end in zip(problem.specimens, ends, strict=True):
        for name, values in table.recorded.items():
            recorded[end - len(values) : end, problem.inputs.names.index(name)] = values
    points = np.where(np.isnan(recorded), X[0], recorded)
    scaled = (points - X[0]) / (np.ptp(np.vstack([X[:size], points]), axis=0) + settings.TINY)
    gaps, X = np.linalg.norm(scaled, axis=1), X.copy()
    for row in range(first, min(first + SPECIMEN_RUNS, size)):  # the furthest from those taken
        if gaps[best := gaps.argmax()] > settings.SPECIMEN_GAP:
            X[row] = np.where(np.isnan(recorded[best]), X[row], recorded[best])
            gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[best], axis=1))
    return np.vstack([X, points[np.unique(np.r_[points.argmin(axis=0), points.argmax(axis=0)])]])


def _hypercube(count: int, dimensions: int, seed: int) -> Array:
    """A Latin hypercube whose points keep far from each other and from the centre."""
    from surrogates import design

    centre = np.full((1, dimensions), 0.5)
    return design(count, dimensions, "maximin", existing=centre, rng=seed) if count > 0 else centre[:0]
