"""Fragility curves, life curves and other sweeps."""

import itertools
import json

import numpy as np
import pytest
from scipy import optimize, stats

from workbench import InputError, Result, Study
from workbench.cli import main

pytestmark = pytest.mark.answer_only

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
FRAGILE = """
[variables]
pga = { value = 0.5, unit = "g" }
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
[model]
python = "model.py:simulate"
[constraints]
collapse = { fails_when = "drift > 2.3" }
"""
# The drift rises with pga * exp(0.21 a + 0.24 b), and is 2.3 where that is the median.
MODEL = """
import math
def simulate(pga, a, b):
    demand = pga * math.exp(0.21 * a + 0.24 * b)
    return {"drift": 2 * demand + math.tanh(demand)}
"""
MEDIAN, LOG_STD = optimize.brentq(lambda x: 2 * x + np.tanh(x) - 2.3, 0, 2), np.hypot(0.21, 0.24)


def column(result, key, name="c"):
    return [entry["constraints"][name][key] for entry in result.to_dict()["sweep"]]


def test_a_fragility_curve_from_the_command_line(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(FRAGILE)
    (tmp_path / "model.py").write_text(MODEL)
    assert main(["sweep", str(tmp_path), "--over", "pga=0.3:1.5:5"]) == 0
    assert "the median is 0.81" in capsys.readouterr().out
    result = Result.load(tmp_path / "study.results" / "sweep")
    document, levels = result.to_dict(), [0.3, 0.6, 0.9, 1.2, 1.5]
    assert [entry["at"] for entry in document["sweep"]] == [{"pga": level} for level in levels]
    truth = stats.lognorm(LOG_STD, scale=MEDIAN).cdf(levels)
    errors = np.abs(column(result, "probability", "collapse") - truth)
    assert (errors < 0.05 * np.minimum(truth, 1 - truth)).all()
    assert (np.ptp(column(result, "bounds", "collapse"), axis=1) <= 0.11 * np.minimum(truth, 1 - truth)).all()
    fit = document["sweep_curves"]["collapse"]["lognormal"]
    assert [fit["median"], fit["log_std"]] == pytest.approx([MEDIAN, LOG_STD], rel=0.01)
    assert list(result.tables["sweep"].index) == levels
    assert [trace.name for trace in result.figures["sweep of collapse"].data] == [
        "95% bounds",
        "estimate",
        "lognormal",
    ]
    assert "--over pga=0.3,0.6,0.9,1.2,1.5" in (tmp_path / "study.results/sweep/report.html").read_text(
        "utf-8"
    )
    assert main(["sweep", str(tmp_path), "--over", "pga=0.3:1.5:5", "--json"]) == 0
    again = json.loads(capsys.readouterr().out)
    assert again["runs"]["new"] == 0 and again["sweep"] == document["sweep"]


@pytest.mark.seeds(3)
def test_the_age_at_which_a_target_is_crossed(seed):
    rng = np.random.default_rng(seed)
    rate, power, target = rng.uniform(0.3, 0.4), rng.uniform(0.6, 0.7), 10 ** rng.uniform(-5, -2)
    study = Study(
        {"year": 0, "x": NORMAL},
        formulas={"depth": f"{rate} * year ** {power} * exp(0.2 * x)"},
        constraints={"c": {"fails_when": "depth > 4.1", "max_probability": target}},
        seed=seed,
    )
    result, truth = (
        study.sweep({"year": [50, 0, 25]}),
        (4.1 / rate / np.exp(0.2 * stats.norm.isf(target))) ** (1 / power),
    )
    crossing = result.to_dict()["sweep_curves"]["c"]["crossing"]
    assert result.status == "converged" and column(result, "met")[:2] == [False, True]
    assert crossing["value"] == pytest.approx(truth, rel=5e-3) and crossing["met"] == "below"
    assert crossing["bounds"][0] <= truth <= crossing["bounds"][1] <= crossing["bounds"][0] + 1


def test_a_parameter_a_design_variable_and_a_label():
    study = Study(
        {
            "size": {"design": [1, 9], "start": 5},
            "grade": {"choices": ["mild", "hard"]},
            "load": {"distribution": "normal", "mean": 3, "std": 1},
            "bias": {"interval": [0, 0.5]},
        },
        constraints={
            "c": {"fails_when": 'load + bias > size * where(grade == "hard", 1.2, 1)', "beta": 2},
            "steady": {"fails_when": "std(load) > 0.83"},
        },
    )
    result = study.sweep({"load.std": [0.5, 0.9, 1.3]}, at={"grade": "mild"})
    assert column(result, "probability") == pytest.approx(
        stats.norm.sf(1.5 / np.array([0.5, 0.9, 1.3])), rel=0.02
    )
    assert result.to_dict()["sweep_curves"]["steady"]["crossing"]["value"] == pytest.approx(0.83, rel=2e-3)
    crossing = study.sweep({"size": [4.5, 7.5]}, at={"grade": "mild"}).to_dict()["sweep_curves"]["c"][
        "crossing"
    ]
    assert crossing["value"] == pytest.approx(5.5, rel=2e-3) and crossing["met"] == "above"
    result = study.sweep({"grade": ["mild", "hard"]})
    assert column(result, "probability") == pytest.approx(stats.norm.sf([1.5, 2.5]), rel=0.02)
    assert "sweep of c" in result.figures


def test_the_scatter_of_an_output_along_a_sweep():
    result = Study({"t": 1, "x": NORMAL}, model=lambda t, x: {"y": np.sqrt(t) * x + np.log(t)}).sweep(
        {"t": [1, 2, 4]}
    )
    table = result.tables["sweep"]
    assert result.status == "converged" and "sweep of std of y" in result.figures
    assert table["std of y"].tolist() == pytest.approx(np.sqrt([1, 2, 4]), rel=0.03)


def test_a_curve_by_hand():
    study = Study(
        {"wind": 1, "x": NORMAL}, model={"outputs": ["sway"]}, constraints={"c": {"fails_when": "sway > 4.4"}}
    )
    while (result := study.sweep({"wind": [1.5, 2.5]})).status == "needs_runs":
        asked = study.ask(4)
        assert len(asked) and "unfinished" in str(result)
        study.tell(asked.assign(sway=asked.wind * (1.2 + 0.3 * asked.x)))
    truth = stats.norm.sf((4.4 / np.array([1.5, 2.5]) - 1.2) / 0.3)
    assert result.status == "converged" and column(result, "probability")[1] == pytest.approx(
        truth[1], rel=0.05
    )
    low, high = column(result, "bounds")[0]
    assert low <= truth[0] <= high <= 1e-6


def test_a_spent_budget_is_not_called_converged():
    keys = {
        "model": lambda t, x: {"y": t * np.sin(3 * x) + x},
        "constraints": {"c": {"fails_when": "y > 2.5"}},
    }
    result = Study({"t": 1, "x": NORMAL}, budget=7, **keys).sweep({"t": [1, 2]})
    assert result.status == "budget_exhausted" and len(result.runs) == 7 and "provisional" in str(result)


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "over: give one name"),
        ({"t": [1], "x": [2]}, "over: give one name"),
        ({"t": 3}, "no list of values"),
        ({"t": []}, "between 1 and 50"),
        ({"t": itertools.count()}, "between 1 and 50"),
        ({"tt": [1]}, "over: 'tt' is not a variable"),
        ({"t": [1, "high"]}, "over: t: "),
        ({"t": [1, np.nan]}, "over: t: "),
        ({"x.std": [1, -1]}, "over: x: .*std"),
    ],
)
def test_a_bad_sweep_costs_no_run(over, message):
    study = Study({"t": 1, "x": NORMAL}, model=lambda t, x: pytest.fail("a run"))
    with pytest.raises(InputError, match=message):
        study.sweep(over)


@pytest.mark.parametrize("text", ["pga=1:2", "pga=1:2:1", "pga=1:2:x", "pga", "pga=1:2:9999999999"])
def test_a_bad_range(tmp_path, capsys, text):
    (tmp_path / "study.toml").write_text(FRAGILE)
    (tmp_path / "model.py").write_text(MODEL)
    assert main(["sweep", str(tmp_path), "--over", text]) == 2
    assert "over" in capsys.readouterr().err and not (tmp_path / "study.results").exists()


@pytest.mark.parametrize("keys", [{}, {"step": 1}])
def test_whole_values_of_a_design_variable_pin_the_crossing_as_far_as_it_may_move(keys):
    study = Study(
        {"area": {"design": [1, 19], **keys}, "load": {"distribution": "normal", "mean": 4.1, "std": 0.37}},
        constraints={"rod": {"fails_when": "load > area", "beta": 3}},
    )
    low, high = study.sweep({"area": [3, 5, 7]}).to_dict()["sweep_curves"]["rod"]["crossing"]["bounds"]
    assert low <= 4.1 + 3 * 0.37 <= high
    assert low % 1 == high % 1 == 0 if keys else high - low < 0.05


def test_a_probability_that_is_only_bounded_is_printed_so():
    study = Study(
        {"a": {"distribution": "uniform", "lower": 0, "upper": 1}, "k": {"value": 1}},
        constraints={"c": {"fails_when": "a > k"}},
    )
    result = study.sweep({"k": [0.5, 2]})
    assert [
        entry["constraints"]["c"].get("upper_bound_only", False) for entry in result.to_dict()["sweep"]
    ] == [False, True]
    assert ["below" in line for line in str(result).splitlines() if " converged " in line] == [False, True]
    assert result.tables["sweep"]["P(c)"].dtype == float
