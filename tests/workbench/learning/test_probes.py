"""Black boxes whose first runs mislead a surrogate, judged by closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

from workbench import Study

FAILS = {"fails_when": "g > 0"}


def test_first_runs_that_fit_by_chance_are_not_believed():
    # At this seed the opening runs miss the ripple, and a smooth surface explains them all.
    result = Study(
        {"a": stats.norm(1.5), "b": stats.norm(2.5)},
        model=lambda a, b: {"g": (a**2 + 4) * (b - 1) / 20 - np.sin(2.5 * a) - 2},
        constraints={"g": FAILS},
        seed=505,
    ).run()
    exact = stats.norm(1.5).expect(lambda a: stats.norm(2.5).sf(1 + 20 * (2 + np.sin(2.5 * a)) / (a**2 + 4)))
    assert result.status == "converged"
    assert result.constraints.probability.g == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_a_steep_mode_at_right_angles_to_the_known_one_is_found(seed):
    first, second, _ = stats.ortho_group.rvs(3, random_state=seed)
    result = Study(
        dict.fromkeys("abc", stats.norm()),
        model=lambda a, b, c: {"g": max(first @ [a, b, c] - 3, 3 * (second @ [a, b, c] - 3))},
        constraints={"g": FAILS},
        seed=seed,
    ).run()
    assert result.status == "converged"
    assert result.constraints.probability.g == pytest.approx(1 - stats.norm.cdf(3) ** 2, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_mode_that_only_the_optimum_is_prone_to_is_found(seed):
    result = Study(
        {"area": {"design": [1, 8]}, "load": stats.norm(10, 1), "tilt": stats.norm()},
        model=lambda area, load, tilt: {"g": max(load / area - 5, 3 * (5 * abs(tilt) / area - 5))},
        objective={"minimize": "area"},
        constraints={"g": FAILS | {"max_probability": 0.002}},
        seed=seed,
    ).run()
    area = result.design.area
    assert result.status == "converged"
    assert 1 - stats.norm.cdf(5 * area - 10) * (1 - 2 * stats.norm.sf(area)) == pytest.approx(0.002, rel=0.05)


def test_tight_tolerances_are_not_probed_one_by_one():
    result = Study(
        {name: {"design": [1, 5], "distribution": "normal", "std": 0.002} for name in "abcdef"},
        model=lambda **x: {"g": 64 / np.prod(list(x.values())) - 1},
        objective={"minimize": "a + b + c + d + e + f"},
        constraints={"g": FAILS | {"beta": 3}},
    ).run()
    assert result.status == "converged" and len(result.runs) < 25
    assert result.objective == pytest.approx(6 * (2 + 3 * 0.002 / np.sqrt(6)), rel=0.001)


@pytest.mark.parametrize("seed", range(4))
def test_a_probe_that_crashes_far_out_does_no_harm(seed):
    result = Study(
        dict.fromkeys("abc", stats.norm()),
        model=lambda a, b, c: {"g": a + 0.75 * c - 2 if abs(b) < 3.4 else np.nan},
        constraints={"g": FAILS},
        seed=seed,
    ).run()
    assert result.status == "converged"
    assert result.constraints.probability.g == pytest.approx(stats.norm.sf(1.6), rel=0.05)
