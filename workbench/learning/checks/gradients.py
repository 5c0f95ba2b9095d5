"""Do the gradients that a model gives agree with its values?"""

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.checks.check import WAITING, Check, Request
from workbench.learning.gradients.differences import LONGER, STEP, Examination, testable
from workbench.learning.gradients.examinations import Examined, anchors_among, examined, outputs_of
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot
from workbench.problem import Array
from workbench.simulators import Run
from workbench.simulators.gradients import CURE

SPARE_TESTS = 2  # for those that crash, or that could not move some input
SLOW_RUNS = 40  # a study that needs more may be held up by a gradient, so each doubling brings a further test
CHOSEN = ("precision", "bounds", "confirmation", "validation", "spread")  # the runs that lie where it matters


def gradients(snapshot: Snapshot) -> Check | None:
    """They are tested at one of the first runs, and again at one that decides the answer."""
    found = {
        each: examined(each.problem, each.ledger_runs) for each in snapshot.surrogates if each.rates.wanted
    }
    found = {each: own for each, own in found.items() if anchors_among(each.problem, each.runs)}
    if not found:
        return None
    verdicts = [(surrogate, each.verdict) for surrogate, own in found.items() for each in own]
    if fault := next((verdict.fault for _, verdict in verdicts if verdict.fault), ""):
        return Check(False, fault, CURE, ends_study=True)
    runs = [Request(surrogate.name, verdict.point) for surrogate, verdict in verdicts if verdict.point]
    if runs:  # no other run is worth making until that is settled
        return Check(
            False,
            "A gradient disagrees with the values, which may be their noise.",
            runs=runs,
            ends_study=True,
        )
    for surrogate, own in found.items():
        if anchor := _next_anchor(snapshot, surrogate, own):
            if _in_flight(snapshot, surrogate):
                return WAITING
            test = Examination(surrogate.features.simulator, anchor, outputs_of(surrogate.problem))
            runs.append(Request(surrogate.name, test.first_point([run.inputs for run in surrogate.runs])))
    if runs:
        return Check(False, "The gradients have yet to be tested against the values.", runs=runs)
    if not any(verdict.tested for _, verdict in verdicts):
        return Check(
            True, "The runs that would test the gradients failed, so only the bounds cover their error."
        )
    return Check(True, "The gradients agree with the values of runs close beside them.")


def _next_anchor(snapshot: Snapshot, surrogate: Surrogate, done: list[Examined]) -> Run | None:
    used, runs = {each.anchor.id for each in done}, surrogate.runs
    anchors = [run for run in anchors_among(surrogate.problem, runs) if run.id not in used]
    due = 2 + max(int(np.log2(2 * len(runs) / SLOW_RUNS)), 0)
    if not anchors or len(done) >= due + SPARE_TESTS:
        return None
    # The first run is the nominal one, where symmetry can hide a mistake.
    early, tested = anchors[:2][-1], {name for each in done for name in each.verdict.tested}
    given = testable(early, outputs_of(surrogate.problem))
    if any(run.inputs[name] != early.inputs[name] for name in given if name not in tested for run in runs):
        return early
    passed = [each.anchor for each in done if each.verdict.tested]
    if not snapshot.too_early():
        anchors = [run for run in anchors if run.purpose in CHOSEN]
        if any(run.purpose in CHOSEN for run in passed):
            return None
    elif len(passed) >= due - 1:
        return None
    doubts = dict(zip((run.id for run in runs), _disagreements(surrogate), strict=True))
    return max(anchors, key=lambda run: doubts[run.id], default=None)


def _disagreements(surrogate: Surrogate) -> Array:
    """How badly the gradients of each run and of its nearest neighbour foresee the change between the two."""
    rows, worst = surrogate.rows, np.zeros(len(surrogate.rows))
    gaps = cdist(rows / surrogate.crashes.units, rows / surrogate.crashes.units)
    np.fill_diagonal(gaps, np.inf)
    nearest = gaps.argmin(axis=1)
    for name, response in surrogate.responses.items():
        rates = np.nan_to_num(surrogate.rates(surrogate.runs, name))
        terms = (rates + rates[nearest]) / 2 * (rows[nearest] - rows)
        missed = np.abs(response.values[nearest] - response.values - terms.sum(axis=1))
        worst = np.maximum(worst, missed / (np.linalg.norm(terms, axis=1) + missed + settings.TINY))
    return worst


def _in_flight(snapshot: Snapshot, surrogate: Surrogate) -> bool:
    """Whether a planned run is close enough beside a stored one to be a test."""
    planned, units = snapshot.planned.get(surrogate.name, surrogate.rows[:0]), surrogate.crashes.units
    return bool((cdist(planned / units, surrogate.rows / units, "chebyshev") < LONGER * STEP).any())
