"""The bounds and the estimate of a probability, against brute force and closed forms."""

import numpy as np
import pytest
from scipy import stats

from workbench import Study
from workbench.learning.bounds import sign_changes
from workbench.learning.bounds.error_bounds import UNSURE_POINTS
from workbench.reliability.sampler import Sampler

pytestmark = pytest.mark.answer_only


@pytest.mark.parametrize("length", [0.08, 0.5, 3.0])
def test_a_few_points_show_the_scatter_that_all_would(length):
    rng, count, freedom = np.random.default_rng(5), 1280, 60
    places, scores = rng.random((count, 3)), rng.uniform(-2.5, 2.5, count)
    correlation = np.exp(-np.square(places[:, None] - places).sum(axis=2) / (2 * length**2))
    errors = rng.standard_normal((3000, count)) @ np.linalg.cholesky(correlation + 1e-9 * np.eye(count)).T
    errors *= np.sqrt(freedom / rng.chisquare(freedom, (3000, 1)))
    changes = (scores + errors > 0).mean(axis=1) - (scores > 0).mean()
    few = slice(UNSURE_POINTS)
    masses = np.full(UNSURE_POINTS, 1 / UNSURE_POINTS)
    drawn = sign_changes.drawn(scores[few], correlation[few, few], masses, freedom)
    assert drawn.std() == pytest.approx(changes.std(), rel=0.25)
    assert sign_changes.expected(scores, freedom).mean() == pytest.approx(
        changes.mean(), abs=3 * stats.sem(changes)
    )


def rippled(a, b):
    return a + 0.45 * np.sin(913 * b) - 2.61


@pytest.mark.in_batches
def test_detail_that_the_runs_cannot_resolve_still_counts_as_scatter():
    phases = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    truth, smoothed = stats.norm.sf(2.61 - 0.45 * np.sin(phases)).mean(), stats.norm.sf(2.61)
    study = Study(
        {"a": stats.norm(), "b": stats.norm()},
        model=lambda a, b: {"g": rippled(a, b)},
        constraints={"g": {"fails_when": "g > 0"}},
        budget=60,
    )
    result = study.run()
    (found,) = result.constraints.itertuples()
    assert result.status == "budget_exhausted"
    assert found.bounds[0] < truth < found.bounds[1]
    assert found.probability > smoothed


def test_an_error_far_out_in_a_long_tail_is_a_factor(snapshot, spread):
    (steep,) = snapshot(lambda a, b: np.exp(2.3 * a + 0.2 * b) - 1, spread(20, 2, 2)).surrogates
    (plain,) = snapshot(lambda a, b: 2.3 * a + 0.2 * b - 1, spread(20, 2, 2)).surrogates
    prediction, error = np.full(3, 50.0), np.array([-0.01, -100, 100])
    small, down, up = steep.responses["g"].mistaken(prediction, error)
    assert (small, up) == pytest.approx((49.99, 150)) and down == pytest.approx(51 * np.exp(-2) - 1, abs=1)
    assert plain.responses["g"].mistaken(prediction, error) == pytest.approx(prediction + error)


def test_failure_that_lies_inwards_in_many_inputs_is_sampled_to_the_precision():
    names = [f"x{i}" for i in range(60)]
    rule = f"{' + '.join(f'{name}**2' for name in names)} < 27.3"
    result = Study(dict.fromkeys(names, stats.norm()), constraints={"g": {"fails_when": rule}}).run()
    assert result.status == "converged"
    assert result.constraints.probability["g"] == pytest.approx(stats.chi2.cdf(27.3, 60), rel=0.02)


def test_failure_that_lies_inwards_in_many_inputs_is_sampled_closely():
    names = [f"x{i}" for i in range(60)]
    study = Study(dict.fromkeys(names, stats.norm()), constraints={"g": {"fails_when": "x0 > 3"}})
    sampler = Sampler(study._problem.inputs, names, seed=0)
    sampler.adapt(lambda u: 27.3 - np.square(u).sum(axis=1))
    drawn = sampler.draw(16384)
    failing = drawn.weights[np.square(drawn.u).sum(axis=1) < 27.3]
    assert len(failing) > 1000 and failing.sum() == pytest.approx(stats.chi2.cdf(27.3, 60), rel=0.1)


@pytest.mark.in_batches
def test_the_bounds_of_an_unfinished_study_hold_at_many_kinks():
    names = "stuvwxyz"
    study = Study(
        dict.fromkeys(names, stats.norm()),
        model=lambda **x: {"g": sorted(x.values())[-3] - 1.93},
        constraints={"g": {"fails_when": "g > 0"}},
        budget=40,
    )
    result = study.run()
    low, high = result.constraints.bounds.g
    assert result.status == "budget_exhausted"
    assert low < stats.binom.sf(2, len(names), stats.norm.sf(1.93)) < high
