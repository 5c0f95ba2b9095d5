"""Gunawan and Papalambros's tables 5 and 8, with values recomputed from closed forms and quadrature."""

import math

import pytest

from workbench import InputError, Study, classical

G = "(7*x1**2 + 6*x2**2 + 8*p**2 - 6*x1*p + 4*x2*p - 15.8*x1 - 93.2*x2 - 63*p) / 350 + 1 > 0"
X2 = {
    "design": [0, 10],
    "start": 7,
    "offsets": [-2, -1, 0, 1, 2],
    "probabilities": [0.05, 0.15, 0.6, 0.15, 0.05],
}
VARIABLES = {
    "x1": {"design": [0, 10], "start": 5.5, "distribution": "normal", "std": 0.2},
    "x2": X2,
    "p": {"values": [2, 3, 4, 5], "probabilities": [0.05, 0.3, 0.45, 0.2]},
}


def quadratic(**changes):
    return Study(VARIABLES | changes, constraints={"g": {"fails_when": G}})


@pytest.mark.parametrize(
    ("x1", "x2", "exact", "partial", "searches", "rootless"),
    [
        (1.7, 6, 0.999998, 0.997416, 14, 0),
        (5.5, 7, 0.869516, 0.874313, 14, 0),
        (4.8, 9, 0.670048, 0.667944, 9, 0),
        (2.5, 3, 0.556304, 0.558048, 8, 3),
        (1.9, 3, 0.404620, 0.404195, 8, 3),
        (0.9, 10, 0.338989, 0.337304, 9, 2),
        (2.3, 2, 0.127388, 0.126742, 8, 4),
        (4.1, 2, 0.078701, 0.078248, 8, 4),
    ],
)
def test_table_5(x1, x2, exact, partial, searches, rootless):
    study, at = quadratic(), {"x1": x1, "x2": x2}
    full, part = classical.ffra(study, at), classical.pfra(study, at)
    assert full.converged and part.converged and part.evaluations < full.evaluations
    assert 1 - full.constraints.probability["g"] == pytest.approx(exact, abs=1e-5)
    assert 1 - part.constraints.probability["g"] == pytest.approx(partial, abs=1e-5)
    assert part.constraints.searches["g"]["total"] == searches
    assert part.constraints.searches["g"]["without_design_point"] >= rootless  # some roots are out of reach
    sampled = classical.mca(study, at, samples=100_000).constraints.probability["g"]
    assert 1 - sampled == pytest.approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / 1e5) + 2e-5)


def test_the_main_point():
    assert classical.pfra(quadratic()).constraints.error_estimate["g"] == pytest.approx(0.02, abs=1e-12)
    assert classical.pfra(quadratic(), coverage=1).constraints.probability["g"] == pytest.approx(
        0.130484, abs=1e-5
    )
    assert classical.ffra(quadratic()).constraints.sensitivity["g"]["x1"] == pytest.approx(0.334946, abs=1e-4)
    assert classical.ffra(quadratic(x1=5.5)).constraints.probability["g"] == pytest.approx(0.1125, abs=1e-12)


def test_the_spring_at_the_printed_deterministic_design(load):
    study, at = load("belleville_spring"), {"de": 299.694, "di": 232.394, "h": 5, "t": 8}
    partial, full = (1 - each(study, at).constraints.probability for each in (classical.pfra, classical.ffra))
    assert partial.tolist() == pytest.approx([0.3755, 0.9936, 0.5, 0.9997, 0.9762, 0.9820, 1], abs=2e-4)
    assert full.tolist() == pytest.approx([0.37575, 1, 0.5, 1, 0.99980, 1, 1], abs=1e-4)


def test_the_optimum_of_the_spring(load):
    found = classical.sora(load("belleville_spring"))
    assert found.converged and found.objective == pytest.approx(34.102, abs=0.02)
    assert list(found.design.values()) == pytest.approx([299.7985, 215.114, 5.0775, 6.75], abs=2e-3)


def test_bad_arguments():
    with pytest.raises(InputError, match="coverage"):
        classical.pfra(quadratic(), coverage=95)
    with pytest.raises(InputError, match="samples"):
        classical.mca(quadratic(), samples=0)
    with pytest.raises(InputError, match="does not take interval"):
        classical.mca(quadratic(p={"interval": [2, 5]}))
    with pytest.raises(InputError, match="expected a Study"):
        classical.form("study.toml")
