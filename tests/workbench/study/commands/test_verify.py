"""Verifying a result by direct runs. The limit states are planes, whose probabilities are known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from workbench import InputError, Result, Study
from workbench.cli import main
from workbench.study.commands.verify import last_result

pytestmark = pytest.mark.answer_only

UNIT = {"distribution": "normal", "mean": 0, "std": 1}
TRUTH = norm.sf(2.5)
STUDY = """
[variables]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
[model]
python = "model.py:solve"
[constraints.yields]
fails_when = "stress > 2.5"
"""


def plane(a, b):
    return {"stress": 0.6 * a + 0.8 * b}


def study_of(model=plane, **keys):
    keys = {
        "variables": {"a": UNIT, "b": UNIT},
        "constraints": {"yields": {"fails_when": "stress > 2.5"}},
    } | keys
    return Study(model=model, **keys)


def verification(result, name="yields"):
    return result.to_dict()["constraints"][name]["verification"]


def holds(found, truth):
    return found["bounds"][0] <= truth <= found["bounds"][1]


def test_runs_are_outside_the_budget_paid_for_once_and_kept():
    study = study_of(budget=30)
    before = study.run()
    result = study.verify(60)
    found, spent = verification(result), len(before.runs)
    assert found["agrees"] and found["runs"] == 60 and holds(found, TRUTH)
    assert np.ptp(found["bounds"]) / 2 < 0.15 * TRUTH
    assert result.to_dict()["runs"].items() >= {"total": spent + 60, "new": 60}.items()
    assert (result.runs.purpose == "verification").sum() == 60
    assert result.constraints.probability.equals(before.constraints.probability)
    again = study.verify(60)
    assert again.to_dict()["runs"]["new"] == 0 and verification(again) == found
    assert study.verify(80).to_dict()["runs"]["new"] == 20
    later = study.run()
    assert later.status == "converged" and len(later.surrogates["stress"].X_train_) == spent + 80


def test_a_changed_model_is_contradicted_from_the_command_line(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text(STUDY)
    source = "def solve(a, b):\n    return {'stress': 0.6 * a + 0.8 * b + %s}\n"
    (tmp_path / "model.py").write_text(source % 0)
    assert main(["verify", str(path)]) == 2
    assert "no result to verify" in capsys.readouterr().err
    assert main(["run", str(path)]) == main(["verify", str(path), "-n", "40"]) == 0
    assert "40 direct runs, which agrees" in capsys.readouterr().out
    (tmp_path / "model.py").write_text(source % (2.5 - norm.isf(2 * TRUTH)))
    assert main(["verify", str(path), "--set-aside-runs", "--json"]) == 3
    document = json.loads(capsys.readouterr().out)
    assert document["status"] == "not_converged"
    assert holds(document["constraints"]["yields"]["verification"], 2 * TRUTH)
    stored = Result.load(tmp_path / "study.results/verify")
    assert "Direct runs contradict the estimate of yields" in str(stored)
    assert len(stored.figures["verification"].data) == 2
    assert stored.tables["verification"].direct_probability["yields"] > 1.4 * TRUTH
    assert "Verification by direct runs" in (tmp_path / "study.results/verify/report.html").read_text()
    assert Result.load(tmp_path / "study.results").status == "converged"


def test_runs_with_curves_still_lead_the_sampling_once_they_are_set_aside(tmp_path):
    def curve(a, b):
        return {"stress": [plane(a, b)["stress"], -9.0]}

    keys = {"constraints": {"yields": {"fails_when": "max(stress) > 2.5"}}, "out": tmp_path}
    study_of(curve, **keys).run()
    found = verification(study_of(curve, stale_runs="set-aside", **keys).verify(20))
    assert found["agrees"] and holds(found, TRUTH)


def test_the_last_result_is_the_later_one_in_any_time_zone(tmp_path):
    record = study_of(None, constraints={"c": {"fails_when": "a > 2", "nominal": True}}).run()._record
    for folder, date in (("assess", "2026-03-02 09:00:00-05:00"), ("", "2026-03-02 14:00:00+01:00")):
        Result(replace(record, study=record.study | {"date": date}), dict).save(tmp_path / folder)
    assert last_result(tmp_path)._record.study["date"].endswith("-05:00")


def test_an_optimum_with_several_kinds_of_constraint_and_another_design():
    def model(size, a, b, t):
        return {"g": a + b - size, "h": a - b - size / 2 - 1, "nominal": 3 - size + t}

    variables = {"size": {"design": [1, 8]}, "a": UNIT, "b": UNIT, "t": {"interval": [0, 0.5]}}
    constraints = {
        "g": {"fails_when": "g + t > 0", "max_probability": 0.01},
        "h": {"fails_when": "h > 0", "max_probability": 0.05},
        "fits": {"fails_when": "nominal > 0", "nominal": True},
        "formula": {"fails_when": "a > size", "max_probability": 0.01},
    }
    study = Study(variables, model=model, objective={"minimize": "size"}, constraints=constraints)
    optimum = study.run().design["size"]
    for at, size in ((None, optimum), ({"size": 3.4}, 3.4)):
        result = study.verify(at=at)
        assert result.design["size"] == size and result.to_dict()["runs"]["new"] >= 99
        assert holds(verification(result, "g"), norm.sf((size - 0.5) / 2**0.5))
        assert verification(result, "g")["at"] == "the worst case"
        assert holds(verification(result, "h"), norm.sf((size / 2 + 1) / 2**0.5))
        assert verification(result, "fits")["margin"] == pytest.approx(size - 3.25)
        assert all(verification(result, name)["agrees"] for name in ("g", "h", "fits"))
        assert "verification" not in result.to_dict()["constraints"]["formula"]


def test_a_few_combinations_of_levels_are_all_run():
    levels = {"values": [0, 1, 2, 3], "probabilities": [0.5, 0.3, 0.15, 0.05]}
    study = study_of(variables={"a": levels, "b": levels})
    study.run()
    found = verification(study.verify())
    # It fails at b = 3 with a > 0, at b = 2 with a > 1, and at b = 1 with a = 3.
    assert found["bounds"] == pytest.approx([0.05 * 0.5 + 0.15 * 0.2 + 0.3 * 0.05] * 2)
    assert found["runs"] == 16 and found["agrees"]


def test_crashes_widen_the_bounds(tmp_path):
    def fragile(a, b):
        if a > 2:
            raise RuntimeError("diverged")
        return plane(a, b)

    study_of(out=tmp_path).run()
    result = study_of(fragile, out=tmp_path, stale_runs="keep").verify()
    assert holds(verification(result), TRUTH) and verification(result)["bounds"][0] < 0.75 * TRUTH
    assert any("direct runs crashed" in warning for warning in result.warnings)


def test_a_study_that_stopped_inside_its_initial_design():
    study = study_of(budget=4)
    assert study.run().constraints.empty
    result = study.verify()
    assert holds(verification(result), TRUTH) and result.status == "not_converged"


def test_runs_by_hand():
    study = study_of({"inputs": ["a", "b"], "outputs": ["stress"]})

    def answer(count):
        while len(table := study.ask(count)):
            study.tell(table.join(pd.DataFrame(plane(table.a, table.b))))

    answer(10)
    spent = len(study.run().runs)
    assert study.verify(30).status == "needs_runs"
    assert len(study.ask(100)) == 30
    answer(100)
    result = study.verify(30)
    assert holds(verification(result), TRUTH) and len(result.runs) == spent + 30


@pytest.mark.parametrize(
    ("model", "method"),
    [({"python": plane, "vectorized": True}, {}), (plane, {"reliability": "form"})],
    ids=["vectorized", "form"],
)
def test_results_without_surrogates(model, method):
    study = study_of(model, method={"surrogate": "none"} | method)
    study.run()
    found = verification(study.verify())
    assert holds(found, TRUTH) and found["agrees"]


def test_bad_requests_cost_no_run():
    study = study_of()
    spent = len(study.run().runs)
    for arguments, message in (
        ({"n": 0}, "whole number"),
        ({"n": 1}, "2 runs or more"),
        ({"at": {"c": 1}}, "'c' is not a variable"),
    ):
        with pytest.raises(InputError, match=message):
            study.verify(**arguments)
    assert len(study.run().runs) == spent
    with pytest.raises(InputError, match="nothing for direct runs"):
        study_of(None, constraints={"c": {"fails_when": "a > 2"}}).verify()
