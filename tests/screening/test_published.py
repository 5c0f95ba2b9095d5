"""The examples of Cho's thesis. Variances are in units of 1e-6, recomputed independently by quadrature."""

import numpy as np
import pytest
from scipy import stats

from screening import accurate_variances, screen, sensitivity_variances, sobol_indices

# sensitivity-variance, quadratic, accurate, and the scatter of a sampled estimate
TABLES = {
    "hartmann": [
        (0.2800, 2.256, 2.246, 0.04),
        (0.009044, 0.6155, 0.6156, 0.04),
        (1.150, 11.06, 10.68, 0.04),
        (13.52, 89.32, 87.55, 0.08),
        (3.614, 186.9, 187.1, 0.04),
        (229.5, 163.2, 165.5, 0.02),
    ],
    "dixon_price": [
        (0.6724, 7.704, 7.704, 0.04),
        (12.38, 140.7, 134.9, 0.04),
        (39.79, 151.6, 161.5, 0.04),
        (50.69, 297.2, 281.2, 0.04),
        (15.02, 477.9, 443.6, 0.09),
        (7.607, 598.6, 549.2, 0.09),
        (45.83, 532.7, 564.3, 0.10),
        (23.04, 310.9, 356.1, 0.13),
        (0, 217.5, 215.6, 0.04),
        (0, 52.37, 52.17, 0.04),
        (0, 63.48, 63.33, 0.04),
        (0, 242.2, 239.9, 0.04),
    ],
}
KEPT = {"hartmann": ["x4", "x5", "x6"], "dixon_price": ["x4", "x5", "x6", "x7", "x8", "x9", "x12"]}
DRIVERS = [f"x{i}" for i in range(0, 40, 3)]


@pytest.mark.parametrize("name", TABLES)
def test_partial_variances(example, name):
    linear, quadratic, accurate, scatter = np.array(TABLES[name]).T
    for found, expected in [
        (sensitivity_variances(*example(name)), linear),
        (screen(*example(name), method="closed_form"), quadratic),
        (accurate_variances(*example(name)), accurate),
    ]:
        assert found.to_frame().variance.to_numpy() == pytest.approx(expected * 1e-6, rel=1e-3, abs=1e-12)
    sampled = screen(*example(name)).to_frame().variance * 1e6
    assert (abs(sampled / quadratic - 1) < 5 * scatter).all()


@pytest.mark.parametrize("name", KEPT)
def test_kept_sets_on_twenty_seeds(example, name):
    assert [screen(*example(name), rng=seed).kept for seed in range(20)] == [KEPT[name]] * 20


@pytest.mark.parametrize(
    ("name", "gamma", "threshold", "share"),
    [("hartmann", 1, 7.556e-5, 0.9693), ("dixon_price", 0.7, 1.804e-4, 0.8656)],
)
def test_thresholds_and_shares(example, name, gamma, threshold, share):
    found = screen(*example(name), method="closed_form", gamma=gamma)
    assert found.kept == KEPT[name]
    assert found.to_frame().threshold[0] == pytest.approx(threshold, rel=1e-3)
    assert found.shares["g"] == pytest.approx(share, rel=1e-3)


def test_gamma_falls_until_the_share_is_reached(example):
    assert screen(*example("dixon_price"), method="closed_form", share=0).kept == KEPT["dixon_price"][:5]
    assert set(screen(*example("dixon_price"), method="closed_form").to_frame().gamma) == {0.8}


def test_slopes_alone_choose_the_wrong_inputs(example):
    assert sensitivity_variances(*example("hartmann")).kept == ["x6"]
    assert sensitivity_variances(*example("dixon_price"), gamma=0.7).kept == [
        "x2",
        "x3",
        "x4",
        "x5",
        "x7",
        "x8",
    ]


def test_the_wave():
    def wave(x):
        return 0.3 + np.sin(16 * x / 15 - 0.7) + np.sin(16 * x / 15 - 0.7) ** 2

    inputs = {"x": stats.norm(0.5, 0.333)}
    assert screen(wave, inputs, method="closed_form").to_frame().variance[0] == pytest.approx(
        0.07808, rel=1e-3
    )
    assert accurate_variances(wave, inputs).to_frame().variance[0] == pytest.approx(0.07830, rel=1e-3)


def test_the_panels_check_values(example):
    simulate, inputs = example("panels")
    outputs = list(simulate(**dict.fromkeys(inputs, 1.5)).values())
    assert outputs[:3] == pytest.approx([0.508870, 11.753670, 67.228575], abs=1e-6)


@pytest.mark.parametrize("method", ["test", "closed_form"])
def test_the_panels_keep_their_drivers_in_89_runs(example, method):
    simulate, inputs = example("panels")
    calls = []
    found = screen(lambda **x: calls.append(x) or simulate(**x), inputs, method=method)
    assert found.kept == DRIVERS
    assert len(calls) == found.runs == 89
    for j in range(10):
        assert set(found.kept_for(f"g{j}")) == {f"x{3 * ((3 * j + k) % 14)}" for k in range(3 + j % 6)}


def test_the_panels_cost_additions(example):
    def weight(**x):
        return sum((1 + 0.5 * (5 * i % 13)) * x[f"x{i}"] for i in range(44))

    found = screen(*example("panels"), method="closed_form", cost=weight, size=18)
    assert found.added == ("x5", "x31", "x10", "x23")
    assert set(found.kept) == {*DRIVERS, *found.added}


def test_sobol_indices_agree_on_the_panels(example):
    assert sobol_indices(*example("panels"), vectorized=True, samples=256).kept == DRIVERS
