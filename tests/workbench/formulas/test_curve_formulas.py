import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from workbench.errors import InputError
from workbench.formulas import Condition, Expression, Members

AXIS = np.array([0.0, 0.1, 0.2, 3 * 0.1, 1.0])
VALUES = {"c": Members(np.array([1.0, -4.0, 2.0, 3.0, 0.5]), AXIS), "k": 2.0, "sum": 5.0, "at": 0.15}
VALUES["numbered"] = Members(np.array([9.0, 1.0, 2.0]), np.arange(3.0), numbered=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("max(c)", 3),
        ("max(abs(c)) - min(c)", 8),
        ("sum(k * c + 1)", 10),
        ("max(max(c, 3.5, k))", 3.5),
        ("max(k) + min(k, 1)", 3),
        ("sum(c) + sum + at(c, at)", 6.5),
        ("integral(c)", -0.15 - 0.1 + 0.25 + 0.7 * 1.75),
        ("sum(between(c, 0.1, 0.3))", 1),
        ("max(between(c, 0, 0.25) - between(c, 0.15, 1) / 2)", 1.25),
        ("max(between(log(c), 0.2, 1))", math.log(3)),
        ("min(axis(between(c, 0.15, 1)))", 0.15),
        ("max(between(c, 0.44, 0.9))", 2.5),
        ("min(between(c, 0.125, 0.3))", -2.5),
        ("max(between(log(c), 0.15, 0.2))", math.log(2)),
        ("sum(between(c, 0.05, 0.25))", -2),
        ("max(between(numbered, 0.5, 2))", 2),
        ("max(where(axis(c) < 0.25 and c > 0, c, 0))", 2),
        ("sum(c > 0.7)", 3),
        ("max(clip(k, c, 2.5)**2 / max(c))", 6.25 / 3),
        ("at(c, 1)", 0.5),
    ],
)
def test_values(text, value):
    assert Expression(text).evaluate(VALUES) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("at(c, 1.01)", "off the axis"),
        ("max(between(c, 1.1, 1.9))", "no member lies"),
        ("integral(between(c, 2, 3))", "no member lies"),
        ("integral(k)", "needs a curve"),
        ("at(c, c)", "only the first"),
        ("max(c + d)", "different axes"),
        ("sum(c, c)", "takes 1 argument"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        Expression(text).evaluate(VALUES | {"d": Members(np.ones(5), np.arange(5.0))})


def test_a_reduction_is_one_term_whose_value_may_be_supplied():
    condition = Condition("max( abs(c) / k ) > limit")
    assert condition.terms == {"max(abs(c) / k)", "limit"} and condition.names == {"c", "k", "limit"}
    assert condition.components[0].evaluate({"max(abs(c) / k)": 7, "limit": 2}) == 5


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(0, 10**6), st.integers(2, 9), st.booleans())
def test_places_that_differ_between_points_agree_with_interpolation_and_quadrature(seed, count, moves):
    rng = np.random.default_rng(seed)
    axes = np.cumsum(rng.uniform(0.1, 1, (count, count) if moves else count), axis=-1)
    rows, (a, b) = rng.normal(size=(count, count)), np.sort(rng.uniform(*axes.T[[0, -1]], (2, count)), axis=0)
    values = {"c": Members(rows, axes), "a": a, "b": b}
    texts = "at(c, a)", "integral(between(c, a, b))", "max(between(c, a, b))", "sum(c)"
    places, areas, peaks, sums = (Expression(text).evaluate(values) for text in texts)
    for i, (row, axis) in enumerate(zip(rows, np.broadcast_to(axes, rows.shape), strict=True)):
        assert places[i] == pytest.approx(np.interp(a[i], axis, row))
        assert areas[i] == pytest.approx(quad(np.interp, a[i], b[i], (axis, row), points=axis)[0])
        assert peaks[i] == pytest.approx(np.interp(np.clip(axis, a[i], b[i]), axis, row).max())
        assert sums[i] == pytest.approx(row.sum())
    assert np.isnan(Expression("at(c, a + 10)").evaluate(values)).all()
