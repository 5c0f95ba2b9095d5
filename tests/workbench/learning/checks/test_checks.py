"""Each check alone, on a snapshot made by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from workbench import Status
from workbench.learning import checks
from workbench.learning.bounds.error_bounds import Uncertainty
from workbench.learning.checks.check import WAITING
from workbench.learning.planning.choice import EARLY_WIDTH
from workbench.reliability import Estimate


def plane(a, b):
    return 0.8 * a + 0.6 * b - 2.9


def wavy(a, b):
    return a + 0.6 * np.sin(2.3 * b) - 2.4


def points(check):
    return np.array([list(run.point.values()) for run in check.runs])


def with_width(snapshot, width):
    return replace(
        snapshot, uncertainties=tuple(replace(each, width=width) for each in snapshot.uncertainties)
    )


def test_precision_passes_on_many_runs_and_not_on_few(snapshot, spread):
    few, many = (snapshot(wavy, spread(count, 2, 4)) for count in (8, 70))
    assert checks.precision(many).passed and not checks.precision(many).wants_runs
    check = checks.precision(few)
    assert not check.passed and check.uncertainties == few.uncertainties and "of g" in check.reason
    exact = stats.norm.expect(lambda b: stats.norm.sf(2.4 - 0.6 * np.sin(2.3 * b)))
    assert few.uncertainties[0].low < exact < few.uncertainties[0].high
    assert many.uncertainties[0].estimate == pytest.approx(exact, rel=0.05)


def test_precision_blames_noise_only_where_there_is_some(snapshot, spread):
    known = snapshot(plane, spread(8, 2, 3))
    for noisy in (False, True):
        wide = Uncertainty(width=3.2, X=np.empty((0, 2)), name="g", noisy=noisy)
        check = checks.precision(replace(known, uncertainties=(wide,)))
        assert "3.2 times" in check.reason and ("noisy" in check.cure) == noisy


def test_confirmation_wants_a_run_at_the_design_point_until_one_is_there(snapshot, spread):
    inside = spread(40, 2, 1.0)
    check = checks.confirmation(snapshot(plane, inside))
    assert not check.passed and "likeliest failure of g" in check.reason
    assert np.linalg.norm(points(check)[0] - 2.9 * np.array([0.8, 0.6])) < 0.7
    assert checks.confirmation(snapshot(plane, [*inside, *points(check)])).passed
    assert checks.confirmation(snapshot(plane, inside, planned={"": points(check)})).passed


def test_a_near_run_that_is_safe_confirms_nothing(snapshot, spread):
    def passes(bend):
        runs = [*spread(12, 2, 1.5), (3.2, 1.9)]  # the last is within reach of the design point, (3, 0)
        return checks.confirmation(snapshot(lambda a, b: a - 3 - bend * b**2, runs)).passed

    assert passes(0.02) and not passes(1.2)


def test_validation_counts_the_runs_after_the_initial_design(snapshot, spread):
    check = checks.validation(snapshot(plane, spread(8, 2, 3)))
    assert not check.passed and len(check.runs) == 6 + (2 + 3) - 8
    assert (plane(*points(check).T) > 0).all() and len(np.unique(points(check), axis=0)) == 3
    assert checks.validation(snapshot(plane, spread(11, 2, 3))).passed


def test_hidden_modes_are_sought_on_the_side_that_has_no_runs(snapshot):
    angles = np.linspace(0, 2 * np.pi, 13)[:-1]
    ring = 4.2 * np.c_[np.cos(angles), np.sin(angles)]
    assert checks.hidden_failure_mode(snapshot(plane, [(0, 0), *ring])).passed
    check = checks.hidden_failure_mode(snapshot(plane, [(0, 0), *ring[ring @ [0.8, 0.6] > -1]]))
    first = points(check)[0]
    assert not check.passed and first @ [0.8, 0.6] < -3 and np.abs(first).max() < 4


def test_confirmation_tries_the_least_safe_side_of_an_output_that_never_fails(snapshot, spread):
    def far(a, b):
        return np.sin(1.3 * a) + 0.8 * a + 0.3 * np.cos(2 * b) - 14

    found = with_width(snapshot(far, spread(7, 2, 1.5)), 0.0)
    check = checks.confirmation(found)
    assert not check.passed and np.linalg.norm(points(check)[0]) > 3


def test_a_competing_optimum_is_seen_where_the_runs_leave_room_for_one(snapshot):
    def valleys(x, u):
        return np.cos(1.7 * x) + 0.1 * u + 0.2

    variables = {"x": {"design": [0.5, 8]}, "u": stats.norm()}
    optimum = (2 * np.pi + np.arccos(-0.2 - 0.1 * stats.norm.isf(0.01))) / 1.7  # of the valley on the right

    def check(xs):
        runs = [(x, 3.1 * np.sin(7 * i)) for i, x in enumerate(xs)]
        return checks.competing_optimum(
            with_width(snapshot(valleys, runs, variables, 0.01, ("x", optimum)), 1)
        )

    unexplored = check(np.linspace(4.6, 5.6, 9))
    assert not unexplored.passed and max(each.width for each in unexplored.uncertainties) > 1
    assert all(each.X[:, 0].max() < optimum for each in unexplored.uncertainties)
    known = snapshot(
        lambda x, u: 4 - x + 0.1 * u,
        [(x, 3.1 * np.sin(7 * x)) for x in np.linspace(0.5, 8, 12)],
        variables,
        0.01,
        ("x", 4 + 0.1 * stats.norm.isf(0.01) + 1e-3),
    )
    assert checks.competing_optimum(known).passed


def test_the_best_entry_of_a_catalogue_is_not_its_own_rival(snapshot):
    def rippled(x, u):
        return 5.4 - x + 0.4 * u + 0.3 * np.sin(5 * u)

    variables = {"x": {"choices": [1, 6.5, 60]}, "u": stats.norm()}
    runs = [(x, 3.1 * np.sin(7 * i)) for i, x in enumerate([6.5, 1, 60, 6.5] * 2)]
    found = snapshot(rippled, runs, variables, 0.01, ("x", 6.5))
    assert found.width > 1  # which is for the check of precision to say
    assert "x = 6.5 " not in checks.competing_optimum(with_width(found, 1)).reason


def test_checks_that_name_runs_wait_for_narrow_bounds_but_less_long_in_a_batch(snapshot, spread):
    wide = with_width(snapshot(plane, spread(7, 2, 1)), 20.0)
    for check in (checks.confirmation, checks.validation, checks.hidden_failure_mode):
        assert check(wide) is WAITING and check(replace(wide, early_width=EARLY_WIDTH)).runs


def test_a_crash_region_that_matters_is_tested_until_it_is_proven(snapshot, spread):
    def crashing(a, b):
        return plane(a, b) if b > -1.5 else np.nan

    sampled = {"g": Estimate(stats.norm.sf(2.9))}
    found = snapshot(crashing, [(0.1, -2), *spread(12, 2, 1.4)], final=True, sampled=sampled)
    assert checks.crashes(found).passed and checks.crashes(replace(found, final=False)) is None
    check = checks.crashes(replace(found, crash_probability=0.04))
    assert not check.passed and "0.04" in check.reason and "Mend" in check.cure
    assert points(check)[0] == pytest.approx([0.1, -2], abs=0.01)  # it may have been a passing fault
    streak = [(a, -2) for a in np.linspace(-1, 1, 5)]
    proven = snapshot(
        crashing, [*spread(12, 2, 1.4), *streak], final=True, sampled=sampled, crash_probability=0.04
    )
    assert not checks.crashes(proven).passed and not checks.crashes(proven).runs


@pytest.fixture
def final(snapshot):
    variables = {"x": {"design": [0.5, 8]}, "u": stats.norm()}
    runs = [(x, 3.1 * np.sin(7 * x)) for x in np.linspace(0.5, 8, 8)]
    made = snapshot(lambda x, u: 4 - x + 0.1 * u, runs, variables, 0.01, ("x", 4.24), final=True)

    def final(estimate, **solution):
        return replace(made, sampled={"g": estimate}, solution=replace(made.solution, **solution))

    return final


def test_feasibility_and_the_optimiser_tell_their_faults_apart(final):
    met, missed = Estimate(0.0099, bounds=(0.0098, 0.01)), Estimate(0.03, bounds=(0.0299, 0.0301))
    good, infeasible = final(met, settled=True, violation=0.0), final(missed, settled=True, violation=0.4)
    assert checks.feasibility(good).passed and checks.optimiser(good).passed
    assert checks.feasibility(infeasible).status == Status.INFEASIBLE and checks.optimiser(infeasible) is None
    for unsettled in (final(met, settled=False, violation=0.0), final(missed, settled=True, violation=0.0)):
        assert checks.feasibility(unsettled).passed and not checks.optimiser(unsettled).passed


@pytest.mark.parametrize(
    ("estimate", "passed"),
    [
        (Estimate(0.01, bounds=(0.0096, 0.0104)), True),
        (Estimate(0.01, bounds=(0.0094, 0.0104)), False),
        (Estimate(0.001, bounds=(0.0001, 0.009)), True),  # below the target is all that an optimum needs
        (Estimate(0.01, settled=False), False),
    ],
)
def test_sampling_must_be_precise_or_below_the_target(final, estimate, passed):
    check = checks.bounds(final(estimate))
    assert check.passed == passed and not check.wants_runs


def test_bounds_that_the_surrogates_keep_too_wide_want_runs(final):
    wide = (Uncertainty(width=1.1, X=np.empty((0, 2)), name="g"),)
    check = checks.bounds(
        replace(with_width(final(Estimate(0.01, bounds=(0.0099, 0.0101))), 0.9), too_wide=wide)
    )
    assert not check.passed and check.uncertainties == wide


def test_no_check_changes_the_snapshot(snapshot, spread):
    found, X = snapshot(plane, spread(7, 2, 1)), spread(5, 2, 3)
    before = found.surrogates.spread("g", X)
    first, second = checks.check_all(found), checks.check_all(found)
    assert [str(check) for check in first.values()] == [str(check) for check in second.values()]
    assert np.array_equal(before, found.surrogates.spread("g", X)) and not found.planned


def test_a_moment_in_the_objective_needs_runs_across_its_scatter(snapshot, spread):
    variables = {"a": {"design": [-3, 3], "distribution": "normal", "std": 0.2}, "b": stats.norm()}
    found = snapshot(plane, spread(12, 2, 1) * [3, 0.5], variables, 0.01, ("mean(g) + std(g)", 0.0))
    check = checks.spread(with_width(found, 0.0))
    assert not check.passed and np.abs(points(check)[:, 1]).max() > 2
