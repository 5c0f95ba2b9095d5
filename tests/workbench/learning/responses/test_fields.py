"""The regressor of a random field, against the models themselves at fields that no run had."""

import numpy as np
import pytest
from scipy.linalg import solveh_banded

from workbench import Study
from workbench.learning.responses.fields.process import FieldProcess, suits_trend
from workbench.learning.space.features import Features

LINE = (np.arange(150) + 0.5) / 150
LOGNORMAL = {"distribution": "lognormal", "mean": 1, "cov": 0.35}
LOAD = {"distribution": "lognormal", "mean": 3.1, "cov": 0.04}
SIDE = 11
CELLS = np.arange(SIDE**2).reshape(SIDE, SIDE)
GRID = (np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5) / SIDE


def cantilever(k, load):
    parts = load * (1 - LINE) ** 2 / k / len(k)
    return parts.sum(), {"k": -parts / k, "load": parts.sum() / load}


def margin(k, load):
    sag, rates = cantilever(k, load)
    return 1.3 - sag, {name: -rate for name, rate in rates.items()}


def seepage(k, load):
    """The flow through a square between two heads, by finite volumes."""
    a, b = np.r_[CELLS[:-1].flat, CELLS[:, :-1].flat], np.r_[CELLS[1:].flat, CELLS[:, 1:].flat]
    links, edges, heads = 2 / (1 / k[a] + 1 / k[b]), np.r_[CELLS[0], CELLS[-1]], np.zeros(len(k))
    bands, heads[CELLS[0]] = np.zeros((SIDE + 1, len(k))), load
    bands[0], bands[b - a, a] = np.bincount(np.r_[a, b, edges], np.r_[links, links, 2 * k[edges]]), -links
    found = solveh_banded(bands, 2 * k * heads, lower=True)
    losses, rates = (links * (found[a] - found[b])) ** 2 / 2, np.zeros(len(k))
    rates[edges] = 2 * (heads - found)[edges] ** 2
    rates += np.bincount(np.r_[a, b], np.r_[losses, losses]) / k**2
    flow = k @ rates / load
    return flow, {"k": rates / load, "load": flow / load}


def table(model, points, length, seed, keys=LOGNORMAL, formula=None):
    variables = {
        "g" if formula else "k": keys | {"field": {"points": points, "length": length}},
        "load": LOAD,
    }
    formulas = {"k": formula} if formula else {}
    problem = Study(
        variables, formulas=formulas, model={"python": lambda k, load: 0, "outputs": ["y"]}
    )._problem
    features, inputs = Features(problem), problem.inputs
    X = inputs.realise(inputs.start, np.random.default_rng(seed).normal(size=(220, len(inputs.random))))
    runs = [(point, *model(point["k"].values, point["load"])) for point in features.points(X)]
    rates = np.array([features.rates(point, by_input) for point, _, by_input in runs])
    return features, features(X), np.array([y for _, y, _ in runs]), rates


@pytest.mark.seeds(3)
@pytest.mark.parametrize(
    ("model", "points", "length", "most"),
    [(cantilever, LINE, 0.03, 0.01), (margin, LINE, 0.03, 0.01), (seepage, GRID, 0.2, 0.05)],
)
def test_twenty_gradients_learn_over_a_hundred_terms(model, points, length, most, seed):
    features, rows, y, rates = table(model, points, length, seed)
    fitted = FieldProcess(features, rows[:19], y[:19], rates[:19]).condition(rows[19:20], y[19:20])
    mean, std = fitted.predict(rows[20:], return_std=True)
    assert rows.shape[1] > 100 and np.std(mean - y[20:]) < most * y.std()
    assert np.sqrt(np.mean(((mean - y[20:]) / std) ** 2)) < 1.6 and std.mean() < 2 * most * y.std()
    assert abs(np.mean(mean - y[20:])) < 3 * np.sqrt(fitted.covariance(rows[20:], rows[20:]).mean())


@pytest.mark.parametrize(
    ("keys", "formula"),
    [
        ({"distribution": "uniform", "lower": 0.6, "upper": 1.7}, None),
        ({"distribution": "normal", "mean": 0, "std": 1}, "exp(0.3 * g)"),
    ],
)
def test_a_bounded_field_and_a_formula_of_one_are_learnt_as_well(keys, formula):
    features, rows, y, rates = table(cantilever, LINE, 0.03, 0, keys, formula)
    fitted = FieldProcess(features, rows[:20], y[:20], rates[:20])
    assert np.std(fitted.predict(rows[20:]) - y[20:]) < 0.01 * y.std() and fitted.noise_ == 0


@pytest.mark.parametrize(
    "keys",
    [{"distribution": "weibull", "mean": 1, "cov": 0.2}, {"distribution": "uniform", "lower": 1, "upper": 2}],
)
def test_the_values_alone_learn_a_field_that_is_far_from_lognormal(keys):
    features, rows, y, _ = table(cantilever, LINE, 0.03, 0, keys)
    assert np.std(FieldProcess(features, rows[:70], y[:70]).predict(rows[70:]) - y[70:]) < 0.03 * y.std()


def test_derivatives_that_are_lacking_or_zero_are_done_without():
    features, rows, y, rates = table(cantilever, LINE, 0.03, 0)
    rates[:, features.names.index("load")] = rates[::3] = np.nan
    fitted = FieldProcess(features, rows[:25], y[:25], rates[:25])
    assert np.std(fitted.predict(rows[25:]) - y[25:]) < 0.03 * y.std()
    assert not suits_trend(features, rows[:5], rates[:5])
    assert not suits_trend(features, rows[:25], np.zeros(rates[:25].shape))


def test_a_vector_that_takes_only_a_number_from_a_field_is_learnt():
    variables = {"g": LOGNORMAL | {"field": {"points": LINE, "length": 0.03}}, "a": LOAD | {"size": 16}}
    model = {"python": lambda k: 0, "outputs": ["y"]}
    problem = Study(variables, formulas={"k": "a * sum(g)"}, model=model)._problem
    features, inputs = Features(problem), problem.inputs
    X = inputs.realise(inputs.start, np.random.default_rng(0).normal(size=(140, len(inputs.random))))
    rows, y = features(X), np.array([point["k"].values.sum() for point in features.points(X)])
    assert np.std(FieldProcess(features, rows[:40], y[:40]).predict(rows[40:]) - y[40:]) < 0.03 * y.std()
