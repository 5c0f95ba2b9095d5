import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import InputError
from workbench.simulators.simulator import RunFailure
from workbench.simulators.templates import Template, rounded

quick = settings(derandomize=True, deadline=None, max_examples=150, database=None)
numbers = st.floats(-1e300, 1e300)


def template(data):
    return Template("deck.inp.tpl", data, ["x", "alloy"], ".12g")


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
    seen = rounded({"x": x}, deck.slots)
    own, default = deck.fill(seen).split()
    assert float(own) == float(default) == seen["x"]
    assert len(default) <= 20
    assert rounded(seen, deck.slots) == seen


@quick
@given(st.binary().filter(lambda text: not set(text) & set(b"{}\\")), st.text(st.characters(codec="utf-8")))
def test_other_bytes_and_labels_pass_through(text, label):
    assert template(text + b"{{alloy}}" + text).fill({"alloy": label}) == text + label.encode() + text


@quick
@given(st.text("{}x:.%<0189dfgs\\ #+", max_size=12), numbers)
def test_any_placeholder_is_filled_or_refused(inside, x):
    try:
        deck = template(b"{{x:" + inside.encode() + b"}}")
        filled = deck.fill(rounded({"x": x}, deck.slots))
    except (InputError, RunFailure):
        return
    assert any(byte in b"0123456789" for byte in filled)
