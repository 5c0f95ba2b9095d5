"""The runs of models that differ from run to run, whether or not the study says so."""

import numpy as np
import pytest
from scipy import stats

from workbench import InputError, Study
from workbench.study.commands.trial import trial

VARIABLES = {"a": stats.norm(), "b": stats.norm()}
FAILS = {"c": {"fails_when": "y > 3"}}
TRUTH = stats.norm.sf(3 / 1.5)


pytestmark = pytest.mark.answer_only


def draw(a, b, seed=None):
    return {"y": a + 0.5 * b + np.random.default_rng(seed).normal()}


def test_an_undeclared_model_is_noticed_by_one_repeat_and_keeps_its_runs_once_declared(tmp_path):
    rng = np.random.default_rng(0)

    def study(budget, **keys):
        model = {"python": lambda a, b: draw(a, b, rng)} | keys
        return Study(VARIABLES, model=model, constraints=FAILS, out=tmp_path, budget=budget)

    result = study(150).run()
    assert result.status == "not_converged" and "add stochastic = true under [model]" in result.advice
    count = len(result.runs)
    assert result.runs.duplicated(["a", "b"]).sum() == 1 and count < 60
    again = study(150).run()
    assert again.advice == result.advice and len(again.runs) == count
    declared = study(count + 2, stochastic=True).run()
    assert declared.to_dict()["runs"] == {"total": count + 2, "new": 2, "failed": 0}


def test_a_yes_or_no_whose_runs_contradict_each_other_is_noticed():
    rng = np.random.default_rng(0)
    jams = {"c": {"fails_when": "not ok"}}
    result = Study(
        VARIABLES, model=lambda a, b: {"ok": draw(a, b, rng)["y"] < 3}, constraints=jams, budget=100
    ).run()
    assert result.status == "not_converged" and "add stochastic = true under [model]" in result.advice


def test_asked_runs_have_the_seeds_of_a_study_that_makes_them_and_verify_draws_afresh():
    def study(**model):
        return Study(VARIABLES, model=model | {"stochastic": True}, constraints=FAILS, budget=24, seed=5)

    by_hand, automatic = study(outputs=["y"]), study(python=draw)
    made = automatic.run().runs
    asked = by_hand.ask(6)
    assert asked.seed.tolist() == made.seed[:6].tolist() and by_hand.ask(6).equals(asked)
    table = by_hand.doe(18)
    for rows in (asked, table):
        assert by_hand.tell(rows.assign(y=[draw(*row)["y"] for row in rows.itertuples(index=False)])).added
    assert by_hand.ask(1).empty  # the budget is spent

    result = automatic.verify(1500)
    found = result.to_dict()["constraints"]["c"]["verification"]
    assert result.runs.seed.nunique() == len(result.runs) == 24 + found["runs"] == 1524
    low, high = found["bounds"]
    assert low < TRUTH < high < low + 2 * 1.96 * np.sqrt(TRUTH / 1500)
    with pytest.raises(InputError, match="scatter of a stochastic model"):
        automatic.screen()


def test_a_trial_names_its_seed_and_a_misspelt_curve_that_may_end_early():
    def study(**keys):
        return Study(VARIABLES, model={"python": draw} | keys, constraints=FAILS)

    assert "with the seed" in trial(study(stochastic=True))
    with pytest.raises(InputError, match="may_end_early: 'yy' is not among the outputs"):
        trial(study(may_end_early=["yy"]))
