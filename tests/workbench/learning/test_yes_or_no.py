"""Simulators that say only yes or no, or that give no result where the part has failed."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import InputError, Study

pytestmark = pytest.mark.answer_only

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
PAIR = {"a": NORMAL, "b": NORMAL}
COARSE = {"precision": 0.2}
BEYOND = stats.norm.expect(lambda b: stats.norm.sf(2.8 - 0.3 * b * b))


def fails(condition, **keys):
    return {"c": {"fails_when": condition, **keys}}


def assert_holds(result, truth, within):
    low, high = result.constraints.bounds.c
    assert result.status == "converged" and low < truth < high
    assert result.constraints.probability.c == pytest.approx(truth, rel=within)


def collapse(a, b):
    return {"drift": np.inf if a + 0.3 * b * b > 2.8 else a}


@pytest.mark.seeds(5)
def test_a_collapse_counts_as_a_failure_and_is_verified(seed, tmp_path):
    study = Study(
        PAIR, model=collapse, constraints=fails("drift > 10 or no_result()"), seed=seed, out=tmp_path
    )
    assert_holds(result := study.run(), BEYOND, 0.05)
    assert len(result.runs) < 90 and not result.warnings
    found = study.verify(20).to_dict()["constraints"]["c"]["verification"]
    assert found["bounds"][0] < BEYOND < found["bounds"][1] < 2 * BEYOND
    with pytest.raises(InputError, match=r"no_result\(\) is a classifier"):
        study.export(tmp_path / "model.c")


def test_every_way_to_ask_for_a_told_yes_or_no_gives_the_same():
    radii, angles = np.meshgrid([0.5, 1.5, 2.0, 2.4, 2.7, 3.1, 4], np.linspace(0, 6, 12))
    runs = pd.DataFrame({"a": (radii * np.cos(angles)).ravel(), "b": (radii * np.sin(angles)).ravel()})
    runs["broke"] = runs.a + 0.3 * runs.b**2 > 2.8
    runs["ok"] = np.where(runs.broke, "FALSE", "TRUE")
    ways = ["broke", "broke > 0", "broke >= 1", "broke == true", "not ok", "ok == 0", "1 - ok > 0.5"]
    constraints = {f"c{i}": {"fails_when": way} for i, way in enumerate(ways)}
    study = Study(PAIR, model={"outputs": ["broke", "ok"]}, constraints=constraints)
    study.tell(pd.read_csv(io.StringIO(runs.to_csv(index=False)), dtype={"ok": str}))
    found = study.what_if({}).constraints
    assert found.probability.to_numpy() == pytest.approx(found.probability.c0, rel=0.05)
    assert all(low < BEYOND < high for low, high in found.bounds)


def test_an_optimum_is_found_though_every_first_run_fails():
    result = Study(
        {"x": {"design": [0, 10], "start": 1}, "a": stats.norm(8.5, 0.5)},
        model=lambda x, a: {"ok": x > max(a, 9.2)},
        objective={"minimize": "x"},
        constraints=fails("not ok", beta=2),
        method=COARSE,
    ).run()
    assert not result.runs.ok[result.runs.purpose == "initial_design"].any()  # the model's own column
    assert result.status == "converged" and result.design.x == pytest.approx(9.5, abs=0.04)


def test_an_optimum_without_scatter_is_one_that_runs():
    result = Study(
        {"x": {"design": [0, 10]}},
        model=lambda x: {"mass": x if x > 4.3 else np.nan},
        objective={"minimize": "mass"},
        constraints=fails("no_result()"),
    ).run()
    assert result.status == "converged" and 4.3 < result.design.x < 4.33


def test_a_yes_or_no_may_choose_the_limit_of_a_number():
    result = Study(
        PAIR,
        model=lambda a, b: {"cracked": a > 1, "stress": b},
        constraints=fails("stress > where(cracked, 1.5, 2.5)"),
        method=COARSE,
    ).run()
    assert_holds(result, stats.norm.sf(1) * stats.norm.sf(1.5) + stats.norm.cdf(1) * stats.norm.sf(2.5), 0.2)


def test_runs_that_all_say_no_look_further_out_and_never_converge():
    result = Study({"a": NORMAL}, model=lambda a: {"broke": False}, constraints=fails("broke")).run()
    assert result.status == "not_converged" and "No run has failed c" in result.advice
    assert result.runs.a.min() < -5 and result.runs.a.max() > 5 and len(result.runs) < 25
    assert result.constraints.bounds.c[1] >= 1e-6


def test_a_model_without_a_result_may_feed_another_and_leaves_other_limits_open():
    models = {"one": lambda a: {"y": a if a < 2.3 else np.nan}, "two": lambda y, b: {"z": b + y / 1e6}}
    constraints = fails("z > 2.5 or no_result(one)") | {"other": {"fails_when": "z > 2"}}
    result = Study(PAIR, models=models, constraints=constraints, method=COARSE).run()
    (low, high), (least, most) = result.constraints.bounds
    assert low < 1 - stats.norm.cdf(2.3) * stats.norm.cdf(2.5) < high < 1.5 * low
    assert (
        least < stats.norm.sf(2) * stats.norm.cdf(2.3) and 1 - stats.norm.cdf(2) * stats.norm.cdf(2.3) < most
    )
    assert result.status == "not_converged" and "or no_result(one)" in result.advice


@pytest.mark.in_batches
def test_a_stochastic_yes_or_no_counts_its_scatter():
    def jams(a, seed):
        return {"jam": a + np.random.default_rng(seed).normal() > 2}

    model = {"python": jams, "stochastic": True}
    result = Study({"a": NORMAL}, model=model, constraints=fails("jam"), budget=150).run()
    low, high = result.constraints.bounds.c
    assert stats.norm.sf(2) < low < stats.norm.sf(2**0.5) < high < 0.2


@pytest.mark.parametrize("value", ["false", '"False"'])
def test_a_program_may_write_true_or_false(value, tmp_path):
    (script := tmp_path / "solve.py").write_text(f"open('outputs.json', 'w').write('{{\"ok\": {value}}}')")
    model = {"command": [sys.executable, str(script)], "outputs": ["ok"]}
    result = Study({"x": 1}, model=model, constraints=fails("not ok"), out=tmp_path / "out").run()
    assert result.status == "converged" and not result.constraints.met.c


def test_a_cheap_model_is_sampled_for_no_result():
    model = {"python": lambda a, b: {"y": np.where(a + 0.3 * b * b > 2.8, np.nan, a)}, "vectorized": True}
    study = Study(PAIR, model=model, constraints=fails("no_result()"), method={"surrogate": "none"})
    assert_holds(study.run(), BEYOND, 0.03)


@pytest.mark.parametrize(
    ("condition", "more", "message"),
    [
        ("drift", {}, "'drift' stands as a condition.*drift > 250"),
        ("a == 1", {}, "'a' is no output that is true or false"),
        ("brok", {"model": {"outputs": ["broke"]}}, "Did you mean 'broke'"),
        ("no_result(frame)", {}, r"Write no_result\(\)"),
        ("no_result(a + 1)", {}, r"write no_result\(\)"),
        ("no_result()", {"model": None}, "there is none"),
        ("no_result()", {"model": None, "models": {"frame": collapse}}, r"Write no_result\(frame\)"),
        ("no_result()", {"method": {"surrogate": "none", "reliability": "form"}}, "no slope"),
        ("no_result()", {"objective": {"minimize": "x + no_result()"}}, r"probability\(no_result\(\)\)"),
    ],
)
def test_what_cannot_be_answered_is_refused(condition, more, message):
    with pytest.raises(InputError, match=message):
        Study(
            PAIR | {"x": {"design": [0, 1]}},
            constraints=fails(condition, beta=2),
            **{"model": collapse} | more,
        ).run()
