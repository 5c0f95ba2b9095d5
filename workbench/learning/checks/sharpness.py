"""Is the boundary of a yes or no as sharp as its classifier takes it to be?

Runs that bisect a ragged boundary never contradict each other, and so pin down a wrong place with great
precision. Only runs whose side is foreseen can show that.
"""

import numpy as np

from workbench.learning.checks.check import WAITING, Check, Request
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.problem import Array
from workbench.reliability.quantile import thin

TESTS = 12  # at first, and as many more after each that was not foreseen
MOST_TESTS = 36  # by then the classifier has seen enough to allow for a ragged boundary
TESTED_SCORES = (1.8, 2.5)  # standard deviations from the boundary: a sharp one leaves about 2% unforeseen
UNFORESEEN = 0.2  # a run has failed its test if the others give its side a lower chance
LEAST_WIDTH = 0.3  # of what is allowed: an output with a smaller part in the bounds needs no test
CANDIDATES = 64


def sharpness(snapshot: Snapshot) -> Check | None:
    pairs = [
        (surrogate, name)
        for surrogate in snapshot.surrogates
        for name, response in surrogate.responses.items()
        if response.latent and not (response.unanimous or response.noise or response.scatter)
    ]
    if not pairs:
        return None
    if snapshot.width > 1:
        return WAITING
    runs = [Request.at(each, x) for each, name in pairs for x in _tests(snapshot, each, name)]
    if runs:
        return Check(False, f"The boundary may be ragged: it takes {len(runs)} more to tell.", runs=runs)
    return Check(True, "Runs beside the boundary fell on the sides that were foreseen.")


def _tests(snapshot: Snapshot, surrogate: Surrogate, name: str) -> list[Array]:
    """Likely points where the boundary seems to be known best, to either side in turn."""
    own = [each for each in snapshot.deciding if name in each.weights and each.width > LEAST_WIDTH]
    if not own or (count := _due(snapshot, surrogate, name)) <= 0:
        return []
    sample = max(own, key=lambda each: each.width).sample
    assert sample is not None
    mean, shifts = snapshot.responses.errors(sample.state, sample.X)
    std, (nearest, furthest) = np.abs(shifts[name]), TESTED_SCORES
    tested = (nearest * std < np.abs(mean)) & (np.abs(mean) < furthest * std)
    worth = np.divide(sample.weights, std**3, out=np.zeros(len(std)), where=tested)
    sides = [worth * side for side in (mean > 0, mean <= 0)]
    options = [sample.X[thin(weights, CANDIDATES)[0]] for weights in sides if weights.any()]
    rng = np.random.default_rng(len(surrogate.succeeded))
    return [rng.choice(options[i % len(options)]) for i in range(count if options else 0)]


def _due(snapshot: Snapshot, surrogate: Surrogate, name: str) -> int:
    runs, table = surrogate.responses[name].runs, surrogate.responses[name].leave_one_out()
    assert table is not None
    tests = np.array([run.purpose == sharpness.__name__ for run in runs])
    missed = np.sum(tests & (np.abs(table.observed - table.predicted) > 1 - UNFORESEEN))
    made = tests.sum() + len(snapshot.planned.get(surrogate.name, ()))
    return int(min(TESTS * (1 + missed), MOST_TESTS) - made)
