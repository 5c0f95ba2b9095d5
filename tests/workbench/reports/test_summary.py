import re

import numpy as np
import pytest

from workbench.reports.formatting import percent


@pytest.mark.parametrize(
    ("name", "patterns"),
    [
        (
            "optimum",
            ["An optimum was found. It meets every target", r"width 1[12][.\d]* mm", "met, at the limit"],
        ),
        ("deterministic", ["the probability of failure is unknown", "nominal margin", "met, at the limit"]),
        (
            "missed",
            ["misses the target of yielding", r"yielding 0.15\d* 0.15\d* to 0.1\d* 0.02275 1.00 MISSED"],
        ),
        (
            "infeasible",
            ["No design meets every target", "Closest design width 9 at its upper bound", "Widen"],
        ),
        (
            "unconstrained",
            ["has no constraints", r"Outputs nominal mean std 5% 95% stress 2 (2|1.9999) 0.(2|1999)"],
        ),
        ("needs_runs", ["more runs are needed. Nothing has been estimated", "Start design", "workbench ask"]),
        ("budget_exhausted", ["the budget of runs is spent", "What to do next The budget of 0"]),
        ("screen", ["Screening keeps 1 of 2 variables", r"Kept \(1\): load Dropped \(1\): wind"]),
        ("sorm", ["SORM approximations", "unknown", r"load = 11.4\d* kN", r"load 50.0%", "Sampling check"]),
        ("refuted", ["By sampling, the design misses the target of c", "met, but not by sampling"]),
        (
            "data",
            [r"c: the test data give 9\d.\d% confidence that the target is met \(90.0% was asked for"],
        ),
        ("fuzzy", ["soft possibility 0.2 ", "hard worst margin 0.25", "hard: play = 0.5"]),
        ("black_box", ["1 failed"]),
    ],
)
def test_the_summary_says(case, name, patterns):
    text = " ".join(str(case(name)).split())
    for pattern in patterns:
        assert re.search(pattern, text), text


def test_the_summary_holds_the_whole_design_and_every_warning(result):
    text = str(result).split("\nReport: ")[0]
    assert all(line.isprintable() for line in text.split("\n"))
    assert set(result.design.index) <= set(text.split())
    assert all(" ".join(warning.split()) in " ".join(text.split()) for warning in result.warnings)
    assert not re.search(r"\b(nan|None)\b", text)


def test_the_confidence_curve_agrees_with_the_text(case):
    figure, row = case("data").figures["probability of c"], case("data").constraints.loc["c"]
    curve = figure.data[0]
    assert np.interp(row.target, curve.x, curve.y) == pytest.approx(100 * row.confidence, abs=0.1)
    assert np.interp(90, curve.y, curve.x) == pytest.approx(row.probability, rel=0.01)


def test_a_long_design_goes_into_columns(case):
    lines = str(case("200 variables")).splitlines()
    assert len(lines) < 50 and max(len(line) for line in lines if not line.startswith("Report: ")) <= 110


def test_a_share_is_never_rounded_to_certainty():
    assert [percent(share) for share in (0, 1e-5, 0.9, 0.9999, 1)] == [
        "0.0%",
        "under 0.1%",
        "90.0%",
        "over 99.9%",
        "100.0%",
    ]
