"""Yoo and Lee's tables 1, 3 and 7, with values recomputed from closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr

from workbench import InputError, Study, classical
from workbench.classical.intervals import climb


def study(interval, mean, fails_when, **sections):
    variables = {"x1": {"interval": interval}, "x2": {"distribution": "normal", "mean": mean, "std": 1}}
    return Study(variables, constraints={"g": {"fails_when": fails_when}}, **sections)


def interior():
    return study([-1, 0], 2.2, "-0.3 * x1**2 * x2 + x2 - 0.8 * x1 - 2.8 > 0")


def probability(x1):
    return ndtr(2.2 - (2.8 + 0.8 * x1) / (1 - 0.3 * x1**2))


def test_the_search_on_exact_slopes():
    def analyse(x):
        return probability(x[0]), (probability(x + 1e-6) - probability(x - 1e-6)) / 2e-6

    ends = np.array([-1.0]), np.array([0.0]), np.array([-0.5])
    x, value, converged, analyses = climb(analyse, *ends, 1e-3)
    assert converged and analyses <= 4 and value == pytest.approx(0.346631, abs=1e-6)
    assert climb(analyse, *ends, 1e-6)[0] == pytest.approx([-0.513921], abs=1e-5)
    assert x == pytest.approx([-0.513921], abs=2e-3)


def test_a_maximum_on_a_face():
    hessian, peak = np.array([[2, 1, 0], [1, 3, 0], [0, 0, 1.0]]), np.array([0.3, 0.6, 2])

    def analyse(x):
        return -(x - peak) @ hessian @ (x - peak) / 2, hessian @ (peak - x)

    x, _, converged, _ = climb(analyse, np.zeros(3), np.ones(3), np.full(3, 0.5), 1e-6)
    assert converged and x == pytest.approx([0.3, 0.6, 1], abs=1e-5)


@pytest.mark.parametrize(("x1", "slope"), [(-0.5, -0.008627), (-1, 0.419877), (0, -0.266580)])
def test_the_sampled_gradient(x1, slope):
    found = classical.sampled_gradient(interior(), "g", point={"x1": x1})
    assert found.value == pytest.approx(probability(x1), abs=1e-4)
    assert found.gradient["x1"] == pytest.approx(slope, abs=0.005)


def test_an_interior_worst_case():
    assert probability(classical.vertex_search(interior(), "g").point["x1"]) == pytest.approx(
        0.346631, abs=1e-4
    )


@pytest.mark.parametrize(("start", "end", "worst"), [(6.5, 8, 0.241722), (5.5, 5, 0.122170)])
def test_the_search_is_local(start, end, worst):
    formulas = {"w": "0.8660 * x1 + 0.5 * x2 - 6"}
    decoy = study([5, 8], 2.5, "0.7361 + w**2 + w**3 - 0.6*w**4 + 0.5*x1 - 0.8660*x2 < 0", formulas=formulas)
    found = classical.vertex_search(decoy, "g", point={"x1": start}, samples=2**16)
    assert found.converged and found.point == {"x1": end} and found.value == pytest.approx(worst, abs=1e-3)


def test_the_cantilever_tube(load):
    found = classical.vertex_search(load("cantilever_tube"), "yielding", tolerance=1e-4)
    assert found.value == pytest.approx(0.508918, abs=0.002)
    assert found.point == pytest.approx({"theta1": 3.955, "theta2": 7.872}, abs=1)  # the maximum is flat


def test_intervals_alone_give_the_worst_response():
    variables = {"x1": {"interval": [3.9, 5.1]}, "x2": {"interval": [3.0, 4.6]}}
    constraints = {"g": {"fails_when": "1 - (x1 + x2 - 5)**2 / 30 - (x1 - x2 - 12)**2 / 120 > 0"}}
    found = classical.vertex_search(Study(variables, constraints=constraints), "g", samples=4096)
    assert found.converged and found.value == pytest.approx(-0.126667, abs=1e-5)
    assert found.point == pytest.approx({"x1": 4.6, "x2": 3.0}, abs=0.01)


def test_bad_arguments():
    with pytest.raises(InputError, match="no constraint 'h'"):
        classical.vertex_search(interior(), "h")
    with pytest.raises(InputError, match="from -1 to 0"):
        classical.vertex_search(interior(), "g", point={"x1": 3}, samples=64)
