"""A model that takes formulas of the variables, and what `check` says that it understood."""

import numpy as np
import pytest
from scipy import stats

from workbench import Study
from workbench.cli import main
from workbench.errors import InputError

LOADS = {f"p{i}": {"distribution": "normal", "mean": 2, "std": 0.3} for i in range(8)}
FORMULAS = {"pair": "p0 + p1", "total": "pair + " + " + ".join(list(LOADS)[2:]), "area": "pi * d**2 / 4"}


def test_the_surrogate_is_fitted_over_the_formulas():
    result = Study(
        LOADS | {"d": {"design": [1, 4]}},
        formulas=FORMULAS,
        model=lambda total, area: {"stress": total**1.3 / area},
        objective={"minimize": "d"},
        constraints={"high": {"fails_when": "stress > 9", "max_probability": 1e-3}},
    ).run()
    total = stats.norm.isf(1e-3, 16, 0.3 * np.sqrt(8))
    assert result.status == "converged"
    assert result.design.d == pytest.approx(np.sqrt(4 / np.pi * total**1.3 / 9), rel=5e-4)
    assert list(result.surrogates["stress"].feature_names_in_) == ["total", "area"]
    assert len(result.runs) <= 14


def test_a_template_may_name_one_and_other_formulas_are_not_passed(tmp_path):
    (tmp_path / "deck.template").write_text("y {{total}}\n")
    model = {"command": "cat deck", "templates": ["deck.template"], "outputs": {"y": {"pattern": "y"}}}
    keys = {"formulas": FORMULAS, "constraints": {"high": {"fails_when": "y > 19"}}, "folder": tmp_path}
    variables = LOADS | {"d": 2.0}
    result = Study(variables, model=model, method={"reliability": "form", "surrogate": "none"}, **keys).run()
    assert result.constraints.probability.high == pytest.approx(stats.norm.sf(3 / 0.3 / np.sqrt(8)), rel=1e-3)
    assert list(Study(variables, model=lambda **given: given, **keys).doe(2)) == list(variables)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("2 * y", "the model takes it, so it may name only variables"),
        ("sqrt(p0 - 1.5)", "undefined at p0 = 1.4"),
    ],
)
def test_formulas_that_a_model_cannot_take(formula, message):
    with pytest.raises(InputError, match=f"formulas.f: .*{message}"):
        Study(LOADS, formulas={"f": formula}, model=lambda f: {"y": f})


def test_check_prints_what_it_understood(tmp_path, capsys):
    (tmp_path / "life.csv").write_text("life\n1\n2\n3\n4\n>5\n")
    (tmp_path / "parts.csv").write_text("part,r,y\nA,4700,4900\n")
    (tmp_path / "study.toml").write_text(
        """
        [variables]
        r = { design = [1e3, 1e4], choices = "E12", start = 4700, distribution = "normal", tolerance = "1%" }
        wind = { distribution = "weibull", shape = 2, scale = 10, unit = "m/s" }
        gap = { mean = 20, tolerance = "5%" }
        n = { values = [1, 3], probabilities = [0.5, 0.5] }
        life = { data = "life.csv" }
        s = { calibrate = [0.5, 2] }
        [formulas]
        y = "s * r + wind"
        [[measurements]]
        data = "parts.csv"
        errors = { y = "1%" }
        """
    )
    assert main(["check", str(tmp_path)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for text in (
        "r normal 4700 15.67 4663.6 4736.4",
        "wind weibull 8.8623 4.633 1.0025 21.46 m/s",
        "gap interval 19 21",
        "n discrete 2 1 1 3",
        "r: 13 values of E12",
        "life: 5 tests, 4 exact and 1 censored",
        "Recorded: r. Taken to scatter as in the study: wind. Columns not used: part.",
    ):
        assert text in printed
