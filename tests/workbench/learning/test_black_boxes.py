"""The learning loop on black boxes, judged on the exact functions."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_info, threadpool_limits

from workbench import InputError, Study

pytestmark = pytest.mark.answer_only

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
FAILS = {"g": {"fails_when": "g > 0"}}


def counted(function, calls):
    def model(**x):
        calls.append(x)
        return function(**x)

    return model


def assessed(function, count=2, **keys):
    calls, variables = [], {f"u{i}": NORMAL for i in range(count)}
    model = counted(lambda **u: {"g": function(*u.values())}, calls)
    result = Study(variables, model=model, constraints=FAILS, **keys).run()
    assert result.to_dict()["runs"]["total"] == len(calls)
    return result, result.constraints.loc["g"] if len(result.constraints) else None


def brute_force(function, count):
    u = ndtri(stats.qmc.Sobol(count, rng=0).random_base2(19) + 1e-12)
    return np.mean(function(*u.T) > 0)


def four_branch(a, b):
    return -np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / np.sqrt(2), 6 / np.sqrt(2) - abs(a - b))


def rod(area, load):
    return {"stress": load / area + 20 * np.sin(area)}


ROD = {
    "variables": {
        "area": {"design": [1, 10]},
        "load": {"distribution": "lognormal", "mean": 1000, "std": 150},
    },
    "objective": {"minimize": "area"},
    "constraints": {"g": {"fails_when": "stress > 300", "max_probability": 0.001}},
}


def rod_probability(area):
    shape = np.sqrt(np.log1p(0.15**2))
    return stats.lognorm(shape, scale=1000 * np.exp(-(shape**2) / 2)).sf((300 - 20 * np.sin(area)) * area)


@pytest.mark.in_batches
def test_all_four_branches_are_found():
    result, found = assessed(four_branch)
    assert result.status == "converged"
    assert found.probability == pytest.approx(0.0044573, rel=0.05)


def test_a_design_for_one_in_ten_million_matches_its_closed_form():
    variables = {
        "area": {"design": [1, 20]},
        "load": stats.lognorm(0.2, scale=1000),
        "strength": stats.lognorm(0.08, scale=400),
    }
    result = Study(
        variables,
        model=lambda area, load, strength: {"g": load / area - strength},
        objective={"minimize": "area"},
        constraints={"g": {"fails_when": "g > 0", "max_probability": 1e-7}},
    ).run()
    assert result.status == "converged"
    assert result.design.area == pytest.approx(
        2.5 * np.exp(stats.norm.isf(1e-7) * np.hypot(0.2, 0.08)), rel=0.01
    )


@pytest.mark.seeds(3)
def test_an_output_that_seems_never_to_fail_is_tried_where_it_is_least_safe(seed):
    def model(**x):
        load = sum(x.values()) / np.sqrt(8)
        return {"g": 0.2 * load - 3 + 20 * max(load - 3.5, 0)}

    variables = {f"x{i}": stats.norm() for i in range(8)}
    study = Study(variables, model=model, constraints={"g": {"fails_when": "g > 0"}}, seed=seed, budget=20)
    result = study.assess()
    assert result.runs.purpose[result.runs.g > 0].iloc[0] == "confirmation"
    low, high = result.constraints.bounds.g
    assert low <= stats.norm.sf(73 / 20.2) <= high


def test_an_output_that_never_fails_is_called_an_extrapolation():
    limits = {"g": {"fails_when": "g > 0"}}
    result = Study({"a": stats.norm()}, model=lambda a: {"g": np.sin(a) - 9}, constraints=limits).assess()
    assert result.status == "converged" and result.constraints.upper_bound_only.g
    assert any("extrapolation" in warning for warning in result.warnings)


def test_a_second_run_costs_nothing_and_a_new_target_little(tmp_path):
    calls = []
    first = Study(**ROD, model=counted(rod, calls), out=tmp_path).run()
    spent, again = len(calls), Study(**ROD, model=counted(rod, calls), out=tmp_path).run()
    assert first.status == "converged" and rod_probability(first.design.area) == pytest.approx(
        0.001, rel=0.05
    )
    assert len(calls) == spent and again.to_dict()["constraints"] == first.to_dict()["constraints"]
    looser = ROD | {"constraints": {"g": {"fails_when": "stress > 300", "max_probability": 0.002}}}
    third = Study(**looser, model=counted(rod, calls), out=tmp_path).run()
    assert rod_probability(third.design.area) == pytest.approx(0.002, rel=0.05)
    assert len(calls) - spent < spent / 2


@pytest.mark.analysed
def test_one_seed_gives_one_result_and_leaves_global_state_alone(capsys):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    one, other = (Study(**ROD, model=rod, seed=4).run().to_dict() for _ in range(2))
    assert one == other
    assert (np.random.get_state()[1] == state).all() and capsys.readouterr() == ("", "")  # noqa: NPY002


@pytest.mark.parametrize("budget", [0, 3, 9])
def test_a_spent_budget_is_never_convergence(budget):
    result, _ = assessed(four_branch, budget=budget)
    assert (result.status, len(result.runs)) == ("budget_exhausted", budget)
    assert "budget" in result.advice


def test_infeasible_on_a_black_box():
    result = Study(**ROD | {"variables": ROD["variables"] | {"area": {"design": [1, 4]}}}, model=rod).run()
    assert (result.status, result.design.area) == ("infeasible", 4)
    assert result.constraints.probability.g == pytest.approx(rod_probability(4), rel=0.05)


def test_an_objective_from_the_simulator_and_a_nominal_limit():
    result = Study(
        {name: {"design": [-2, 3]} for name in "ab"},
        model=lambda a, b: {"f": np.exp(a) + np.exp(2 * b), "g": 1 - a - b},
        objective={"minimize": "f"},
        constraints={"g": {"fails_when": "g > 0", "nominal": True}},
    ).run()
    assert result.status == "converged"
    assert result.objective == pytest.approx(1.5 * np.exp((2 + np.log(2)) / 3), rel=0.002)


def test_robust_design_on_a_black_box():
    result = Study(
        {name: {"design": [0, 10], "distribution": "normal", "std": 0.5} for name in "ab"},
        model=lambda a, b: {"h": a**2 + 4 * b},
        objective={"minimize": "mean(h) + var(h)"},
        constraints={"g": {"fails_when": "a + b < 6", "beta": 2}},
    ).run()
    assert result.status == "converged" and result.objective == pytest.approx(32.031854, abs=0.06)


def test_no_run_is_spent_on_a_component_that_never_decides():
    def outcome(condition):
        model = lambda a, b: {"g": a + 0.3 * np.sin(b) - 2.5, "h": np.sin(9 * a * b) - 30}  # noqa: E731
        limits = {"g": {"fails_when": condition}}
        result = Study({"a": NORMAL, "b": NORMAL}, model=model, constraints=limits, budget=24).run()
        return result.status, len(result.runs)

    (alone, runs), (both, more) = outcome("g > 0"), outcome("g > 0 or h > 0")
    assert alone == both == "converged" and more <= runs + 3
    assert outcome("g > 0 or h > -29.1")[0] == "budget_exhausted"  # where it does decide, it is that hard


def test_labels_reach_the_simulator_as_text():
    shifts, calls = {"north": 0.0, "south": 1.0, "east": -0.5}, []
    result = Study(
        {"source": {"values": list(shifts), "probabilities": [0.7, 0.01, 0.29]}, "u": NORMAL},
        model=counted(lambda source, u: {"g": np.sinh((u + shifts[source] - 3) / 2)}, calls),
        constraints=FAILS,
    ).run()
    assert result.status == "converged" and {call["source"] for call in calls} == set(shifts)
    exact = stats.norm.sf(3 - np.array(list(shifts.values()))) @ [0.7, 0.01, 0.29]
    assert result.constraints.probability.g == pytest.approx(exact, rel=0.05)


def test_a_worst_case_inside_the_box_of_a_black_box():
    model = lambda a, b: {"g": np.cos(3 * a - 1) + 0.5 * b - 2}  # noqa: E731
    result = Study({name: {"interval": [0, 1]} for name in "ab"}, model=model, constraints=FAILS).run()
    assert result.status == "converged"
    assert result.constraints.margin.g == pytest.approx(0.5, abs=1e-3)


def test_a_changed_constant_is_not_answered_from_the_old_runs(tmp_path):
    for c in (3.0, 2.0):
        result = Study(
            {"u": NORMAL, "c": c}, model=lambda u, c: {"g": u - c}, constraints=FAILS, out=tmp_path
        ).run()
        assert result.constraints.probability.g == pytest.approx(stats.norm.sf(c), rel=0.05)


def test_old_results_that_hold_an_input_fixed_do_not_hide_it():
    study = Study({"a": NORMAL, "b": NORMAL}, model=lambda a, b: {"g": a + b - 3}, constraints=FAILS)
    a = np.linspace(-4, 4, 15)
    study.tell(pd.DataFrame({"a": a, "b": 0.0, "g": a - 3}))
    assert study.run().constraints.probability.g == pytest.approx(stats.norm.sf(3 / np.sqrt(2)), rel=0.05)


def crashing(where):
    def function(a, b):
        if where(a, b):
            raise RuntimeError("the mesh is inverted")
        return a + 0.2 * np.sin(b) - 2

    return function


def test_a_crash_region_that_matters_is_reported():
    result, found = assessed(crashing(lambda a, b: b > 1.2))
    assert result.status == "not_converged" and "crashes" in result.advice
    assert found.bounds[1] > 0.05 and len(result.runs) < 80


def test_an_optimum_behind_a_crash_boundary_is_approached_and_reported():
    result = Study(
        {"area": {"design": [1, 10]}, "load": stats.norm(10, 1)},
        model=lambda area, load: {"stress": load / area if area > 4 else np.nan},
        objective={"minimize": "area"},
        constraints={"g": {"fails_when": "stress > 4", "beta": 3}},
    ).run()
    assert result.status == "not_converged" and "crashes" in result.advice
    assert 3.7 < result.design.area < 4.5 and len(result.runs) < 60


def test_a_python_model_keeps_its_threads():
    def model(u):
        threads.append(threadpool_info()[0]["num_threads"])
        return {"g": u - 2}

    threads = []
    with threadpool_limits(2):
        Study({"u": NORMAL}, model=model, constraints=FAILS).run()
    assert set(threads) == {2}


def test_a_far_crash_region_does_no_harm():
    result, found = assessed(crashing(lambda a, b: a < -3.4 and b < 2))  # 1.4% of the failure probability
    assert result.status == "converged" and not result.runs.ok.all()
    assert found.probability == pytest.approx(brute_force(lambda a, b: a + 0.2 * np.sin(b) - 2, 2), rel=0.05)


def test_a_crash_region_of_over_half_the_precision_is_in_the_bounds():
    _, found = assessed(crashing(lambda a, b: a < -3.0 and b < 2))
    failing = stats.norm.expect(lambda b: stats.norm.sf(2 - 0.2 * np.sin(b)))
    assert found.bounds[0] < failing and failing + stats.norm.sf(3) * stats.norm.cdf(2) < found.bounds[1]


def test_scattered_failures_do_not_make_a_region():
    result, _ = assessed(crashing(lambda a, b: hash((a, b)) % 5 == 0))
    assert result.status == "converged" and not result.runs.ok.all()


def test_slight_noise_costs_few_runs():
    result, found = assessed(lambda a, b: a + b - 3 + 0.02 * np.sin(1e6 * (a + 3 * b)))
    assert result.status == "converged" and len(result.runs) < 40
    assert found.probability == pytest.approx(stats.norm.sf(3 / np.sqrt(2)), rel=0.05)


@pytest.mark.in_batches
def test_heavy_noise_ends_with_an_honest_status_before_the_budget_and_stays_ended(tmp_path):
    def study():  # a new distribution each time, at another address
        return Study({"a": kept[-1]}, model=noisy, constraints=FAILS, out=tmp_path)

    def noisy(a):
        return {"g": a - 2 + 0.8 * np.sin(1e6 * a)}

    kept = [stats.norm()]
    result = study().run()
    kept.append(stats.norm())
    assert study().run().to_dict()["runs"]["new"] == 0
    assert result.status == "not_converged" and "nois" in result.advice and len(result.runs) < 300
    assert any("noise" in warning for warning in result.warnings)


NODE = 2.598076


@pytest.mark.parametrize(
    ("function", "count"),
    [
        (lambda a, b, c: a * b + 0.1 * c - 1.5, 3),
        (lambda a, b: a**3 - 6.75 * a + b - 7, 2),
        (lambda a, b: np.sin(np.pi * a / NODE) + 0.3 * b - 1.1, 2),
        (lambda *u: 3 * u[0] + 0.1 * sum(x**2 for x in u[1:]) - 3.8447, 31),
        (lambda *u: u[3] * u[17] + 0.1 * sum(u[:3]) - 1.5, 22),
    ],
    ids=["interaction", "cubic", "oscillation", "mean shift", "hidden interaction"],
)
def test_what_one_at_a_time_screening_cannot_see(function, count):
    result, found = assessed(function, count, method={"screening": True})
    assert result.status == "converged"
    assert found.probability == pytest.approx(brute_force(function, count), rel=0.05)
    moved = (result.runs.iloc[: 2 * count + 1, :count].abs() > 1e-9).sum(axis=1)
    assert list(moved) == [0] + [1] * 2 * count  # it did start from the runs that screening is blind in
    if count == 22:
        assert {"u3", "u17"} <= set(result.to_dict()["screening"]["kept"])


def test_screening_keeps_a_correlation():
    pair = [{"between": ["u0", "u1"], "rho": 0.95}]
    result, found = assessed(lambda a, b: a - b - 0.6, correlations=pair, method={"screening": True})
    assert result.status == "converged" and result.screening["kept"] == ["u0", "u1"]
    assert found.probability == pytest.approx(stats.norm.sf(0.6 / np.sqrt(0.1)), rel=0.05)


def test_screening_beside_data_interval_and_label_variables():
    data = np.random.default_rng(2).normal(10, 1, 12)
    variables = {
        "strength": {"data": data, "candidates": ["normal"]},
        "gap": {"interval": [0, 1]},
        "grade": {"values": ["a", "b"], "probabilities": [0.5, 0.5]},
        "idle": NORMAL,
    }
    result = Study(
        variables,
        model=lambda strength, gap, grade, idle: {"g": 6 + gap - strength},
        constraints={"g": {"fails_when": "g > 0", "max_probability": 0.02, "confidence": 0.9}},
        method={"screening": True},
    ).run()
    reach = (data.mean() - 7) / data.std(ddof=1) * np.sqrt(12)
    exact = stats.nct.cdf(reach, 11, stats.norm.isf(0.02) * np.sqrt(12))
    assert result.status == "converged" and "idle" in result.to_dict()["screening"]["dropped"]
    assert result.constraints.confidence.g == pytest.approx(exact, abs=0.02)


def test_the_runs_of_screen_are_reused():
    study, unscreened = (
        Study(
            dict.fromkeys("abc", NORMAL),
            model=lambda a, b, c: {"g": a + 0.01 * b - 2},
            constraints=FAILS,
            method={"screening": True},
        )
        for _ in range(2)
    )
    assert study.screen().to_dict()["screening"] == {"kept": ["a"], "dropped": ["b", "c"]}
    runs = study.run().to_dict()["runs"]
    assert runs["total"] - runs["new"] == 7 and runs["total"] == len(unscreened.run().runs)


def test_any_regressor_with_return_std_serves():
    peer = GaussianProcessRegressor(ConstantKernel() * RBF([3, 3]), normalize_y=True)
    result, found = assessed(lambda a, b: a + 0.1 * b**2 - 2.5, method={"surrogate": peer})
    assert result.status == "converged" and isinstance(result.surrogates["g"], GaussianProcessRegressor)
    assert found.probability == pytest.approx(brute_force(lambda a, b: a + 0.1 * b**2 - 2.5, 2), rel=0.05)
    with pytest.raises(InputError, match="return_std"):
        assessed(four_branch, method={"surrogate": LinearRegression()})


def test_an_executor_gets_batches_of_different_points():
    def slow(area, load):
        began = time.monotonic()
        time.sleep(0.1)
        return rod(area, load) | {"began": began, "ended": time.monotonic()}

    with ThreadPoolExecutor(3) as pool:
        result = Study(**ROD, model=slow).run(executor=pool, workers=3)
    chosen = result.runs[result.runs.purpose != "initial_design"]
    assert (chosen.began.to_numpy()[1:] < chosen.ended.to_numpy()[:-1]).any()
    assert result.status == "converged" and not result.runs.duplicated(["area", "load"]).any()
    assert rod_probability(result.design.area) == pytest.approx(0.001, rel=0.05)
