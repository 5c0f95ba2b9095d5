"""`was` and `was_named`: stored runs that lack an input, or have it under another name."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from workbench import Study
from workbench.cli import main
from workbench.errors import InputError
from workbench.simulators import Ledger

pytestmark = pytest.mark.answer_only

NORMAL = {"distribution": "normal", "mean": 1, "std": 0.1}
STUDY = """
constraints.high.fails_when = "s > 31.7"
[model]
command = "awk -f deck.awk"
templates = ["deck.awk.template"]
outputs.s.pattern = "s ="
[variables]
"""
DECK = 'BEGIN { printf "s = %%.12g", %s ^ 1.3 * exp(9 * (%s - 0.25) ^ 2) }'


def test_a_constant_of_the_deck_becomes_a_variable_and_another_is_renamed(tmp_path, capsys):
    def run(deck, variables, *flags):
        (tmp_path / "deck.awk.template").write_text(DECK % deck)
        (tmp_path / "study.toml").write_text(STUDY + variables)
        status = main(["run", str(tmp_path / "study.toml"), "--json", *flags])
        printed = capsys.readouterr()
        return json.loads(printed.out) if status == 0 else " ".join(printed.err.split())

    load = '{ distribution = "normal", mean = 10.3, std = 1.1%s }\n'
    gap = 'gap = { distribution = "normal", mean = 0.2, std = 0.05%s }\n'
    first = run(("{{load}}", "0.25"), "load = " + load % "")
    deck = ("{{force}}", "{{gap}}")
    refusal = run(deck, "force = " + load % "" + gap % "", "--keep-runs")
    assert "was = VALUE" in refusal and 'was_named = "load"' in refusal
    variables = "force = " + load % ', was_named = "load"' + gap % ", was = 0.25"
    assert "'force' was named 'load'; 'gap' was 0.25 in those runs" in run(deck, variables)

    result = run(deck, variables, "--keep-runs")
    exact = integrate.quad(
        lambda g: (
            stats.norm.pdf(g, 0.2, 0.05)
            * stats.norm.sf((31.7 / np.exp(9 * (g - 0.25) ** 2)) ** (1 / 1.3), 10.3, 1.1)
        ),
        -0.2,
        0.6,
    )[0]
    assert result["constraints"]["high"]["probability"] == pytest.approx(exact, rel=0.1)
    assert result["runs"]["total"] - result["runs"]["new"] == first["runs"]["total"]
    assert run(deck, variables)["runs"]["new"] == 0


def study(folder, variables, stale=None):
    limits = {"c": {"fails_when": "g > 9"}}
    return Study(variables, model={"outputs": ["g"]}, constraints=limits, out=folder, stale_runs=stale)


def stored(folder, variables, stale="keep"):
    """The inputs of the first run, once the study has opened its ledger."""
    study(folder, variables, stale).ask(1)
    with Ledger(folder) as ledger:
        return ledger.select("ended", "rejected")[0].inputs


@pytest.fixture
def told(tmp_path):
    study(tmp_path, {"a": NORMAL, "b": NORMAL}).tell(pd.DataFrame({"a": [1.1], "b": [0.7], "g": [3]}))
    return tmp_path


def test_a_swap_of_names_is_made_once(told):
    swapped = {"a": NORMAL | {"was_named": "b"}, "b": NORMAL | {"was_named": "a"}}
    assert [stored(told, swapped) for _ in range(2)] == [{"a": 0.7, "b": 1.1}] * 2


def test_a_freed_name_is_a_new_input(told):
    variables = {"a": NORMAL, "b": NORMAL, "c": NORMAL | {"was_named": "a"}}
    with pytest.raises(InputError, match="no value of 'a'"):
        stored(told, variables)
    assert stored(told, variables | {"a": NORMAL | {"was": 0.9}}) == {"a": 0.9, "b": 0.7, "c": 1.1}


def test_a_corrected_value_needs_the_flag_again_and_spares_the_runs_that_had_their_own(told):
    variables = {"a": NORMAL, "b": NORMAL, "c": NORMAL | {"was": 9}}
    study(told, variables, "keep").tell(pd.DataFrame({"a": [1], "b": [1], "c": [9], "g": [4]}))
    variables["c"] = NORMAL | {"was": 0.9}
    with pytest.raises(InputError, match=r"'c' was 0\.9 in those runs.*--keep-runs"):
        stored(told, variables, stale=None)
    stored(told, variables)
    assert [run.inputs["c"] for run in Ledger(told).runs()] == [0.9, 9]


def test_an_entry_of_a_catalogue_brings_its_properties(told):
    profile = {"choices": ["I80", "I100"], "properties": {"area": [7.6, 10.3]}, "was": "I100"}
    found = stored(told, {"a": NORMAL, "b": NORMAL, "profile": profile})
    assert found == {"a": 1.1, "b": 0.7, "profile": "I100", "area": 10.3}


def test_open_runs_and_runs_that_are_set_aside_are_renamed_too(told):
    before = study(told, {"a": NORMAL, "b": NORMAL})
    asked = before.ask(2)
    before.set_aside(1)
    assert stored(told, {"c": NORMAL | {"was_named": "a"}, "b": NORMAL}) == {"b": 0.7, "c": 1.1}
    assert [point["c"] for point in Ledger(told).asked()[:2]] == list(asked["a"])


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (NORMAL | {"was_named": "B_"}, "no 'B_', which was_named gives for 'c'.*Did you mean 'b'"),
        (NORMAL | {"was": "wide"}, "variables.c: was: 'wide' is text"),
        ({"choices": ["steel", "brass"], "was": "stel"}, "Did you mean 'steel'"),
        ({"choices": [8, 10], "properties": {"area": [50, 79]}, "was": 9}, "9 is none of its choices"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(told, variable, message):
    with pytest.raises(InputError, match=message):
        stored(told, {"a": NORMAL, "c": variable})
    assert Ledger(told).runs()[0].inputs == {"a": 1.1, "b": 0.7}
