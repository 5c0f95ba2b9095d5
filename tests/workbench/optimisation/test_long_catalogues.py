"""Thousands of entries with properties, against a list of them all."""

import numpy as np
import pytest

from workbench import Study

LOAD = {"distribution": "normal", "mean": 10, "std": 1}


def sections(count, seed, suffix=""):
    rng = np.random.default_rng(seed)
    area = rng.uniform(1, 9, count)
    modulus = area**1.5 * rng.uniform(0.6, 1.4, count)
    properties = {f"area{suffix}": area, f"modulus{suffix}": modulus}
    return {"choices": [f"S{i}" for i in range(count)], "properties": properties}, area, modulus


def test_the_best_entry_beside_a_continuous_variable():
    section, area, modulus = sections(3000, 1)
    result = Study(
        {"section": section, "brace": {"design": [0.5, 3]}, "load": LOAD},
        objective={"minimize": "area + 1.7 * brace**2"},
        constraints={"strong": {"fails_when": "load / modulus > 2 * brace", "beta": 3}},
    ).run()
    brace = np.maximum(6.5 / modulus, 0.5)
    costs = np.where(brace <= 3, area + 1.7 * brace**2, np.inf)
    assert result.design["section"] == f"S{costs.argmin()}"
    assert result.objective == pytest.approx(costs.min(), rel=1e-3)


@pytest.mark.parametrize("count", [90, 200])
def test_two_catalogues_are_all_compared_or_the_result_says_not(count):
    (first, area, modulus), (second, area2, modulus2) = sections(count, 2), sections(count, 3, "2")
    result = Study(
        {"first": first, "second": second},
        objective={"minimize": "area + area2"},
        constraints={"strong": {"fails_when": "modulus + modulus2 < 17.3"}},
    ).run()
    costs = np.where(modulus[:, None] + modulus2 >= 17.3, area[:, None] + area2, np.inf)
    assert result.objective == costs.min() if count == 90 else "too many" in result.to_dict()["warnings"][0]
