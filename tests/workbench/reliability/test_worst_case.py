"""Many intervals that act in pairs, against a list of all the corners."""

import numpy as np
import pytest
from scipy.stats import norm

from workbench import Study

pytestmark = pytest.mark.answer_only


def paired(size, seed):
    """The intervals, a sum of their products, and its greatest value."""
    weights = np.triu(np.random.default_rng(seed).normal(size=(size, size)).round(2), 1)
    formula = " + ".join(f"{weights[i, j]} * x{i} * x{j}" for i, j in zip(*weights.nonzero(), strict=True))
    corners = 2.0 * (np.arange(2 ** (size - 1))[:, None] >> np.arange(size) & 1) - 1
    highest = ((corners @ weights) * corners).sum(axis=1).max()
    return {f"x{i}": {"interval": [-1, 1]} for i in range(size)}, formula, highest


def assessed(variables, condition, **sections):
    return Study(variables, constraints={"c": {"fails_when": condition}}, **sections).assess().to_dict()


@pytest.mark.analysed
def test_every_corner_is_tried_where_that_is_cheap():
    variables, formula, highest = paired(18, 3)
    found = assessed(variables, f"{formula} > 44")
    assert found["constraints"]["c"]["margin"] == pytest.approx(44 - highest)
    assert found["constraints"]["c"]["met"] is False and not found["warnings"]


def test_too_many_corners_are_searched_and_the_result_says_so():
    groups = [paired(13, seed) for seed in (1, 2)]  # independent, so their worst cases add up
    variables = {**groups[0][0], **{name.replace("x", "y"): keys for name, keys in groups[1][0].items()}}
    found = assessed(variables, f"{groups[0][1]} + {groups[1][1].replace('x', 'y')} > 70")
    assert found["constraints"]["c"]["margin"] == pytest.approx(70 - groups[0][2] - groups[1][2])
    assert "too many corners" in found["warnings"][0]


@pytest.mark.parametrize("method", ["sampling", "form"])
def test_beside_a_random_input(method):
    variables, formula, highest = paired(12, 5)
    condition = f"{formula} + load > {highest + 9}"
    found = assessed(variables | {"load": norm(0, 3)}, condition, method={"reliability": method})
    assert found["constraints"]["c"]["probability"] == pytest.approx(norm.sf(3), rel=0.05)
