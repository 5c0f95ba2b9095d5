"""Design points by sampling and by FORM, and the partial factors that follow from them."""

import numpy as np
import pytest
from scipy import optimize, stats

from workbench import InputError, Study

RESISTANCE = {"distribution": "lognormal", "mean": 412, "cov": 0.11, "characteristic": 0.05}
PERMANENT = {"distribution": "normal", "mean": 93, "std": 9.3, "characteristic": 0.5}
VARIABLE = {"distribution": "gumbel", "location": 81, "scale": 13.7, "characteristic": 0.98}


def fields(variables, condition, **sections):
    result = Study(variables, constraints={"c": {"fails_when": condition}}, **sections).assess()
    return result.to_dict()["constraints"]["c"]


@pytest.mark.parametrize("method", ["sampling", "form"])
def test_the_design_values_of_en_1990(method):
    """Annex C: a design value lies alpha times beta standard deviations from the mean."""
    variables = {
        "resistance": {"design": [10, 60], "distribution": "normal", "std": 2.4, "characteristic": 0.05},
        "effect": {"distribution": "normal", "mean": 17, "std": 2.1, "characteristic": 0.95},
    }
    constraints = {"c": {"fails_when": "effect > resistance", "beta": 3.8}}
    sections = {"objective": {"minimize": "resistance"}, "method": {"reliability": method}}
    result = Study(variables, constraints=constraints, **sections).run()
    spread = np.hypot(2.4, 2.1)
    value = 17 + 2.1 / spread * 3.8 * 2.1
    factors = {"resistance": (17 + 3.8 * spread - 1.645 * 2.4) / value, "effect": value / (17 + 1.645 * 2.1)}
    assert result.tables["partial_factors"]["c"].to_dict() == pytest.approx(factors, rel=2e-3)
    assert f"resistance {factors['resistance']:.3g}" in str(result)


def test_skewed_inputs_through_a_black_box():
    sigma = np.sqrt(np.log1p(0.11**2))
    laws = (
        stats.lognorm(sigma, scale=412 * np.exp(-(sigma**2) / 2)),
        stats.norm(93, 9.3),
        stats.gumbel_r(81, 13.7),
    )

    def rarity(loads):
        x = loads[0] + loads[1] ** 1.04, *loads
        return sum(stats.norm.ppf(law.cdf(value)) ** 2 for law, value in zip(laws, x, strict=True))

    g, q = optimize.minimize(rarity, [95, 150], method="Nelder-Mead").x
    variables = {"r": RESISTANCE, "g": PERMANENT, "q": VARIABLE}
    found = fields(variables, "effect > r", model=lambda g, q: {"effect": g + np.abs(q) ** 1.04})
    factors = {"r": laws[0].ppf(0.05) / (g + q**1.04), "g": g / 93, "q": q / laws[2].ppf(0.98)}
    assert found["partial_factors"] == pytest.approx(factors, rel=5e-3)


@pytest.mark.parametrize(
    ("condition", "point"),
    [
        ("a > 3.3 or b < -3.1", (0, -3.1)),
        ("a > 2.1 and b > 1.3", (2.1, 1.3)),
        ("3 * a + 4 * b < 10", (1.2, 1.6)),  # most fail
    ],
)
def test_systems_and_designs_that_mostly_fail(condition, point):
    found = fields({"a": stats.norm(), "b": stats.norm()}, condition)
    assert tuple(found["design_point"].values()) == pytest.approx(point, abs=2e-3)
    assert "partial_factors" not in found


def test_with_levels_and_an_interval():
    grade = {"values": ["good", "poor"], "probabilities": [0.98, 0.02], "properties": {"strength": [9, 4]}}
    found = fields(
        {"grade": grade, "gap": {"interval": [0, 1.5]}, "load": stats.norm()}, "load + gap > strength"
    )
    assert found["design_point"] == {"grade": "poor", "gap": 1.5, "load": pytest.approx(2.5, abs=1e-3)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (RESISTANCE | {"characteristic": 5}, "characteristic: 5 is not between 0 and 1"),
        ({"interval": [1, 2], "characteristic": 0.05}, "characteristic: needs the key distribution or data"),
    ],
)
def test_bad_fractiles(keys, message):
    with pytest.raises(InputError, match=message):
        Study({"x": keys})
