"""Studies of several models, judged by closed forms."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import InputError, Result, Study
from workbench.cli import main

pytestmark = pytest.mark.answer_only

VARIABLES = {"area": {"design": [1, 9]}, "load": stats.norm(1370, 110), "mass": stats.norm(2.3, 0.17)}
LIMITS = {
    "strength": {"fails_when": "stress > 410", "max_probability": 0.002},
    "resonance": {"fails_when": "frequency < 61", "max_probability": 0.01},
}
DESIGN = {"objective": {"minimize": "area"}, "constraints": LIMITS}
AREA = (61 / 47) ** 2 * stats.norm(2.3, 0.17).isf(0.01)  # the frequency decides


def static(area, load):
    return {"stress": load / area}


def modal(area, mass):
    return {"frequency": 47 * np.sqrt(area / mass)}


def test_each_model_has_its_own_inputs_and_runs_and_none_is_paid_for_twice(tmp_path):
    def study():
        return Study(VARIABLES, models={"static": static, "modal": modal}, out=tmp_path, **DESIGN)

    result = study().run()
    counts = result.to_dict()["runs"]
    assert result.status == "converged" and result.design.area == pytest.approx(AREA, rel=0.002)
    assert counts["by_model"] == result.runs.model.value_counts().to_dict()
    assert counts["total"] == counts["new"] == sum(counts["by_model"].values())
    assert result.runs[result.runs.model == "static"].mass.isna().all()
    assert list(result.surrogates["stress"].feature_names_in_) == ["area", "load"]
    assert "static: " in str(result) and Result.load(tmp_path).runs.equals(result.runs)
    assert study().run().to_dict()["runs"]["new"] == 0


def thermal(power, conductance):
    return {"temperature": 20 + power / conductance + 3 * np.sin(power / 9)}


def creep(temperature, strength):
    return {"damage": np.exp((temperature - 95) / 17) / strength}


CHAIN = {
    "variables": {"power": stats.norm(60, 7), "conductance": 1.1, "strength": stats.lognorm(0.2, scale=2.4)},
    "constraints": {"creep": {"fails_when": "damage > 1"}},
}


def chain_probability():
    def given(power):
        return stats.lognorm(0.2, scale=2.4).cdf(creep(thermal(power, 1.1)["temperature"], 1)["damage"])

    return stats.norm(60, 7).expect(given)


def test_a_chain_agrees_with_quadrature_whatever_the_order_of_its_models():
    result = Study(**CHAIN, models={"creep": creep, "thermal": thermal}).run()
    found = result.constraints.loc["creep"]
    assert result.status == "converged" and found.probability == pytest.approx(chain_probability(), rel=0.05)
    assert found.bounds[0] < chain_probability() < found.bounds[1]


def test_the_error_of_the_first_model_of_a_chain_is_in_the_bounds():
    def width(count):
        study = Study(
            **CHAIN,
            models={"thermal": {"outputs": ["temperature"]}, "creep": {"outputs": ["damage"], **takes}},
        )
        first = pd.DataFrame({"power": np.linspace(35, 100, count), "conductance": 1.1, "strength": 2.4})
        first["strength"] += np.sin(np.arange(count))
        study.tell(first.assign(**thermal(first.power, 1.1)), model="thermal")
        second = pd.DataFrame(
            stats.qmc.Halton(2, rng=0).random(60) * [90, 3] + [40, 1], columns=takes["inputs"]
        )
        study.tell(second.assign(**creep(**second)), model="creep")
        return np.ptp(study.run().constraints.bounds.creep)

    takes = {"inputs": ["temperature", "strength"]}
    assert width(6) > 3 * width(40)


@pytest.mark.parametrize("method", [{"reliability": "form"}, {}], ids=["form", "vectorized"])
def test_a_chain_without_surrogates(method):
    models = {name: {"python": f, "vectorized": not method} for name, f in (("b", creep), ("a", thermal))}
    result = Study(**CHAIN, models=models, method={"surrogate": "none"} | method).run()
    rel = 0.2 if method else 0.02  # FORM takes the curved limit state for a plane
    assert result.constraints.probability.creep == pytest.approx(chain_probability(), rel=rel)


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (lambda u, y: {"x": y}, lambda u, x: {"y": x}, "circle, . -> . -> ."),
        (lambda u: {"x": u, "y": u}, lambda u: {"y": u}, "a and b both give 'y'"),
        (lambda u: {"x": u}, lambda u, xx: {"y": u}, "'xx'.*'x'"),
    ],
    ids=["circle", "twice", "misspelt"],
)
def test_models_that_do_not_fit_together_are_refused_by_name(first, second, words, listed):
    models = {
        name: {"python": model, "outputs": list(model(*[1] * model.__code__.co_argcount)) if listed else None}
        for name, model in (("a", first), ("b", second))
    }
    with pytest.raises(InputError, match=words):
        Study({"u": stats.norm()}, models=models, constraints={"g": {"fails_when": "x + y > 3"}}).run()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": static, "models": {"b": modal}}, "both given"),
        ({"models": {"python": "model.py:f"}}, "give each a name"),
        ({"model": {"a": {"python": static}}}, r"under \[models\.a\]"),
        ({"models": {"../a": static}}, "cannot name a folder"),
        ({"models": {"a": static, "b": {"python": static, "approximates": "aa"}}}, "'aa' is not a model"),
        ({"models": {"a": static, "b": {"python": modal, "approximates": "a"}}}, "takes 'mass'"),
        ({"model": {"python": static, "approximates": "a"}}, "several models"),
    ],
)
def test_bad_tables_of_models(keys, words):
    with pytest.raises(InputError, match=words):
        Study(VARIABLES, **keys, **DESIGN)


def test_only_a_changed_model_and_those_after_it_are_set_aside(tmp_path):
    def new_runs(first, second, stale="set-aside"):
        variables = CHAIN["variables"] | {"mass": VARIABLES["mass"], "area": 4.0}
        limits = CHAIN["constraints"] | {"resonance": LIMITS["resonance"]}
        models = {"thermal": first, "creep": second, "modal": modal}
        study = Study(variables, models=models, constraints=limits, out=tmp_path, stale_runs=stale, budget=19)
        numbers = study.run().runs.index.str.split("/")
        now = {name: min(int(n) for model, n in numbers if model == name) for name in models}
        changed, first_numbers[:] = {name for name in now if now[name] != first_numbers[0].get(name)}, [now]
        return changed

    def hotter(power, conductance):
        return {"temperature": 25 + power / conductance}

    def weaker(temperature, strength):
        return {"damage": temperature / 50 / strength}

    first_numbers = [{}]
    assert new_runs(thermal, creep) == {"thermal", "creep", "modal"}
    with pytest.raises(InputError, match=r"models.creep: the model has changed"):
        new_runs(thermal, weaker, stale=None)
    assert new_runs(thermal, weaker) == {"creep"}
    assert new_runs(hotter, weaker) == {"thermal", "creep"}
    assert new_runs(hotter, weaker) == {"thermal", "creep", "modal"}


def test_a_model_that_gets_a_name_keeps_its_runs(tmp_path):
    alone = DESIGN | {"constraints": {"strength": LIMITS["strength"]}}
    before = len(Study(VARIABLES, model=static, out=tmp_path, **alone).run().runs)
    runs = Study(VARIABLES, models={"modal": modal, "static": static}, out=tmp_path, **DESIGN).run().to_dict()
    assert runs["runs"]["total"] - runs["runs"]["new"] == before


def test_workers_are_shared_and_a_model_keeps_to_its_licences():
    lock, flying, seen = threading.Lock(), {"slow": 0, "quick": 0}, []

    def watched(name, model, seconds):
        def run(**x):
            with lock:
                flying[name] += 1
                seen.append((name, flying["slow"], flying["quick"]))
            time.sleep(seconds)
            with lock:
                flying[name] -= 1
            return model(**x)

        return run

    models = {
        "slow": {"python": watched("slow", static, 0.1), "inputs": ["area", "load"], "outputs": ["stress"]},
        "quick": {
            "python": watched("quick", modal, 0.01),
            "inputs": ["area", "mass"],
            "outputs": ["frequency"],
        },
    }
    models["quick"]["max_in_flight"] = 1
    with ThreadPoolExecutor(8) as pool:
        result = Study(VARIABLES, models=models, **DESIGN).run(executor=pool, workers=3)
    names, slow, quick = zip(*seen, strict=True)
    assert result.status == "converged" and max(quick) == 1 and max(np.add(slow, quick)) == 3
    assert "quick" in names[:3]


STUDY = """
[variables]
area = { design = [1, 9] }
load = { distribution = "normal", mean = 1370, std = 110 }
mass = { distribution = "normal", mean = 2.3, std = 0.17 }
[models.static]
python = "model.py:static"
[models.modal]
%s
[objective]
minimize = "area"
[constraints]
strength = { fails_when = "stress > 410", max_probability = 0.002 }
resonance = { fails_when = "frequency < 61", max_probability = 0.01 }
"""
MODEL = """
import os, pathlib
def logged(name, outputs):
    log = pathlib.Path(__file__).with_name("calls.log")
    if os.environ.get("DIE_AT") == str(len(log.read_text().splitlines()) if log.exists() else 0):
        os._exit(9)
    with log.open("a") as file:
        print(name, outputs, file=file)
    return outputs
def static(area, load):
    return logged("static", {"stress": load / area})
def modal(area, mass):
    return logged("modal", {"frequency": 47 * (area / mass) ** 0.5})
"""


def test_a_model_by_hand_beside_one_that_runs_by_itself(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text(STUDY % 'inputs = ["area", "mass"]\noutputs = ["frequency"]')
    (tmp_path / "model.py").write_text(MODEL)
    study = Study.load(path)
    with pytest.raises(InputError, match=r"no model 'model'.*modal"):
        study.ask(model="model")
    for _ in range(12):
        if (result := study.run()).status == "converged":
            break
        if len(table := study.ask(4)):
            table.assign(**modal(**table)).to_csv(tmp_path / "runs.csv", index=False)
            assert main(["tell", str(path), str(tmp_path / "runs.csv"), "--model", "modal"]) == 0
    assert result.status == "converged" and result.design.area == pytest.approx(AREA, rel=0.002)
    assert main(["status", str(path)]) == main(["check", str(path), "--try"]) == 0
    out, counts = capsys.readouterr().out, result.to_dict()["runs"]["by_model"]
    assert f"modal: {counts['modal']} runs" in out and "static, at the start design" in out


def test_a_killed_study_loses_no_run_of_any_model(tmp_path, monkeypatch):
    (path := tmp_path / "study.toml").write_text(STUDY % 'python = "model.py:modal"')
    (tmp_path / "model.py").write_text(MODEL)
    with monkeypatch.context() as patch:
        patch.setenv("DIE_AT", "14")
        assert (
            subprocess.run([sys.executable, "-m", "workbench", "run", path], capture_output=True).returncode
            == 9
        )
    result, calls = Study.load(path).run(), (tmp_path / "calls.log").read_text().splitlines()
    assert result.status == "converged" and len(set(calls)) == len(calls) == len(result.runs)
    assert result.to_dict()["runs"]["new"] == len(calls) - 14
