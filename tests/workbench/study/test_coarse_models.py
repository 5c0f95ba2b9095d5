"""A coarse model that saves fine runs. The truths are quadratures."""

import time

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from workbench import InputError, Result, SimulatorError, Study
from workbench.learning.responses.departures import departures

pytestmark = pytest.mark.answer_only

UNIT = {"distribution": "normal", "mean": 0, "std": 1}


def wave(a):
    return 0.7 * np.sin(2.3 * a) + 0.1 * a * np.cos(3 * a)


def gain(a):
    return np.exp(0.3 * np.sin(3.7 * a + 1))


def fine(a, b):
    return {"load": gain(a) * b + wave(a)}


def coarse(a, b):
    return {"load": 0.9 * fine(a, b)["load"] + 0.02 * a}


def probability():
    return quad(lambda a: norm.pdf(a) * norm.sf((2.8 - wave(a)) / gain(a)), -8, 8, limit=200)[0]


def study_of(fine=fine, coarse=coarse, cost=0.05, rule="load > 2.8", **keys):
    models = {"fine": {"python": fine}}
    if coarse:
        models["coarse"] = {"python": coarse, "approximates": "fine", "cost": cost}
    return Study({"a": UNIT, "b": UNIT}, models=models, constraints={"c": {"fails_when": rule}}, **keys)


def counts(result):
    return result.to_dict()["runs"]["by_model"]


def cost(result):
    return counts(result)["fine"] + 0.05 * counts(result).get("coarse", 0)


def assert_right(result, truth=None):
    low, high = result.constraints.bounds["c"]
    assert result.status == "converged" and low <= (truth or probability()) <= high


@pytest.fixture(scope="module")
def alone():
    return study_of(coarse=None).run()


def test_it_saves_runs_says_so_and_is_saved_resumed_and_verified(alone, tmp_path):
    result = study_of(out=tmp_path).run()
    assert_right(result)
    assert cost(result) < 0.75 * cost(alone)
    (reason,) = (check["reason"] for check in result.to_dict()["checks"] if check["name"] == "coarse_model")
    assert "cuts the error of load by" in reason
    runs = result.runs
    points = [set(map(tuple, runs[runs.model == name][["a", "b"]].to_numpy())) for name in ("fine", "coarse")]
    assert points[0] <= points[1]
    assert set(runs[runs.purpose.isin(["confirmation", "hidden_failure_mode"])].model) == {"fine"}
    surrogate = Result.load(tmp_path).surrogates["load"]
    assert surrogate.predict(np.array([[0.2, 1.9]])) == pytest.approx(fine(0.2, 1.9)["load"], abs=0.01)
    assert study_of(out=tmp_path).run().to_dict()["runs"]["new"] == 0
    verified = study_of(out=tmp_path).verify(30)
    assert counts(verified) == counts(result) | {"fine": counts(result)["fine"] + 30}
    assert verified.constraints.verification["c"]["agrees"]
    assert not any("does not help" in warning for warning in study_of(out=tmp_path).run().warnings)


def test_a_useless_one_is_dropped(alone):
    result = study_of(coarse=lambda a, b: {"load": np.cos(5 * a * b + 1)}).run()
    assert_right(result)
    assert counts(result)["coarse"] <= 12 and cost(result) < 1.3 * cost(alone)
    assert any("coarse does not help" in warning for warning in result.warnings)


def test_one_that_takes_as_long_is_dropped():
    def slow(model):
        return lambda a, b: time.sleep(0.02) or model(a, b)

    result = study_of(slow(fine), slow(coarse), cost=None, budget=20).run()
    assert counts(result)["coarse"] == 6
    assert any("a run of it costs" in warning for warning in result.warnings)


def test_one_that_is_stated_to_cost_too_much_makes_no_run_beyond_its_first(alone):
    result = study_of(cost=0.7).run()
    assert counts(result) == {"fine": counts(alone)["fine"], "coarse": 1}
    assert any("coarse is not used" in warning for warning in result.warnings)


def test_it_repeats_told_fine_runs_before_it_is_judged_by_them():
    names = [f"x{i}" for i in range(8)]
    by_hand = {"inputs": names, "outputs": ["load"]}
    models = {"fine": by_hand, "coarse": by_hand | {"approximates": "fine", "cost": 0.05}}
    study = Study(dict.fromkeys(names, UNIT), models=models, constraints={"c": {"fails_when": "load > 19.3"}})

    def tell(table, model):
        factor = 1 if model == "fine" else 0.9 + 0.01 * np.tanh(table.x0)
        study.tell(table.assign(load=factor * uneven(table.to_numpy().T)), model=model)

    tell(study.ask(6, model="fine"), "fine")
    tell(study.ask(11, model="coarse"), "coarse")
    tell(old := pd.DataFrame(np.random.default_rng(0).normal(0, 1.7, (25, 8)), columns=names), "fine")
    assert study.ask(1, model="fine").empty
    tell(repeats := study.ask(25, model="coarse"), "coarse")
    assert sorted(repeats.x0) == pytest.approx(sorted(old.x0))
    assert any("cuts the error of load" in check["reason"] for check in study.run().to_dict()["checks"])


def test_one_that_crashes_is_kept_out_of_that_region_or_named():
    def crashing(limit):
        return lambda a, b: coarse(a, b) if a < limit else {"load": np.nan}

    result = study_of(coarse=crashing(1.3)).run()
    assert_right(result)
    assert 0 < result.to_dict()["runs"]["failed"] < counts(result)["coarse"] / 2
    with pytest.raises(SimulatorError, match=r"models.coarse: .* take it out of the study"):
        study_of(coarse=crashing(-9)).run()


@pytest.mark.in_batches
def test_a_mode_that_it_lacks_is_found():
    def two_modes(a, b):
        return {"load": max(fine(a, b)["load"], 2.8 - 8 * (b + 2.6))}

    assert_right(study_of(two_modes).run(), probability() + norm.sf(2.6))


def many(model, seed, **keys):
    """Eight inputs, with a coarse model that is 10% off. The load without further modes is `uneven`."""
    names = [f"x{i}" for i in range(8)]

    def of(function):
        return lambda **x: {"load": function(np.array([x[name] for name in names]))}

    rough = of(lambda x: uneven(x) * (0.9 + 0.01 * np.tanh(x[0])))
    models = {
        "fine": {"python": of(model)},
        "coarse": {"python": rough, "approximates": "fine", "cost": 0.05},
    }
    constraints = {"c": {"fails_when": "load > 19.3"}}
    return Study(dict.fromkeys(names, UNIT), models=models, constraints=constraints, seed=seed, **keys).run()


def uneven(x):
    return 11.3 + np.hypot(3.7, x[:3].sum(axis=0)) * np.exp(0.1 * x[3]) + 0.4 * np.sin(x[4] + x[5])


def sampled(model):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(4, 8, 500_000))
    return np.mean([model(1.5 * u) > 19.3 for u in scores] * (1.5**8 * np.exp(-0.625 * (scores**2).sum(1))))


@pytest.mark.seeds(2)
@pytest.mark.in_batches
def test_the_tests_for_hidden_modes_are_most_of_the_fine_runs_that_a_biased_one_needs(seed):
    result = many(uneven, seed)
    assert_right(result, sampled(uneven))
    purposes = result.runs.purpose[result.runs.model == "fine"].tolist()
    assert purposes[6] == "hidden_failure_mode" and purposes.count("precision") < len(purposes) / 3


@pytest.mark.seeds(2)
@pytest.mark.in_batches
def test_runs_that_depart_from_it_end_the_trust_in_it_and_lead_to_the_mode(seed):
    def bursting(x):
        return np.maximum(uneven(x), 19.3 + 2.9 * (0.8 * x[6] - 0.6 * x[7] - 2.9))

    result = many(bursting, seed)
    assert result.constraints.probability["c"] == pytest.approx(sampled(bursting), rel=0.1)
    assert any("may lack a way of failing" in warning for warning in result.warnings)


@pytest.mark.seeds(2)
@pytest.mark.in_batches
def test_a_mild_departure_to_the_safe_side_is_learnt_as_a_correction(seed):
    def yielding(x):
        return uneven(x) - 0.65 * (1 + np.tanh(1.7 * (x[7] - 2.1)))

    result = many(yielding, seed)
    assert_right(result, sampled(yielding))
    assert not any("may lack a way of failing" in warning for warning in result.warnings)


@pytest.mark.in_batches
def test_a_far_departure_to_the_safe_side_ends_the_trust_too():
    """It removes 11% of the failures, which a correction that is zero elsewhere would miss."""

    def eased(x):
        return np.minimum(uneven(x), 15.1 - 4.3 * (x[7] - 2.2))

    result = many(eased, 0, budget=35)
    low, high = result.constraints.bounds["c"]
    assert result.status == "budget_exhausted" and low <= sampled(eased) <= high
    assert any("may lack a way of failing" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(20))
def test_only_a_run_that_is_far_off_the_line_departs(seed):
    rng = np.random.default_rng(seed)
    theirs = rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 6) * rng.lognormal(0, 0.3, rng.integers(12, 60))
    ours = rng.uniform(0.7, 1.4) * theirs * rng.lognormal(0, 0.01, len(theirs))
    assert not departures(ours, theirs).any()
    assert not departures(rng.permutation(ours), theirs).any()
    ours[3] *= 2.5
    assert np.flatnonzero(departures(ours, theirs)).tolist() == [3]


def test_coarse_runs_count_against_the_budget_by_their_cost():
    result = study_of(budget=9).run()
    assert result.status == "budget_exhausted"
    assert 8 < cost(result) <= 9 < len(result.runs)


def test_curves_with_other_members_and_a_model_with_fewer_inputs(tmp_path):
    def curves(count, scale):
        return lambda a, b: {"load": scale * (fine(a, b)["load"] - np.linspace(-1, 1, count) ** 2)}

    result = study_of(curves(9, 1.0), curves(4, 0.9), rule="max(load) > 2.8", out=tmp_path).run()
    assert_right(result)
    assert "load" in Result.load(tmp_path).surrogates
    result = study_of(coarse=lambda a: {"load": wave(a)}).run()
    assert_right(result)


def test_two_coarse_models_of_one_and_foreign_surrogates_are_refused():
    from sklearn.gaussian_process import GaussianProcessRegressor

    rough = {"python": coarse, "approximates": "fine"}
    with pytest.raises(InputError, match="both approximate fine"):
        Study({"a": UNIT, "b": UNIT}, models={"fine": {"python": fine}, "x": rough, "y": rough})
    with pytest.raises(InputError, match="approximates"):
        study_of(method={"surrogate": GaussianProcessRegressor()})


def test_fine_runs_by_hand_beside_an_automatic_coarse_model():
    models = {
        "fine": {"inputs": ["a", "b"], "outputs": ["load"]},
        "coarse": {"python": coarse, "approximates": "fine", "cost": 0.05},
    }
    study = Study({"a": UNIT, "b": UNIT}, models=models, constraints={"c": {"fails_when": "load > 2.8"}})
    for _ in range(8):
        if (result := study.run()).status != "needs_runs":
            break
        table = study.ask(4, model="fine")
        study.tell(table.assign(**fine(table.a, table.b)), model="fine")
    assert_right(result)
    assert counts(result)["coarse"] > counts(result)["fine"]
