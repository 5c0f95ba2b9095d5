"""Posteriors of calibrated variables, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from workbench import Study
from workbench.errors import InputError

pytestmark = pytest.mark.answer_only

S = np.linspace(0.5, 1.6, 551)


def posterior(variables, measured, data, error, correlations=(), **formulas):
    study = Study(
        {"s": {"calibrate": [S[0], S[-1]]}} | variables,
        correlations=correlations,
        formulas={"y": measured} | formulas,
        measurements=[{"data": data, "errors": error if isinstance(error, dict) else {"y": error}}],
    )
    return study.run().to_dict()


def agrees(found, density, grid=S, within=0.03):
    weights = density / density.sum()
    mean, std = weights @ grid, np.sqrt(weights @ grid**2 - (weights @ grid) ** 2)
    ends = np.interp([0.025, 0.975], np.cumsum(weights) - weights / 2, grid)
    assert [found["mean"], found["std"]] == pytest.approx([mean, std], abs=within * std)
    assert found["bounds"] == pytest.approx(ends, abs=2 * within * std)


def over(peer, likelihood):
    """Integrate an input that was not recorded, for every value in S."""
    x = peer.ppf((np.arange(2000) + 0.5) / 2000)
    return likelihood(S[:, None], x).mean(axis=1)


def test_one_specimen_whose_inputs_are_all_recorded():
    found = posterior({"t": {"design": [1, 5]}}, "s * t**2", {"t": [3.1], "y": [10.3]}, "1%")
    fine = np.linspace(1, 1.2, 2001)
    agrees(found["calibration"]["s"], stats.norm.pdf(10.3, fine * 3.1**2, 0.103), fine, within=0.005)
    assert found["warnings"] == []


@pytest.mark.parametrize(
    ("keys", "peer"),
    [
        ({"distribution": "lognormal", "median": 4, "log_std": 0.25}, stats.lognorm(0.25, scale=4)),
        ({"distribution": "uniform", "lower": 3, "upper": 5}, stats.uniform(3, 2)),
        ({"distribution": "gumbel", "location": 3.8, "scale": 0.4}, stats.gumbel_r(3.8, 0.4)),
    ],
)
@pytest.mark.parametrize("error", [0.004, 0.1])
def test_an_input_that_was_not_recorded_scatters(keys, peer, error):
    measured = [2.05, 2.31, 2.2]
    found = posterior({"e": keys}, "s * sqrt(e)", {"y": measured}, error)
    each = [over(peer, lambda s, e, y=y: stats.norm.pdf(y, s * np.sqrt(e), error)) for y in measured]
    agrees(found["calibration"]["s"], np.prod(each, axis=0), within=0.05)


def test_a_measurement_that_two_values_of_the_scatter_explain():
    found = posterior(
        {"e": {"distribution": "normal", "mean": 0.3, "std": 1}}, "s + 0.1 * e**2", {"y": [1.2, 1.35]}, 0.03
    )
    each = [
        over(stats.norm(0.3), lambda s, e, y=y: stats.norm.pdf(y, s + 0.1 * e**2, 0.03)) for y in (1.2, 1.35)
    ]
    agrees(found["calibration"]["s"], np.prod(each, axis=0), within=0.15)


def test_empty_cells_labels_and_levels_that_were_not_recorded():
    variables = {
        "steel": {"values": ["a", "b"], "probabilities": [0.7, 0.3], "properties": {"k": [1.0, 1.1]}},
        "e": {"distribution": "normal", "mean": 2, "std": 0.05},
    }
    data = {"steel": ["B", None, "a"], "e": [None, 2.03, 2.0], "y": [2.4, 2.3, None]}
    found = posterior(variables, "s * k * e", data, 0.02)
    first = stats.norm.pdf(2.4, S * 2.2, np.hypot(0.02, S * 0.055))
    second = 0.7 * stats.norm.pdf(2.3, S * 2.03, 0.02) + 0.3 * stats.norm.pdf(2.3, S * 2.233, 0.02)
    agrees(found["calibration"]["s"], first * second)


@pytest.mark.parametrize("conditional", [False, True])
def test_a_recorded_input_tells_of_one_that_was_not(conditional):
    """Either way, e and h have the correlation 0.8."""
    variables = {"e": {"distribution": "normal", "mean": 2, "std": 0.2}}
    keys = {"mean": "5 + 4 * (e - 2)", "std": 0.6} if conditional else {"mean": 5, "std": 1}
    variables["h"] = {"distribution": "normal"} | keys
    pairs = [] if conditional else [{"between": ["e", "h"], "rho": 0.8}]
    found = posterior(variables, "s * e", {"h": [6.5, 4.2], "y": [2.5, 1.9]}, 0.01, pairs)
    each = [
        stats.norm.pdf(y, S * (2 + 0.16 * (h - 5)), np.hypot(0.01, 0.12 * S))
        for h, y in ((6.5, 2.5), (4.2, 1.9))
    ]
    agrees(found["calibration"]["s"], np.prod(each, axis=0))


def test_a_calibrated_scatter():
    variables = {"y0": {"distribution": "normal", "mean": 10, "std": "s"}}
    measured = 10 + np.random.default_rng(0).standard_normal(25)
    found = posterior(variables, "y0", {"y": measured}, 0.1)
    agrees(found["calibration"]["s"], stats.norm.pdf(measured[:, None], 10, np.hypot(S, 0.1)).prod(axis=0))


def test_two_variables_on_a_curved_ridge_from_two_measured_quantities():
    variables = {"b": {"calibrate": [1, 4]}, "e": {"distribution": "normal", "mean": 1, "std": 0.02}}
    data, errors = {"y": [2.21, 2.3], "z": [3.4, None]}, {"y": 0.01, "z": 0.3}
    found = posterior(variables, "s * b * e", data, errors, z="b + e")["calibration"]
    s, b = S[:, None], np.linspace(1, 4, 1001)
    first, second = np.hypot(0.01, 0.02 * s * b), 2.21 - s * b
    shared = 0.02**2 * s * b / first**2  # what the first measurement tells of e
    given = stats.norm.pdf(3.4, b + 1 + shared * second, np.sqrt(0.09 + 0.02**2 - (shared * first) ** 2))
    density = stats.norm.pdf(second, 0, first) * given * stats.norm.pdf(2.3, s * b, first)
    agrees(found["s"], density.sum(axis=1), s[:, 0])
    agrees(found["b"], density.sum(axis=0), b)


@pytest.mark.parametrize(
    ("measured", "error", "warning"),
    [
        ([1.0, 1.01, 1.3], 0.01, "No value of s within calibrate explains the measurements: at best, row 3"),
        ([1.59], 0.02, "s: its posterior presses on 1.6"),
        ([2.5], 0.02, "s: its posterior presses on 1.6"),
        ([1.0], 5, "s: the measurements hardly narrow it"),
    ],
)
def test_warnings(measured, error, warning):
    assert any(warning in each for each in posterior({}, "s", {"y": measured}, error)["warnings"])


@pytest.mark.analysed
def test_a_confident_design_and_what_more_specimens_would_save():
    measured, target = np.array([10.9, 11.3, 10.6]), 0.01
    result = (
        Study(
            {
                "t": {"design": [1, 3]},
                "bias": {"calibrate": [-3, 5]},
                "e": {"distribution": "normal", "mean": 0, "std": 0.4},
            },
            formulas={"y": "5 * t + bias + e"},
            measurements=[{"data": {"t": [2, 2, 2], "y": measured}, "errors": {"y": 0.3}}],
            objective={"minimize": "t"},
            constraints={"low": {"fails_when": "y < 9", "max_probability": target, "confidence": 0.9}},
        )
        .run()
        .to_dict()
    )

    def best(count):
        bias = stats.norm.ppf(0.1, measured.mean() - 10, 0.5 / np.sqrt(count))
        return (9 - bias + 0.4 * stats.norm.isf(target)) / 5

    costs = result["cost_of_doubt"]
    assert result["objective"] == pytest.approx(best(3), abs=0.002)
    assert costs["conventional"]["objective"] == pytest.approx(best(1e9), abs=0.002)
    assert costs["four_times_the_tests"]["objective"] == pytest.approx(best(12), abs=0.004)


def beam(t, e, k=1.0):
    return {"f": 31.7 * t**1.2 * np.sqrt(e) * np.tanh(1.3 * k) / (1 + 0.11 * t)}


@pytest.mark.parametrize("bias", [True, False], ids=["a bias", "a solver's parameter"])
def test_black_boxes(bias):
    sizes, measured, scatter = [2.6, 3.0, 3.9], [69.1, 82.3, 99.0], stats.lognorm(0.05)

    def real(t, e, s):
        return s * beam(t, e)["f"] if bias else beam(t, e, s)["f"]

    result = Study(
        {
            "t": {"design": [2, 5], "start": 3.4},
            "e": {"distribution": "lognormal", "median": 1, "log_std": 0.05},
            "s": {"calibrate": [S[0], S[-1]]},
        },
        model=(lambda t, e: beam(t, e)) if bias else (lambda t, e, s: beam(t, e, s)),
        formulas={"y": "s * f" if bias else "f"},
        measurements=[{"data": {"t": sizes, "y": measured}, "errors": {"y": 0.5}}],
        constraints={"low": {"fails_when": "y < 83", "confidence": 0.9}},
    ).run()
    each = [
        over(scatter, lambda s, e, t=t, y=y: stats.norm.pdf(y, real(t, e, s), 0.5))
        for t, y in zip(sizes, measured, strict=True)
    ]
    density = np.prod(each, axis=0)
    agrees(result.to_dict()["calibration"]["s"], density, within=0.1)
    low = np.interp(0.1, (np.cumsum(density) - density / 2) / density.sum(), S)
    truth = scatter.cdf(optimize.brentq(lambda e: real(3.4, e, low) - 83, 0.1, 9))
    bounds = result.constraints.bounds.low
    assert result.status == "converged"
    assert bounds[0] < truth < bounds[1]
    assert len(result.runs) <= 20


def test_a_chain_of_models_that_takes_a_formula_of_the_calibrated_variable():
    result = Study(
        {"s": {"calibrate": [S[0], S[-1]]}, "e": {"distribution": "normal", "mean": 2, "std": 0.1}},
        models={"first": lambda e: {"g": 3 * e}, "second": lambda g, k: {"y": g + k}},
        formulas={"k": "2 * s"},
        measurements=[{"data": {"y": [8.3, 8.0]}, "errors": {"y": 0.1}}],
    ).run()
    agrees(
        result.to_dict()["calibration"]["s"], stats.norm.pdf(8.15, 6 + 2 * S, np.sqrt(0.1 / 2)), within=0.1
    )


VARIABLES = {"s": {"calibrate": [0, 2]}, "t": {"design": [1, 2]}, "gap": {"interval": [0, 1]}}
TABLE = pd.DataFrame({"t": [1.0, 2.0], "y": [1.0, 2.0]})


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("s * t", {"data": TABLE[["y"]]}, "there is no column for 't', which is designed"),
        ("s * t", {"data": TABLE.assign(t=[1, None])}, "row 2 has no value for 't'"),
        ("s * gap", {}, "no column for 'gap', which is known only by its range"),
        ("s * t", {"data": TABLE[["t"]]}, "there is no column 'y'"),
        ("s * t", {"data": TABLE.assign(s=1)}, "a column for 's', which is to be calibrated"),
        ("s * t", {"data": TABLE.assign(y=[1, "broke"])}, "column 'y': row 2 has 'broke'"),
        ("s * t", {"data": TABLE.assign(y=None)}, "0 specimens are measured"),
        ("s * t", {"errors": {"y": 0}}, "errors: y is 0. Give its instrument's"),
        ("s * t", {"errors": {"yy": 1}}, "errors: unknown name 'yy'. Did you mean 'y'"),
        ("2 * t", {}, "y depends on no variable that is to be calibrated"),
        ("s * t", None, "variables.s: calibrate: no measurement depends on it"),
    ],
)
def test_bad_input(formula, keys, message):
    tables = [] if keys is None else [{"data": TABLE, "errors": {"y": 0.1}} | keys]
    with pytest.raises(InputError, match=message):
        Study(VARIABLES, formulas={"y": formula}, measurements=tables)


def test_specimens_at_other_designs_give_the_right_posterior():
    specimens = pd.DataFrame({"t": [5, 6], "load": [6, 6.5], "y": [1.57, 1.43]})
    study = Study(
        {"t": {"design": [2.1, 9.3]}, "load": stats.norm(6.13, 0.67), "k": {"calibrate": [0.9, 1.6]}},
        model=lambda force, t: {"y": force / t},
        formulas={"force": "k * load"},
        measurements=[{"data": specimens, "errors": {"y": 0.02}}],
        constraints={"s": {"fails_when": "y > 1.7", "confidence": 0.9}},
    )
    slopes, found = specimens.load / specimens.t, study.run().to_dict()
    assert found["status"] == "converged"
    assert found["calibration"]["k"]["mean"] == pytest.approx(
        slopes @ specimens.y / (slopes @ slopes), abs=0.002
    )
