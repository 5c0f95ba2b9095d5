"""Several models that do not list their outputs: nothing is concluded before their first runs."""

import pytest
from scipy import stats

from workbench import InputError, SimulatorError, Study
from workbench.cli import main
from workbench.simulators import Ledger

LOAD = stats.norm(6.13, 0.67)
VARIABLES = {"t": {"design": [2.1, 9.3]}, "load": LOAD}
STUDY = """
[variables]
t = { design = [2.1, 9.3] }
load = { distribution = "normal", mean = 6.13, std = 0.67 }
[models.first]
python = "model.py:first"
[models.second]
%s
[constraints]
s = { fails_when = "stress > 1.7", max_probability = 0.01 }
"""
MODEL = """
def first(load):
    return {"force": 1.31 * load}
def second(force, t):
    return {"stress": force / t}
"""
MODELS = {"first": lambda load: {"force": 1.31 * load}, "second": lambda force, t: {"stress": force / t}}


def cheap(**keys):
    models = {name: {"python": each, "vectorized": True} for name, each in MODELS.items()}
    return Study(VARIABLES, models=models, method={"surrogate": "none"}, **keys)


def written(folder, second='python = "model.py:second"', more=""):
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY % second + more)
    return str(folder / "study.toml")


@pytest.mark.parametrize("beside", [{}, {"easy": {"fails_when": "load > 9 * t", "max_probability": 0.1}}])
def test_a_tradeoff_sets_its_targets_on_their_constraints(beside):
    limits = {"s": {"fails_when": "stress > 1.7", "max_probability": 0.1}} | beside
    result = cheap(objective={"minimize": "t"}, constraints=limits).tradeoff(iter([0.02, 0.003]))
    found = [point["design"]["t"] for point in result.to_dict()["tradeoff"]]
    assert found == pytest.approx(1.31 * LOAD.isf([0.02, 0.003]) / 1.7, rel=0.002)


def test_a_probability_in_the_objective_waits_for_the_first_runs():
    result = cheap(objective={"minimize": "t + 47 * probability(stress > 1.7)"}).run()
    slope = 47 * LOAD.pdf(1.7 * result.design.t / 1.31) * 1.7 / 1.31
    assert slope == pytest.approx(1, rel=0.05)
    fixed = Study(
        VARIABLES | {"load": 6.13}, models=MODELS, objective={"minimize": "probability(stress > 1.7)"}
    )
    with pytest.raises(InputError, match="nothing random reaches it"):
        fixed.run()


def test_check_says_only_what_is_known(tmp_path, capsys):
    assert main(["check", path := written(tmp_path), "--try"]) == 0
    before = capsys.readouterr().out
    assert "the first runs will show" in before and "nominal" not in before
    assert main(["check", path]) == 0
    after = capsys.readouterr().out
    assert "probability of failure at most 0.01" in after and "--try" not in after
    assert main(["check", path, "--set-aside-runs"]) == 0
    assert "0 runs are stored" in capsys.readouterr().out


def test_ask_does_not_call_a_study_finished_whose_first_model_has_not_run(tmp_path, capsys):
    assert main(["ask", written(tmp_path, 'inputs = ["force", "t"]\noutputs = ["stress"]')]) == 0
    assert "which runs are still needed" in capsys.readouterr().err


def test_status_counts_a_coarse_run_by_its_cost(tmp_path, capsys):
    coarse = '[models.coarse]\npython = "model.py:second"\napproximates = "second"\ncost = 0.05'
    study = Study.load(path := written(tmp_path, more=coarse))
    table = study.doe(30).assign(force=lambda runs: 1.31 * runs.load, stress=1.0)
    study.tell(table, model="coarse")
    assert main(["status", path]) == 0
    assert "Runs: 30, which count as 2 against the budget of 500" in capsys.readouterr().out


def test_a_model_that_crashes_at_the_start_is_tried_elsewhere():
    def first(load):
        return {"force": 1.31 * load * (load - 6.13) / (load - 6.13)}

    limits = {"s": {"fails_when": "stress > 1.7"}}
    result = Study(VARIABLES, models=MODELS | {"first": first}, constraints=limits, budget=4).run()
    assert result.to_dict()["runs"]["failed"] == 1 and result.to_dict()["runs"]["by_model"]["second"] == 1
    with pytest.raises(SimulatorError, match=r"models\.first: .*ZeroDivisionError"):
        Study(VARIABLES, models=MODELS | {"first": lambda load: 1 / 0}, constraints=limits).run()


@pytest.mark.parametrize(
    ("first", "variables", "words"),
    [
        (MODELS["first"], {"force": 8.1}, "both an output of first and a variable"),
    ],
)
def test_what_cannot_be_passed_on_is_refused_after_the_first_runs(first, variables, words, tmp_path):
    limits = {"s": {"fails_when": "stress > 1.7"}}
    with pytest.raises(InputError, match=words):
        Study(VARIABLES | variables, models=MODELS | {"first": first}, constraints=limits, out=tmp_path).run()
    with Ledger(tmp_path / "models" / "first") as ledger:
        assert ledger.total == 1


@pytest.mark.parametrize(("digits", "warns"), [(".0e", True), (".3e", False)])
def test_the_result_warns_of_a_coarse_format_for_another_models_output(digits, warns, tmp_path):
    second = f'inputs = ["force", "t"]\noutputs = ["stress"]\nnumber_format = "{digits}"'
    warnings = Study.load(written(tmp_path, second)).run().to_dict()["warnings"]
    assert any("The rounding of force" in each for each in warnings) == warns
