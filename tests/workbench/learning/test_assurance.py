"""The assurance that no failure mode hides, against half-spaces that are drawn and counted here."""

import numpy as np
import pytest
from scipy import stats

from workbench import InputError, Study

pytestmark = pytest.mark.answer_only

FAILS = {"c": {"fails_when": "g > 0"}}
EIGHT = {f"x{i}": stats.norm() for i in range(8)}
BOTH = 1 - stats.norm.cdf(3) * stats.norm.cdf(2.9)


def gentle(x0, x1, x2, x3, **_):
    return (x0 + x1 + x2 + x3) / 2 - 3


def beyond(x5, x6, **_):
    return (x5 - x6) / 2**0.5 - 2.9


def far(result):
    return (result.runs.purpose == "hidden_failure_mode").sum()


def words(result):
    return " ".join(str(result).split())


def assert_right(result, exact):
    assert result.status == "converged"
    assert result.constraints.probability.c == pytest.approx(exact, rel=0.05)


@pytest.mark.seeds(2)
def test_a_steep_mode_among_eight_inputs_is_found_and_learnt_cheaply(seed):
    result = Study(
        EIGHT,
        model=lambda **x: {"g": max(gentle(**x), 4 * beyond(**x))},
        constraints=FAILS,
        method={"assurance": 0.99},  # at 0.9, one seed in ten may miss it
        seed=seed,
    ).run()
    assert_right(result, BOTH)
    assert len(result.runs) < 90


@pytest.mark.in_batches
def test_a_jump_is_never_reported_as_converged_without_it():
    result = Study(
        EIGHT,
        model=lambda **x: {"g": gentle(**x) + 7.7 * (beyond(**x) > 0)},
        constraints=FAILS,
        method={"assurance": 0.99},
        budget=35,
    ).run()
    assert result.status == "budget_exhausted"
    assert "another failure mode" in result.advice or result.constraints.bounds.c[1] > BOTH


@pytest.mark.parametrize("assurance", [0.5, 0.9])
def test_the_reported_assurance_is_the_share_of_modes_that_hold_a_run(assurance):
    variables = EIGHT | {"x4": stats.lognorm(0.4), "x5": stats.uniform(2, 3), "x6": stats.gumbel_r(3, 0.4)}
    variables["x7"] = stats.weibull_min(2.2)
    result = Study(
        variables, model=lambda **x: {"g": gentle(**x)}, constraints=FAILS, method={"assurance": assurance}
    ).run()
    assert_right(result, stats.norm.sf(3))
    scores = np.array([stats.norm.ppf(each.cdf(result.runs[name])) for name, each in variables.items()]).T
    edge = stats.norm.isf(stats.norm.sf(3) / 4)
    directions = stats.uniform_direction(8).rvs(20_000, random_state=5)
    counted = np.mean((scores @ directions.T).max(axis=0) > edge)
    reported = result.constraints.assurance.c
    assert reported >= assurance and reported == pytest.approx(counted, abs=0.025)
    assert f"assurance of {reported:.0%}" in words(result)
    assert ("saves runs" in words(result)) == (assurance < 0.9)
    if assurance == 0.9:
        assert np.mean([scores.max(axis=0) > edge, scores.min(axis=0) < -edge]) >= 0.9  # along one axis


def test_no_assurance_makes_no_far_run_and_says_what_that_gives_up():
    result = Study(
        EIGHT, model=lambda **x: {"g": gentle(**x)}, constraints=FAILS, method={"assurance": 0}
    ).run()
    assert result.status == "converged" and not far(result)
    assert result.constraints.assurance.c < 0.3 and "a fifth too low" in words(result)


@pytest.mark.parametrize("assurance", [-0.1, 1, 90, "high"])
def test_an_assurance_that_is_no_chance_is_refused(assurance):
    with pytest.raises(InputError, match="method: assurance"):
        Study(EIGHT, model=lambda **x: {"g": 0.0}, constraints=FAILS, method={"assurance": assurance})


@pytest.mark.in_batches
def test_a_mode_that_is_too_far_out_to_matter_does_not_spoil_the_fit():
    result = Study(
        EIGHT,
        model=lambda **x: {"g": gentle(**x) + 0.1 * np.sin(x["x7"]) + 300 * (abs(beyond(**x) + 2.9) > 5.1)},
        constraints=FAILS,
    ).run()
    assert (result.runs.g > 100).any()
    assert_right(result, stats.norm.expect(lambda u: stats.norm.sf(3 - 0.1 * np.sin(u))))


@pytest.mark.in_batches
def test_a_mode_in_a_curve_is_found():
    def model(**x):
        return {"stress": np.r_[gentle(**x) - np.linspace(0, 1, 5), max(6 * beyond(**x), -4.4)]}

    result = Study(
        EIGHT,
        model=model,
        constraints={"c": {"fails_when": "max(stress) > 0"}},
        method={"assurance": 0.99},
        budget=45,
    ).run()
    assert (beyond(**result.runs[list(EIGHT)]) > 0).any()
    assert result.status != "converged" or result.constraints.probability.c == pytest.approx(BOTH, rel=0.05)


@pytest.mark.in_batches
def test_a_mode_of_the_second_model_in_a_chain_is_found():
    def member(load, x4, x5, x6):
        return {"g": max(load - 3 + 0 * x4, 4 * beyond(x5, x6))}

    models = {
        "loads": {"python": lambda x0, x1, x2, x3: {"load": (x0 + x1 + x2 + x3) / 2}, "outputs": ["load"]}
    }
    models["member"] = {"python": member, "outputs": ["g"]}
    variables = {name: EIGHT[name] for name in list(EIGHT)[:7]}
    assert_right(Study(variables, models=models, constraints=FAILS, method={"assurance": 0.99}).run(), BOTH)


def test_runs_by_hand_reach_the_same_assurance_and_follow_a_failure_inwards():
    study = Study(EIGHT, model={"outputs": ["g"]}, constraints=FAILS, method={"assurance": 0.99}, budget=120)
    while len(table := study.ask(6)):
        x = table[list(EIGHT)]
        study.tell(table.assign(g=np.maximum(gentle(**x), 4 * beyond(**x))))
    result = study.run()
    assert_right(result, BOTH)
    assert result.constraints.assurance.c >= 0.99 and far(result)


@pytest.mark.seeds(3)
def test_the_bounds_around_a_region_of_crashes_hold_its_probability(seed):
    result = Study(
        dict.fromkeys("ab", stats.norm()),
        model=lambda a, b: {"drift": np.inf if a + 0.3 * b * b > 2.8 else a},
        constraints={"c": {"fails_when": "drift > 10"}},
        seed=seed,
    ).run()
    low, high = result.constraints.bounds.c
    assert result.status == "not_converged"
    assert low < stats.norm.expect(lambda b: stats.norm.sf(2.8 - 0.3 * b * b)) < high < 0.5


@pytest.mark.in_batches
def test_an_early_run_that_fails_alone_is_no_local_bump():
    variables = {name: EIGHT[name] for name in ("x0", "x1", "x2", "x3", "x5", "x6")}

    def g(**x):
        return np.maximum(gentle(**x), 8 * beyond(**x))

    study = Study(variables, model=lambda **x: {"g": g(**x)}, constraints=FAILS, method={"assurance": 0})
    table = study.doe(9)
    table.loc[table.index[-1], list(variables)] = [-1.1, 0.4, -1.7, 0.3, 2.2, -2.0]
    study.tell(table.assign(g=g(**table[list(variables)])))
    assert_right(study.run(), BOTH)


def test_far_runs_at_another_fixed_value_rule_nothing_out(tmp_path):
    variables = {name: EIGHT[name] for name in ("x0", "x1", "x2", "x3")} | {"age": {"value": 12.5}}
    study = Study(
        variables, model=lambda age, **x: {"g": gentle(**x) + age / 100}, constraints=FAILS, out=tmp_path
    )
    first, later = study.assess(), study.assess({"age": 41.0})
    assert_right(later, stats.norm.sf(3 - 0.41))
    assert far(later) >= far(first) + 3 and later.constraints.assurance.c >= 0.9
