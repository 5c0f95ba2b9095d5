"""Snapshots made by hand: a study, the points of its runs, and no loop."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from workbench import Study
from workbench.learning.bounds.uncertainties import Uncertainties
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.learning.snapshot import Snapshot
from workbench.optimisation import Optimiser
from workbench.simulators import Run


def snapshot_of(function, points, variables=None, target=None, design=None, **changes):
    """`function` gives g, which fails above zero; NaN is a crash. `design` is an objective and its point."""
    points = np.array(points, dtype=float)
    variables = variables or {name: stats.norm() for name in "abcdef"[: points.shape[1]]}
    study = Study(
        variables,
        model=lambda **x: {"g": function(*x.values())},
        objective=design and {"minimize": design[0]},
        constraints={"g": {"fails_when": "g > 0", "max_probability": target}},
    )
    problem, runs = study._problem, []
    for i, point in enumerate(points):
        g = float(function(*point))
        runs.append(Run(i, dict(zip(variables, point, strict=True)), {"g": g}, not np.isnan(g), "", 0.0))
    at, surrogates = np.array(design[1:] if design else [], dtype=float), Surrogates({"": problem})
    surrogates.of["g"].fit(runs, problem.inputs.nominal(at))
    measure, solution = Uncertainties(problem, surrogates, 0), None
    if design:
        solution = Optimiser(problem, 0).evaluate(measure.responses, at)
    made = Snapshot(
        problem=problem,
        responses=measure.responses,
        design=at,
        solution=solution,
        surrogates=measure.surrogates,
        uncertainties=measure.at(at, solution, 0.0),
    )
    return replace(made, **changes)


@pytest.fixture
def snapshot():
    return snapshot_of


@pytest.fixture
def spread():
    """Points that fill a cube around zero."""
    return lambda count, size, reach: reach * (2 * stats.qmc.Halton(size, rng=1).random(count) - 1)
