"""Models that give gradients: from every source to the answer, and wrong ones to their message."""

import re
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import InputError, SimulatorError, Study
from workbench.cli import main
from workbench.learning.gradients.chain_rule import by_inputs
from workbench.study.commands.trial import trial

CORBEL = Path(__file__).parents[3] / "studies" / "corbel"
POWERS = np.random.default_rng(0).uniform(0.3, 1.0, 24)
VARIABLES = {
    "area": {"size": 24, "distribution": "lognormal", "mean": 2.3, "cov": 0.07},
    "load": {"distribution": "lognormal", "mean": 11.0, "cov": 0.13},
}
SIGMAS = np.sqrt(np.log1p(np.square([0.07, 0.13])))
BETA = 2.9
# The logarithm of the stress is normal.
LIMIT = np.exp(
    np.log(11.0)
    - SIGMAS[1] ** 2 / 2
    + POWERS.sum() * SIGMAS[0] ** 2 / 2
    + BETA * np.hypot(SIGMAS[0] * np.linalg.norm(POWERS), SIGMAS[1])
)
pytestmark = pytest.mark.answer_only


def exact(area, load):
    stress = load * np.prod((area / 2.3) ** -POWERS)
    return stress, {"area": -POWERS * stress / area, "load": stress / load}


def study_of(mistake=lambda rates: rates, seen=lambda stress: stress, **keys):
    def model(area, load):
        stress, rates = exact(area, load)
        return {"stress": seen(stress), "gradients": {"stress": mistake(rates)}}

    constraints = {"yield": {"fails_when": f"stress > {LIMIT}"}}
    return Study(VARIABLES, model={"python": model, "gradients": True}, constraints=constraints, **keys)


def stored(study):
    with study._campaign(study._known(), True) as campaign:
        return campaign.ledgers[""].runs()


@pytest.mark.in_batches
def test_a_study_takes_fewer_runs_than_it_has_inputs_even_with_one_left_out(tmp_path):
    def misspelt(rates):
        return {"area": rates["area"], "lod": rates["load"]}

    study = study_of(misspelt, method={"assurance": 0}, out=tmp_path)
    result = study.run()
    assert result.status == "converged" and len(result.runs) < 25
    assert result.constraints.probability["yield"] == pytest.approx(stats.norm.sf(BETA), rel=0.05)
    assert "gradients" in set(result.runs.purpose)
    assert "with gradients" in result.surrogates["stress"].diagnostics().model["stress"]
    assert any("no derivative of stress by load" in each and "'lod'" in each for each in result.warnings)


MISTAKES = {
    "sign": (lambda r: r | {"load": -r["load"]}, "load is wrong.*values show [0-9.]+. Mend"),
    "factor": (lambda r: {name: 1.2 * each for name, each in r.items()}, "other inputs are wrong too"),
    "one of many": (
        lambda r: r | {"area": r["area"] * (1 + 0.3 * (np.arange(24) == 17))},
        r"area\[17\] is wrong",
    ),
    "swapped": (
        lambda r: r | {"area": r["area"][[0, 1, 5, 3, 4, 2, *range(6, 24)]]},
        r"area\[[25]\] is wrong",
    ),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_trial_names_a_wrong_gradient(name):
    mistake, message = MISTAKES[name]
    with pytest.raises(SimulatorError, match=f"(?=.*gradient of stress by).*{message}"):
        trial(study_of(mistake))


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_few_digits_are_not_blamed_on_the_gradient(seed):
    def noisy(stress):
        return stress * (1 + 2e-3 * np.random.default_rng(zlib.crc32(stress.tobytes())).normal())

    for seen in (noisy, lambda stress: float(f"{stress:.2e}")):
        assert "The gradients" in trial(study_of(seen=seen, seed=seed))


def test_a_wrong_gradient_ends_a_study_early():
    result = study_of(MISTAKES["one of many"][0]).run()
    assert result.status == "not_converged" and len(result.runs) < 18
    assert "The gradient of stress by area[17] is wrong" in result.advice


def test_form_takes_them_in_place_of_differences():
    method = {"reliability": "form", "surrogate": "none"}
    result = study_of(method=method).run()
    assert result.constraints.beta["yield"] == pytest.approx(BETA, abs=2e-3) and len(result.runs) < 15
    wrong = study_of(MISTAKES["sign"][0], method=method).run()
    assert wrong.status == "not_converged" and "stress by load is wrong" in wrong.advice


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda r: r | {"area": r["area"][1:]}, "'stress' by 'area' has 23 entries, and must have 24"),
        (lambda r: r["area"], "its gradient of 'stress' is array.*by output and then by input"),
        (lambda r: r | {"load": "steep"}, "by 'load' is 'steep', which is no real number"),
    ],
)
def test_a_gradient_of_the_wrong_form_stops_the_study_after_one_run(mistake, message):
    study = study_of(mistake)
    with pytest.raises(SimulatorError, match=f"run 1: .*{message}"):
        study.run()


def test_a_trial_asks_for_no_derivative_of_no_result():
    model = {"python": lambda load: {"y": 2 * load, "gradients": {"y": {"load": 2}}}, "gradients": True}
    constraints = {"high": {"fails_when": "y > 30 or no_result()"}}
    said = trial(Study({"load": VARIABLES["load"]}, model=model, constraints=constraints))
    assert "gradients agree" in said and "no derivative" not in said


def test_a_trial_says_that_a_model_which_takes_a_curve_is_learnt_without_them():
    def summed(heat):
        return {"y": heat.sum(), "gradients": {"y": {"heat": [1, 1]}}}

    models = {"a": lambda load: {"heat": [load, 2 * load]}, "b": {"python": summed, "gradients": True}}
    study = Study({"load": VARIABLES["load"]}, models=models, constraints={"high": {"fails_when": "y > 45"}})
    assert "takes a curve from another model, so its gradients are not used" in trial(study)


def test_the_key_is_refused_where_it_cannot_work():
    for keys, message in [
        ({"stochastic": True}, "with stochastic"),
        ({"outputs": ["gradients"]}, "no output can"),
    ]:
        with pytest.raises(InputError, match=message):
            Study(VARIABLES, model={"python": exact, "gradients": True} | keys)


def test_they_are_chained_through_a_formula_on_curves():
    def model(area, load):
        rates = {"area": np.diag(-load / area**2), "load": 1 / area}
        return {"stress": load / area, "gradients": {"stress": rates}}

    constraints = {"work": {"fails_when": "sum(stress**2 * area) > 1500"}}
    study = Study(VARIABLES, model={"python": model, "gradients": True}, constraints=constraints)
    assert "agree with the values" in trial(study)
    run, problem = stored(study)[1], study._known()
    *area, load = run.inputs.values()
    found = by_inputs(problem, run, *problem.reductions)
    true = np.r_[-(load**2) / np.square(area), 2 * load * np.reciprocal(area).sum()]
    assert [*found.values()] == pytest.approx(true, rel=1e-7)


STUDY = """
[variables.width]
size = 2
distribution = "normal"
mean = 3.1
std = 0.2
[variables.load]
distribution = "normal"
mean = 7.3
std = 0.9
[constraints.yield]
fails_when = "stress > 1.2"
[model]
gradients = true
outputs = ["stress"]
"""
SOLVERS = {
    "json": """
import json
x = json.load(open("inputs.json"))
(a, b), load = x["width"], x["load"]
s = load / (a * b * b)
rates = {"width": [-s / a, -2 * s / b], "load": s / load}
json.dump({"stress": s, "gradients": {"stress": rates}}, open("outputs.json", "w"))
""",
    "dakota": """
import sys
lines = [line.split() for line in open(sys.argv[1])]
a, b, load = (float(line[0]) for line in lines[1:4])
s = load / (a * b * b)
asked = int(lines[5][0]) & 2
open(sys.argv[2], "w").write(f"{s} stress\\n" + f"[{-s / a} {-2 * s / b}\\n {s / load} ]\\n" * bool(asked))
""",
}


def assert_stored(path):
    """In a ledger that is opened afresh."""
    study = Study.load(path)
    run = stored(study)[-1]
    a, b, load = run.inputs.values()
    found = by_inputs(study._known(), run, "stress")
    assert [found[name] for name in run.inputs] == pytest.approx(
        load / (a * b * b) * np.array([-1 / a, -2 / b, 1 / load])
    )


@pytest.mark.parametrize("form", SOLVERS)
def test_a_command_gives_them(form, tmp_path, capsys):
    (tmp_path / "solve.py").write_text(SOLVERS[form])
    path = tmp_path / "study.toml"
    path.write_text(f"{STUDY}command = ['{sys.executable}', '-S', 'solve.py']\nformat = '{form}'")
    assert main(["check", str(path), "--try"]) == 0
    assert "The gradients agree with the values" in capsys.readouterr().out
    assert_stored(path)


@pytest.mark.parametrize("form", ["d(stress)/d({})", "dstress/d{}", "cells"])
def test_a_told_table_gives_them(form, tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY)
    study = Study.load(path)
    table = study.ask(5)
    a, b, load = table.to_numpy().T
    table["stress"] = s = load / (a * b * b)
    rates = np.c_[-s / a, -2 * s / b, s / load]
    if form == "cells":
        study.tell(table)  # the gradients may follow later
        study.tell(table.assign(gradients=[{"stress": {"width": row[:2], "load": row[2]}} for row in rates]))
    else:
        columns = pd.DataFrame(rates, columns=[form.format(name) for name in table.columns[:3]])
        table.join(columns).to_csv(tmp_path / "runs.csv", index=False)
        study.tell(tmp_path / "runs.csv")
    assert_stored(path)


def test_the_adjoint_of_the_example_is_right_and_a_wrong_element_is_named(tmp_path, capsys):
    assert main(["check", str(CORBEL / "study.toml"), "--try", "--out", str(tmp_path / "right")]) == 0
    assert "The gradients agree with the values" in capsys.readouterr().out
    for name in ("study.toml", "centroids.csv", "model.py"):
        text = (CORBEL / name).read_text()
        (tmp_path / name).write_text(
            text.replace("    by_input =", "    by_modulus[13] *= -1\n    by_input =")
        )
    assert main(["check", str(tmp_path / "study.toml"), "--try"]) != 0
    assert re.search(r"gradient of deflection by modulus\[13\] is wrong", capsys.readouterr().err)
