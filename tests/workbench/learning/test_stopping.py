"""From checks to a status, from a history to giving up, and from uncertainty to the next run."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from workbench import Status
from workbench.learning import checks
from workbench.learning.bounds.variance_scale import LEAST_SCALE, error_scale
from workbench.learning.checks import Check, Request
from workbench.learning.checks.check import WAITING
from workbench.learning.history import is_stalled, runs_needed
from workbench.learning.planning.acquisition import narrowing_runs
from workbench.learning.planning.choice import choose
from workbench.learning.stopping import status_of

RUN = Request("", {"load": 1234.5, "grade": "b"})
PASSED, OPEN = Check(True, "All is well."), Check(False, "No run confirms it.", "Look again.", runs=[RUN])
WIDE = Check(False, "The bounds are wide.", "Hand over the members.", uncertainties=[None])
CLOSED = Check(False, "Nothing meets it.", "Relax a target.", status=Status.INFEASIBLE)


@pytest.mark.parametrize(
    ("found", "state", "status", "words"),
    [
        ([PASSED], {"spent_budget": 9}, "converged", []),
        ([PASSED, CLOSED], {"spent_budget": 9}, "infeasible", ["Nothing meets it. Relax a target."]),
        (
            [OPEN, CLOSED],
            {"spent_budget": 9, "next_run": RUN},
            "budget_exhausted",
            ["9 runs", "load = 1234.5"],
        ),
        ([OPEN, WAITING], {"next_run": RUN}, "needs_runs", ["No run confirms it.", "grade = b"]),
        ([OPEN], {"stalled": True}, "not_converged", ["gave up", "Look again."]),
        ([WIDE], {"spent_budget": 90, "runs_needed": 1200}, "budget_exhausted", ["1,200 runs", "Hand over"]),
        ([OPEN], {"rounded": ["load"]}, "not_converged", ["more digits of load"]),
        ([PASSED], {"stopped": True}, "needs_runs", ["stopped"]),
    ],
)
def test_the_status_and_its_advice(found, state, status, words):
    result, advice = status_of(dict(enumerate(found)), **state)
    assert result == status and (advice is None) == (status == "converged")
    assert all(word in advice for word in words) and WAITING.reason not in (advice or "")


def test_a_loop_without_a_new_run_does_not_blame_the_simulator():
    wide = Check(False, "The bounds are wide.", "The simulator often fails.", runs=[RUN])
    assert "simulator" not in status_of({"precision": wide})[1]


@pytest.mark.parametrize(
    ("last", "widths", "stalled"),
    [
        (300, lambda runs: 3 + 0 * runs, True),
        (100, lambda runs: 3 + 0 * runs, False),  # too early to tell
        (300, lambda runs: 600 / runs, False),  # it reaches one at 600 runs
        (300, lambda runs: 20 / runs**0.1, True),  # and this one at 1e13
    ],
)
def test_a_study_stalls_where_its_bounds_would_never_close(last, widths, stalled):
    runs = np.arange(6.0, last)
    assert is_stalled(runs, widths(runs), inputs=2, budget=500) == stalled


def test_the_runs_that_the_goal_would_take_follow_from_the_rate_so_far():
    runs = np.arange(16.0, 110)
    assert runs_needed(runs, np.sqrt(470 / (runs - 15.9))) == pytest.approx(486, rel=0.03)
    assert runs_needed(runs, 3 + 0 * runs) is None and runs_needed(runs[:9], 40 / runs[:9]) is None


def test_the_precision_that_is_said_to_be_within_reach_is_so(snapshot, spread):
    found = snapshot(wavy, spread(45, 2, 4))
    (own,) = found.uncertainties
    reach = float(checks.precision(found).cure.split("precision = ")[1].split()[0])
    assert 0.05 < max(own.high / own.estimate - 1, 1 - own.low / own.estimate) < reach < 0.5


def wavy(a, b):
    return a + 0.6 * np.sin(b + 0.4 * a * b) - 2.4


def test_a_chosen_run_narrows_the_bounds_more_than_a_space_filling_one(snapshot, spread):
    def width(runs):
        return snapshot(wavy, runs).width

    found = snapshot(wavy, first := spread(20, 2, 4))
    runs = list(islice(narrowing_runs(found, {"why": found.uncertainties}, fill=True), 5))
    chosen = np.array([list(run.point.values()) for run in runs])
    assert {run.purpose for run in runs} == {"why"} and len(np.unique(chosen, axis=0)) == 5
    assert width([*first, *chosen]) < 0.5 * width(spread(25, 2, 4))
    planned = replace(found, planned={"": chosen[:2]})
    assert next(narrowing_runs(planned, {"why": found.uncertainties}, fill=True)).point == runs[2].point


def test_named_runs_come_first_and_none_is_proposed_twice(snapshot, spread):
    found = snapshot(lambda a, b: a - 3, spread(7, 2, 1))
    results = checks.check_all(found)
    runs = list(choose(found, results, [], lambda run, planned: not any(map(run.same_run, planned))))
    assert runs[0].purpose == "confirmation" and "hidden_failure_mode" in {run.purpose for run in runs}
    assert len({str(run) for run in runs}) == len(runs)
    later = list(
        choose(found, results, runs[:1], lambda run, planned: not any(map(run.same_run, [*planned, runs[1]])))
    )
    assert later and not any(run.same_run(other) for run in later for other in runs[:2])


def test_the_error_is_scaled_up_where_the_latest_runs_surprise(snapshot, spread):
    def kinked(a, b):
        return a + 0.2 * np.sin(b) - 2 + 3 * max(a - 2.2, 0)

    def scale(latest):
        (surrogate,) = snapshot(kinked, [*spread(40, 2, 2), *latest]).surrogates
        return error_scale(surrogate, "g")

    assert scale([(2.9, 0.3), (3.4, -0.8)]) > 10
    assert LEAST_SCALE <= scale([(0.9, 0.3), (1.4, -0.8)]) < 3
