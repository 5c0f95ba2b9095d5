"""Black boxes whose first runs mislead a surrogate, judged by closed forms and quadrature."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import Study

pytestmark = pytest.mark.answer_only

FAILS = {"fails_when": "g > 0"}


def misled(variables, known, hidden, seed, **keys):
    """Start from runs that show only the `known` mode. Gives the result, and the runs that met the other."""
    study = Study(
        variables,
        model=lambda **x: {"g": max(known(**x), hidden(**x))},
        **{"constraints": {"g": FAILS}} | keys,
        seed=seed,
    )
    table = study.doe(60)
    table = table[known(**table) > hidden(**table)].head(len(variables) + 5)
    study.tell(table.assign(g=known(**table)))
    result = study.run()
    runs = result.runs[list(variables)]
    return result, result.runs[hidden(**runs) > known(**runs)]


def test_first_runs_that_fit_by_chance_are_not_believed():
    def g(a, b):
        return a + 0.4 * b - 2.6 + 0.5 * np.sin(np.pi * b) ** 2

    study = Study(
        {"a": stats.norm(), "b": stats.norm()}, model=lambda a, b: {"g": g(a, b)}, constraints={"g": FAILS}
    )
    # The ripple vanishes at whole values of b, so a plane explains these runs, and they surround the origin.
    table = pd.DataFrame(
        [(0, 0), (2.5, 1), (-3.6, -1), (0.3, 4), (-0.4, -4), (-3, 3), (3, -3)], columns=["a", "b"]
    )
    study.tell(table.assign(g=g(**table)))
    result = study.run()
    assert result.status == "converged" and result.runs.purpose.iloc[len(table)] != "precision"
    exact = stats.norm.expect(lambda b: stats.norm.cdf(g(0, b)))
    assert result.constraints.probability.g == pytest.approx(exact, rel=0.05)


@pytest.mark.seeds(6)
def test_a_steep_mode_at_right_angles_to_the_known_one_is_found(seed):
    first, second, _ = stats.ortho_group.rvs(3, random_state=seed)
    result = Study(
        dict.fromkeys("abc", stats.norm()),
        model=lambda a, b, c: {"g": max(first @ [a, b, c] - 3, 3 * (second @ [a, b, c] - 3))},
        constraints={"g": FAILS},
        method={"precision": 0.025},  # at 0.05, honest 95% bounds put one seed in twenty over 5% off
        seed=seed,
    ).run()
    assert result.status == "converged"
    assert result.constraints.probability.g == pytest.approx(1 - stats.norm.cdf(3) ** 2, rel=0.05)


@pytest.mark.seeds(3)
def test_it_is_the_search_for_hidden_modes_that_meets_such_a_mode(seed):
    first, second, _ = stats.ortho_group.rvs(3, random_state=seed)
    _, met = misled(
        dict.fromkeys("abc", stats.norm()),
        lambda a, b, c: first @ [a, b, c] - 3,
        lambda a, b, c: 3 * (second @ [a, b, c] - 3),
        seed,
        budget=20,
    )
    assert met.purpose.iloc[0] == "hidden_failure_mode"


@pytest.mark.seeds(2)
@pytest.mark.in_batches
def test_a_mode_that_only_the_optimum_is_prone_to_is_found(seed):
    result, met = misled(
        {"area": {"design": [1, 8]}, "load": stats.norm(10, 1), "tilt": stats.norm()},
        lambda area, load, tilt: load / area - 5,
        lambda area, load, tilt: 3 * (5 * abs(tilt) / area - 5),
        seed,
        objective={"minimize": "area"},
        constraints={"g": FAILS | {"max_probability": 0.002}},
    )
    area = result.design.area
    assert result.status == "converged" and "hidden_failure_mode" in set(met.purpose)
    assert 1 - stats.norm.cdf(5 * area - 10) * (1 - 2 * stats.norm.sf(area)) == pytest.approx(0.002, rel=0.05)


def test_tight_tolerances_are_not_probed_one_by_one():
    result = Study(
        {name: {"design": [1, 5], "distribution": "normal", "std": 0.002} for name in "abcdef"},
        model=lambda **x: {"g": 64 / np.prod(list(x.values())) - 1},
        objective={"minimize": "a + b + c + d + e + f"},
        constraints={"g": FAILS | {"beta": 3}},
    ).run()
    assert result.status == "converged" and result.constraints.assurance.g >= 0.9
    assert (result.runs.purpose == "hidden_failure_mode").sum() < 2 * 6
    assert result.objective == pytest.approx(6 * (2 + 3 * 0.002 / np.sqrt(6)), rel=0.001)


def test_a_probe_that_crashes_far_out_does_no_harm():
    crashed = set()
    for seed in range(3):
        result = Study(
            dict.fromkeys("abc", stats.norm()),
            model=lambda a, b, c: {"g": a + 0.75 * c - 2 if abs(a - c) < 4.8 else np.nan},
            constraints={"g": FAILS},
            seed=seed,
        ).run()
        assert result.status == "converged"
        assert result.constraints.probability.g == pytest.approx(stats.norm.sf(1.6), rel=0.05)
        crashed.update(result.runs.purpose[~result.runs.ok])
    assert "hidden_failure_mode" in crashed


@pytest.mark.seeds(2)
@pytest.mark.in_batches
def test_a_mode_at_the_other_end_of_an_interval_is_found(seed):
    result, met = misled(
        {"a": stats.norm(), "b": stats.norm(), "t": {"interval": [0, 1]}},
        lambda a, b, t: a - 3 + 0.2 * t,
        lambda a, b, t: 4 * (-b - 2.3 - 2 * t),
        seed,
    )
    assert result.status == "converged" and met.purpose.iloc[0] == "hidden_failure_mode"
    exact = 1 - stats.norm.cdf(3) * stats.norm.cdf(2.3)
    assert result.constraints.probability.g == pytest.approx(exact, rel=0.05)


@pytest.mark.seeds(2)
@pytest.mark.in_batches
def test_a_mode_that_only_one_supplier_has_is_found(seed):
    suppliers = {"values": ["old", "new"], "probabilities": [0.9, 0.1]}
    result, met = misled(
        {"a": stats.norm(), "b": stats.norm(), "supplier": suppliers},
        lambda a, b, supplier: a - 3,
        lambda a, b, supplier: 2 * (-b - 2) - 9 * (supplier == "old"),
        seed,
        method={"precision": 0.02},  # across a kink, the bounds are somewhat too tight
    )
    assert result.status == "converged" and met.purpose.iloc[0] == "hidden_failure_mode"
    exact = 1 - stats.norm.cdf(3) * (1 - 0.1 * stats.norm.sf(2))
    assert result.constraints.probability.g == pytest.approx(exact, rel=0.05)


def test_a_clipped_output_is_pointed_out_and_one_that_heeds_a_single_input_is_not():
    result = Study(
        {"a": stats.norm(), "b": stats.norm(), "plies": {"values": [2, 3], "probabilities": [0.5, 0.5]}},
        model=lambda a, b, plies: {"slip": max(0, a + 0.3 * b - 2.5), "mass": 2 * plies},
        constraints={"slip": {"fails_when": "slip > 0"}, "mass": {"fails_when": "mass > 5"}},
        budget=20,
    ).run()
    clipped = [warning for warning in result.warnings if "clipped" in warning]
    low, high = result.constraints.bounds.slip
    assert low < stats.norm.sf(2.5 / np.hypot(1, 0.3)) < high
    assert len(clipped) == 1 and clipped[0].startswith("The output slip was exactly 0 in")


@pytest.mark.parametrize("seed", range(3))
def test_a_formula_that_one_odd_run_bends_is_not_confirmed_by_a_safe_run(seed):
    # A polynomial fits these runs exactly, and owes a steep term to the one that met the second mode.
    # It gives a probability of 0.029, where sampling g gives 0.00036.
    runs = """
        a,0,0,0,0 c,1.7,0,2.5,0.8 b,2.5,2.5,0.8,0 b,0.8,0.8,-2.5,-2.5 c,-0.8,1.7,-1.7,-1.7 b,-1.7,-1.7,0,2.5
        a,0,-2.5,-0.8,1.7 a,-2.5,-0.8,1.7,-0.8 b,-1,-0.1,1.1,-0.4 a,0.5,0.3,0.5,-2.2 b,-1.1,-0.3,2,-2.5
        a,-2.2,-0.5,2.1,-2 a,0,-2,1.4,-3.3 b,-1.3,-1.7,3,-1.1 c,0,0,-3.4,3.5 c,-2.1,-0.1,3.4,-1.4
        a,1.3,-0.5,3.6,-1.6 b,-1.8,0.5,-2.8,3.5 b,-3.4,0.4,1.4,-2.5 a,2.6,0,0,4.1 b,-4.5,0,0,0
        b,0,0,-1.7,-4.5 b,-0.4,2.6,4.1,0.5 c,0,2.5,-0.7,-4.1 a,0,0,0,-4.5 a,-4.5,-0.7,1.5,0.5
        b,2.1,2.5,-3.4,1.2 a,0,2.9,-2.6,0 b,1,-3.5,-1.3,0
    """

    def g(supplier, u):
        usual = u @ [-0.41093, -0.19187, 0.53922, -0.70963] - 3.464 + 0.1 * (supplier == "b")
        usual -= 0.04413 * (u @ [-0.19126, -0.02009, -0.47027, -0.86132]) ** 2
        own = 2.4 * (u @ [-0.37637, -0.91822, -0.08981, -0.0846] - 2.864) - 9 * (supplier != "c")
        return np.maximum(usual, own)

    shares = {"a": 0.5252, "b": 0.4, "c": 0.0748}
    study = Study(
        {"supplier": {"values": [*shares], "probabilities": [*shares.values()]}}
        | dict.fromkeys("abcd", stats.norm()),
        model=lambda supplier, **x: {"g": g(supplier, np.array([*x.values()]))},
        constraints={"g": FAILS},
        budget=29,
        seed=seed,
    )
    table = pd.read_csv(io.StringIO("\n".join(runs.split())), names=["supplier", *"abcd"])
    study.tell(table.assign(g=g(table.supplier, table[[*"abcd"]])))
    result = study.run()
    assert result.status == "budget_exhausted" and "No run confirms" in result.advice
