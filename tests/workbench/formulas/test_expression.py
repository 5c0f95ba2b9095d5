import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import InputError
from workbench.formulas import Condition, Expression

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b - 1", -2),
        ("a / b * 6", 4),
        ("-a**2", -4),
        ("a**-1", 0.5),
        ("a**b**2", 512),
        ("(-a)**7 + b**5", 115),
        ("a**-b", 0.125),
        ("1_000 + .5e1 + 2.", 1007),
        ("a +\r\n\t b\n", 5),
        ("sin(pi / 2) + log(exp(a)) + sqrt(abs(-4))", 5),
        ("minimum(a, b) + max(a, b, 7)", 9),
        ("gamma(b + 1) + erf(0) + hypot(b, 4)", 11),
        ("atan2(a, a)", math.pi / 4),
        ("where(1 < a <= 2 and not b == 2, 10, 20)", 10),
        ("(a > 1) * 5 + (b > 3)", 5),
    ],
)
def test_values(text, expected):
    assert Expression(text).evaluate({"a": 2, "b": 3}) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "name", ["lambda", "yield", "E", "gamma", "mean", "if", "µ", "толщина", "応力", "मोटाई"]
)
def test_names_that_engineers_use(name):
    expression = Expression(f"2*{name}+1")
    assert expression.names == {name}
    assert expression.evaluate({name: 3}) == 7


def test_broadcasts_and_leaves_its_inputs_alone():
    a, b = np.arange(3.0), np.array([[10.0], [20.0]])
    assert Expression("a + b + 1").evaluate({"a": a, "b": b}).tolist() == [[11, 12, 13], [21, 22, 23]]
    assert a.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "text", ["sqrt(x)", "x**0.5", "log(x)", "(x + 1) / (x + 1)", "where(log(x) > 0, 1, 2)"]
)
def test_undefined_is_nan_without_a_warning(text):
    assert np.isnan(Expression(text).evaluate({"x": -1.0}))


def test_a_guard_hides_what_is_undefined():
    guarded = Expression("where(x > 0 and log(x) > 1, sqrt(x), 0)")
    assert guarded.evaluate({"x": np.array([-1.0, 1.0, 9.0])}).tolist() == [0, 0, 3]


@pytest.mark.parametrize("dtype", [str, object])
def test_labels(dtype):
    expression = Expression("""where(s == "north", 1, 2) + where('south' != s, 10, 20)""")
    expression.check(set(), {"s": ("north", "south")})
    assert expression.evaluate({"s": np.array(["north", "south"], dtype)}).tolist() == [11, 22]
    assert expression.evaluate({"s": "north"}) == 11


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * widht", "Did you mean 'width'"),
        ("supplier + 1", "no arithmetic"),
        ("where(supplier > 1, 1, 2)", "no arithmetic"),
        ('where(supplier == "nort", 1, 2)', "Did you mean 'north'"),
        ('where(width == "north", 1, 2)', "has no labels"),
    ],
)
def test_check(text, message):
    with pytest.raises(InputError, match=message):
        Expression(text).check({"width"}, {"supplier": ("north", "south")})


def test_a_variable_named_pi_is_not_silently_replaced():
    with pytest.raises(InputError, match="Rename"):
        Expression("2 * pi").check({"pi"}, {})


def test_moments():
    expression = Expression("mean(h + x) + w * std(h)", moments=True)
    assert expression.names == {"w"}
    found = {kind: inner.evaluate({"h": 1, "x": 2}) for kind, inner in expression.moments.values()}
    assert found == {"mean": 3, "std": 1}
    assert expression.evaluate({"w": 2, **dict(zip(expression.moments, (5, 7), strict=True))}) == 19
    with pytest.raises(InputError, match="inside another"):
        Expression("mean(std(h))", moments=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a formula"),
        ("x^2", r"Write \*\*"),
        ("x²", r"Write \*\*"),
        ("2 x", "operator is missing"),
        ("1,5 * x", "with a point"),
        ("(x", "left open"),
        ("x)", "closes nothing"),
        ("x +", "missing at the end"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("log(x, 2)", "takes 1 argument"),
        ("a if b > 0 else c", "where"),
        ("where(x + 1, 1, 2)", "expected a comparison"),
        ("x > 1", "not a number"),
        ("mean(x)", "only in the objective"),
        ('"a" * 3', "quoted text"),
        ("x.__class__", "no dots"),
        ("x[i]", "round brackets"),
        ('__import__("os")', "not a function"),
        ("9**9**9**9", "too large"),
        ("1e999", "too large"),
        ("sqrt(-1) * x", "undefined"),
        pytest.param("(" * 20_000 + "x" + ")" * 20_000, "limit of 60", id="brackets"),
        pytest.param("-" * 20_000 + "x", "limit of 60", id="signs"),
        pytest.param("x**" * 20_000 + "x", "limit of 60", id="powers"),
        pytest.param("a>1 or a>1 and a>1+2*abs(" * 200, "limit of 60", id="every level"),
        pytest.param("x+" * 60_000 + "x", "limit is 100,000", id="length"),
    ],
)
def test_mistakes_are_explained_briefly(text, message):
    with pytest.raises(InputError, match=message) as caught:
        Expression(text)
    assert len(str(caught.value)) < 300


def test_long_and_deep_formulas_within_the_limits():
    values = {f"x{i}": i for i in range(5000)}
    assert Expression(" + ".join(values)).evaluate(values) == 4999 * 2500
    assert Expression("1 + x * (" * 60 + "1" + ")" * 60).evaluate({"x": 1}) == 61


def test_travels_to_other_processes():
    condition = pickle.loads(pickle.dumps(Condition("max(a, 1)**3 > 2 or a < 0")))
    assert condition.combine([part.evaluate({"a": 2}) for part in condition.components]) == 6


def test_components_are_positive_on_failure_in_the_outputs_units():
    condition = Condition("stress >= 200 + 50 or 1 < gap < 4 and s == 'north'")
    parts = [part.evaluate({"stress": 240, "gap": 3, "s": "north"}) for part in condition.components]
    assert parts == [-10, 2, 1, 1]
    assert condition.inclusive == (True, False, False, False)
    assert condition.names == {"stress", "gap", "s"}
    assert condition.combine(parts) == 1


def test_an_undefined_component_counts_as_failed():
    assert Condition("a > 0 and b > 0").combine([-1.0, np.nan]) == -1
    assert np.isnan(Condition("a > 0 or b > 0").combine([-1.0, np.nan]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a - b", "compares nothing"),
        ("a == 2", "how far"),
        pytest.param("a<" * 1001 + "a", "limit of 1,000", id="many"),
        ("a > 1 or 2 * b", "comparison"),
        ("a > 1 & b > 1", "and"),
    ],
)
def test_bad_conditions(text, message):
    with pytest.raises(InputError, match=message):
        Condition(text)


def joined(parts, operators):
    return st.builds("{} {} {}".format, parts, st.sampled_from(operators), parts) | parts.map("({})".format)


arithmetic = st.recursive(
    st.sampled_from(["a", "b", "a**2", "b**-1", "-a**3", "2", "0.5"]),
    lambda parts: joined(parts, "+-*") | parts.map("-{}".format) | parts.map("abs({}) / b".format),
    max_leaves=10,
)
comparisons = st.builds("{} {} {}".format, arithmetic, st.sampled_from(["<", "<=", ">", ">="]), arithmetic)
logic = st.recursive(
    comparisons, lambda parts: joined(parts, ["and", "or"]) | parts.map("not {}".format), max_leaves=4
)
exact_values = st.fixed_dictionaries({"a": st.integers(-3, 3), "b": st.sampled_from([-2.0, 0.5, 1.0])})


@seeded
@given(arithmetic, exact_values)
def test_arithmetic_agrees_with_python(text, values):
    assert Expression(text).evaluate(values) == eval(text, {}, values)


@seeded
@given(logic, exact_values)
def test_conditions_agree_with_python(text, values):
    condition, expected = Condition(text), eval(text, {}, values)
    parts = [Expression(part.text).evaluate(values) for part in condition.components]
    assert parts == [part.evaluate(values) for part in condition.components]
    parts = [part or float(flag) for part, flag in zip(parts, condition.inclusive, strict=True)]
    assert (condition.combine(parts) > 0) == expected
    assert Expression(f"where({text}, 1, 0)").evaluate(values) == expected


WORDS = [
    "x",
    "1",
    "0",
    "'a'",
    "(",
    ")",
    ",",
    "+",
    "-",
    "**",
    "/",
    ">",
    "==",
    "not",
    "or",
    "where(",
    "mean(",
    "pi",
]


@seeded
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=8).map(" ".join))
def test_any_text_is_a_number_or_an_input_error(text):
    with contextlib.suppress(InputError):
        expression = Expression(text, moments=True)
        values = dict.fromkeys([*expression.names, *expression.moments], 1.0)
        assert isinstance(expression.evaluate(values), float)
