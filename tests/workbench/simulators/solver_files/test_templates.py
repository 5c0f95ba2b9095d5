import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import InputError
from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files.formats import resolution, rounded, slot
from workbench.simulators.solver_files.templates import Placeholders, Template

quick = settings(derandomize=True, deadline=None, max_examples=150, database=None)
numbers = st.floats(-1e300, 1e300)


def template(data, **keys):
    return Template("deck.inp.tpl", data, Placeholders(["x", "alloy"], **keys))


def test_formats_and_foreign_braces():
    deck = template(rb"{{x}} {{ x : .2f }} {{x:%9.2E}} {{x:d}}|{{x:8}}|{{alloy:6}}| {x} ${x} a { b; } \{{x}}")
    assert deck.target == "deck.inp"
    assert deck.fill({"x": 12.625, "alloy": "{{x}}"}) == (
        b"12.625 12.62  1.26E+01 13|12.62500|{{x}} | {x} ${x} a { b; } {{x}}"
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\n{{aloy}}", "line 2: 'aloy' is not a variable. Did you mean 'alloy'"),
        (b"{{x.__class__}}", "holds one name"),
        (b"{{x:q}}", "not a number format"),
        (b"{{x:999999999f}}", "not a number format"),
        (b"{x}", "double braces"),
        (b"{{alloy}}\n{{x:.2f} 7", "line 2: '{{x:.2f}' is not closed"),
    ],
)
def test_a_bad_template_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        template(data)


def test_a_number_never_spills_over_its_columns():
    with pytest.raises(RunFailure, match="does not fit its 6 columns"):
        template(b"{{x:6.3f}}").fill({"x": 1234.5})


@quick
@given(numbers, st.sampled_from(["", ".3e", ".4f", "d", ".5g", "8", "16", "%.15e"]))
def test_the_stored_value_is_the_one_in_the_deck(x, spec):
    deck = template(b"{{x:%s}} {{x}}" % spec.encode())
    seen = {"x": rounded(x, deck.slots)}
    own, default = deck.fill(seen).split()
    assert float(own) == float(default) == seen["x"]
    assert len(default) <= 20
    assert rounded(seen["x"], deck.slots) == seen["x"]


@quick
@given(st.binary().filter(lambda text: not set(text) & set(b"{}\\")), st.text(st.characters(codec="utf-8")))
def test_other_bytes_and_labels_pass_through(text, label):
    assert template(text + b"{{alloy}}" + text).fill({"alloy": label}) == text + label.encode() + text


@quick
@given(st.text("{}x:.%<0189dfgs\\ #+", max_size=12), numbers)
def test_any_placeholder_is_filled_or_refused(inside, x):
    try:
        deck = template(b"{{x:" + inside.encode() + b"}}")
        filled = deck.fill({"x": rounded(x, deck.slots)})
    except (InputError, RunFailure):
        return
    assert any(byte in b"0123456789" for byte in filled)


@pytest.mark.parametrize(
    ("spec", "value", "stepped", "continuous"),
    [
        ("", 1000, "1000", "1000.0"),
        ("", 1e-5, "1e-05", "1.0e-05"),
        (".4g", -12, "-12", "-12.0"),
        ("4g", 123, " 123", "123."),
        ("d", 12, "12", "12"),
        (".0f", 12, "12", "12"),
        ("real", 1000, "1000.0", "1000.0"),
        ("real", 12.625, "12.625", "12.625"),
    ],
)
def test_a_continuous_variable_always_has_a_point(spec, value, stepped, continuous):
    data = b"{{x:%s}}" % spec.encode()
    assert template(data).fill({"x": float(value)}).decode() == stepped
    assert template(data, continuous=["x"]).fill({"x": float(value)}).decode() == continuous


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (7.85234e-9, "7.8523-9"),
        (-1.23456e11, "-1.23+11"),
        (210123.44, "210123.4"),
        (0.12345678, ".1234568"),
        (1000, "   1000."),
        (12345678, "1.2346+7"),
        (0, "      0."),
    ],
)
def test_a_nastran_field(value, text):
    assert slot("x", "nastran").text(float(value)) == text


@quick
@given(
    st.floats(1.0, 9.99).flatmap(lambda m: st.integers(-12, 12).map(lambda e: m * 10.0**e)),
    st.sampled_from([1, -1]),
    st.sampled_from([".2f", ".3e", ".5g", "8", "10", "nastran", "nastran16", "d", "%12.4E", "real"]),
)
def test_rounding_moves_a_value_by_half_its_resolution_at_most(size, sign, spec):
    slots, value = [slot("x", spec)], sign * size
    seen, gap = rounded(value, slots), resolution(value, slots)
    assert abs(seen - value) <= 0.5001 * gap + 1e-12 * size
    assert rounded(seen, slots) == seen
    if gap > 1e-11 * size:
        assert rounded(seen + sign * gap, slots) == pytest.approx(seen + sign * gap, rel=1e-12)
        assert rounded(seen + sign * gap / 10, slots) == seen


def test_a_deck_in_utf16_stays_so():
    deck = template("\ufeffµ = {{x}}\r\n".encode("utf-16-le"))
    assert deck.fill({"x": 1.5}).decode("utf-16") == "µ = 1.5\r\n"
