"""Vectors and random fields as variables, against their members one by one and against the whole kernel."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from workbench import InputError, Study, Variable
from workbench.inputs import Inputs
from workbench.learning.space.features import Features

NORMAL = {"distribution": "normal", "mean": 2.3, "std": 0.4}
LINE = {"points": np.linspace(0, 1.3, 37), "length": 0.21}
KERNELS = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
}


@pytest.mark.parametrize(
    ("shared", "lists"),
    [
        ({"distribution": "gumbel", "cov": 0.13}, {"mean": [3.1, 4.7, 2.2]}),
        ({"distribution": "lognormal", "cov": "4%"}, {"design": [[1, 3], [2, 7], [1.5, 2]]}),
        ({"design": [1, 9], "step": 0.5}, {"start": [2, 3.5, 8]}),
        ({"probabilities": [0.2, 0.8]}, {"values": [[1, 2], [3, 5], [4, 9]]}),
        ({}, {"interval": [[1, 2], [3, 5], [4, 9]]}),
        ({"choices": [1.5, 2.5, 4.0]}, {}),
        ({}, {"distribution": [stats.norm(2, 1), stats.gamma(3), stats.uniform(1, 2)]}),
    ],
)
def test_a_vector_is_its_members(shared, lists):
    singles = {f"x{i}": shared | {key: entries[i] for key, entries in lists.items()} for i in range(3)}
    vector, apart, rng = (
        Inputs({"x": {"size": 3} | shared | lists}),
        Inputs(singles),
        np.random.default_rng(0),
    )
    u, box = rng.normal(size=(5, len(apart.random))), rng.random((5, len(apart.boxed)))
    whole = vector.columns(vector.realise(vector.start, u, box), ["x"])["x"]
    assert np.array_equal(whole.values, apart.realise(apart.start, u, box))


def test_a_multivariate_normal_keeps_its_covariance():
    covariance = np.array([[1.7, -0.6, 0.2], [-0.6, 0.9, 0], [0.2, 0, 0.4]])
    inputs = Inputs({"x": Variable(distribution=stats.multivariate_normal([1, -2, 5], covariance))})
    shapes = inputs.realise(inputs.start, np.eye(3)) - [1, -2, 5]
    assert shapes.T @ shapes == pytest.approx(covariance, abs=1e-8)


def test_members_that_share_their_tests_share_the_doubt_about_them():
    inputs = Inputs({"x": {"size": 2, "data": {"x": [4.1, 5.3, 4.7, 6.2, 5.1, 4.4, 5.6]}}})
    models = inputs.plausible(inputs.start, 64, 0), np.arange(64)
    medians = inputs.realise(inputs.start, np.zeros((64, 2)), models=models)
    assert medians[:, 0] == pytest.approx(medians[:, 1]) and medians.std() > 0.2


def test_parameters_and_properties_go_member_by_member():
    sections = {"size": 2, "choices": ["a", "b"], "start": ["b", "a"], "properties": {"area": [3.0, 7.0]}}
    inputs = Inputs({"section": sections, "real": NORMAL | {"size": 2, "mean": "2 * area"}})
    found = inputs.columns(inputs.realise(inputs.start, np.array([[1.0, -1.0]])), ["real", "area"])
    assert found["area"].values.tolist() == [[7, 3]] and found["real"].values[0] == pytest.approx([14.4, 5.6])


@pytest.mark.parametrize(
    ("count", "dimensions", "length", "kernel"),
    [(90, 1, 0.13, "gaussian"), (900, 2, [0.3, 0.08], "exponential"), (900, 3, 0.2, "matern")],
)
def test_no_variance_is_lost_at_a_point_over_a_patch_or_over_the_whole(count, dimensions, length, kernel):
    points = np.random.default_rng(count).random((count, dimensions))
    field = {"points": points, "length": length, "kernel": kernel}
    inputs = Inputs({"z": NORMAL | {"mean": 0, "std": 1, "field": field}})
    shapes = inputs.columns(inputs.realise(inputs.start, np.eye(len(inputs.random))), ["z"])["z"].values
    exact = KERNELS[kernel](cdist(points / length, points / length))
    for radius, tolerance in ((0, 0.003), (0.2, 0.02), (2, 0.005)):
        patches = 1.0 * (cdist(points[:20], points) <= radius)
        ratios = np.square(shapes @ patches.T).sum(axis=0) / np.vecdot(patches @ exact, patches)
        assert np.sqrt(np.mean((ratios - 1) ** 2)) < tolerance


def test_a_field_has_its_marginal_at_each_point_and_its_mean_as_nominal():
    means = np.linspace(20, 31, 37)
    inputs = Inputs({"f": {"distribution": "weibull", "mean": means, "cov": 0.17, "field": LINE}})
    X = inputs.realise(inputs.start, np.random.default_rng(0).normal(size=(20_000, len(inputs.random))))
    ratios = inputs.columns(X, ["f"])["f"].values / means
    assert ratios.mean(axis=0) == pytest.approx(1, abs=0.005)
    assert ratios.std(axis=0) == pytest.approx(0.17, abs=0.005) and stats.skew(ratios.ravel()) < -0.3
    assert inputs.constants(["f"])["f"].values == pytest.approx(means)


@pytest.mark.parametrize("keys", [{"mean": 2.1}, {"design": [1, 4]}])
def test_a_run_has_the_row_of_its_point_and_its_gradient_is_chained(keys):
    variables = {
        "f": {"distribution": "lognormal", "cov": 0.3, "field": LINE} | keys,
        "v": NORMAL | {"size": 2},
    }
    problem = Study(
        variables, model=lambda f, v: {"y": 0.0}, constraints={"c": {"fails_when": "y > 1"}}
    )._problem
    features, inputs, rng = Features(problem), problem.inputs, np.random.default_rng(1)
    u = rng.normal(size=len(inputs.random)) + 1e-6 * rng.normal(size=(2, len(inputs.random)))
    X, slopes = inputs.realise(inputs.start, u), rng.normal(size=37)
    rows, points = features(X), features.points(X)
    assert features.of_points(points) == pytest.approx(rows, abs=1e-7)
    first, second = (slopes @ point["f"].values + 3 * point["v[1]"] for point in points)
    rates = features.rates(points[0], {"f": slopes, "v": np.array([0, 3.0])})
    assert rates @ (rows[1] - rows[0]) == pytest.approx(second - first, rel=1e-3)


def test_the_points_of_a_table_are_its_named_columns(tmp_path):
    (tmp_path / "mesh.csv").write_text("element;X;Y;volume\n1;0,5;0;9\n2;1,5;0,25;9\n3;2;1;9\n")
    inputs = Inputs({"f": NORMAL | {"field": {"points": "mesh.csv", "length": [1, 2]}}}, folder=tmp_path)
    assert inputs.fields["f"].expansion.points.tolist() == [[0.5, 0], [1.5, 0.25], [2, 1]]


@pytest.mark.parametrize(
    ("keys", "formula", "words"),
    [
        ({"size": 0}, "1", "variables.x: size"),
        ({"size": 10**9}, "1", "limit is 10,000"),
        ({"size": 3, "mean": [1, 2]}, "1", "mean: has 2 entries, but size is 3"),
        ({"size": 2, "std": [1, -2]}, "1", "member 1: std: must be positive"),
        ({"among": 0.3}, "1", "among: needs a size"),
        ({"size": 3}, "x", "'x' is a vector, but this needs a number"),
        ({"size": 3}, "x[3]", "count from 0 to 2"),
        ({"size": 3}, "sum(x * y)", "3 members .* 2 members"),
        ({"field": LINE, "size": 5}, "1", "the field has 37 points"),
        ({"field": LINE | {"length": [1, 2]}}, "1", "length: has 2 entries"),
        ({"field": LINE | {"length": 0}}, "1", "field: length: should be greater"),
        ({"field": LINE | {"kernel": "gauss"}}, "1", "kernel: .*gaussian"),
        ({"field": LINE | {"points": [[0, 1], [2]]}}, "1", "rows differ in length"),
        ({"field": LINE | {"points": np.zeros((3, 4))}}, "1", "4 coordinates"),
        ({"field": LINE | {"points": "none.csv"}}, "1", "none.csv"),
        ({"field": LINE}, "x[3]", r"at\(x, 3\)"),
    ],
)
def test_mistakes_are_named(keys, formula, words):
    variables = {"x": NORMAL | keys, "y": {"size": 2, "value": 1.0}}
    with pytest.raises(InputError, match=words):
        Study(variables, constraints={"c": {"fails_when": f"{formula} > 3"}}).assess()
