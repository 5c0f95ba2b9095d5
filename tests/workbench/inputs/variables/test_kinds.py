import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri

from workbench.errors import InputError
from workbench.inputs import Inputs, Variable

MIXED = {
    "length": Variable(value=400),
    "width": Variable(design=[0.12, 0.95], step=0.1),
    "bolt": Variable(choices=[12, 8, 10], properties={"area": [84, 37, 58]}),
    "alloy": Variable(choices=["steel", "brass"], start="brass", properties={"density": [7.8, 8.5]}),
    "supplier": Variable(values=["north", "south"], probabilities=[0.3, 0.7], properties={"E": [205, 190]}),
    "sheet": Variable(choices=[5, 7], offsets=[0.25, -0.25, 0], probabilities=[0.1, 0.2, 0.7]),
    "gap": Variable(interval=[0.1, 0.3]),
    "bore": Variable(design=[1, 3], tolerance=0.1),
    "friction": Variable(fuzzy=[0.1, 0.15, 0.25]),
    "wear": Variable(design=[0, 10], fuzzy=[0, 1, 3, 7]),
    "grade": Variable(values=[3, 1, 2], memberships=[0.2, 0.5, 1]),
}


@pytest.fixture(scope="module")
def inputs():
    return Inputs(MIXED)


def test_kinds_and_nominal_values(inputs):
    kinds = ["constant", *["design"] * 3, *["discrete"] * 2, *["interval"] * 2, *["fuzzy"] * 3]
    assert list(inputs.kinds.values()) == kinds
    assert inputs.nominal(inputs.start) == pytest.approx([400, 0.5, 10, 1, 1, 5, 0.2, 2, 0.15, 5, 2])
    assert inputs.random == ["supplier", "sheet"]
    assert list(inputs.levels) == ["bolt", "alloy", "supplier", "grade"]
    assert inputs.realise(inputs.start, np.zeros((1, 2)))[0].tolist() == inputs.nominal(inputs.start).tolist()


def test_axes_and_users_designs(inputs):
    width, bolt, alloy, sheet, *_ = inputs.axes
    assert (width.lower, width.upper, width.step) == (0.2, 0.9, 0.1)
    assert (bolt.choices.tolist(), alloy.choices.tolist()) == ([8, 10, 12], [0, 1])
    assert (bolt.labelled, alloy.labelled, sheet.labelled) == (True, True, False)
    design = inputs.design_from({"alloy": "steel", "bolt": "12", "width": 0.1 * 3})
    assert inputs.design_to(design) == {
        "width": 0.3,
        "bolt": 12,
        "alloy": "steel",
        "sheet": 5,
        "bore": 2,
        "wear": 5,
    }


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"widht": 1}, "Did you mean 'width'"),
        ({"width": "wide"}, "width: 'wide' is not a number"),
        ({"width": "nan"}, "not a number"),
        ({"alloy": "steal"}, "Did you mean 'steel'"),
        ({"bolt": 9.5}, "nearest is 10"),
    ],
)
def test_senseless_designs(inputs, values, message):
    with pytest.raises(InputError, match=message):
        inputs.design_from(values)


def test_labels_and_properties_round_trip(inputs):
    X = inputs.realise(inputs.design_from({"bolt": 8, "sheet": 6}), ndtri([[0.29, 0.19], [0.31, 0.91]]))
    found = {
        name: x.tolist()
        for name, x in inputs.columns(X, ["supplier", "E", "area", "density", "sheet"]).items()
    }
    assert found == {
        "supplier": ["north", "south"],
        "E": [205, 190],
        "area": [37, 37],
        "density": [8.5, 8.5],
        "sheet": [5.75, 6.25],
    }
    every = inputs.columns(X, inputs.names)
    assert inputs.encode([{name: x[i] for name, x in every.items()} for i in (0, 1)]).tolist() == X.tolist()
    assert np.isnan(inputs.encode([{"supplier": "west"}])).all()


@pytest.mark.parametrize(
    ("alpha", "lowest", "highest"),
    [
        (0, [0.1, 1.9, 0.1, 3, 1], [0.3, 2.1, 0.25, 10, 3]),
        (0.2, [0.1, 1.9, 0.11, 3.2, 1], [0.3, 2.1, 0.23, 9.2, 2]),
        (1, [0.1, 1.9, 0.15, 4, 2], [0.3, 2.1, 0.15, 6, 2]),
    ],
)
def test_alpha_cuts(inputs, alpha, lowest, highest):
    X = inputs.realise(inputs.start, np.zeros((2, 2)), box=np.repeat([[0.0], [1.0]], 5, axis=1), alpha=alpha)
    assert X[:, 6:] == pytest.approx(np.array([lowest, highest]))
    assert (
        inputs.realise(inputs.start, np.zeros((2, 2)), box=np.ones(5), alpha=alpha)[0].tolist()
        == X[1].tolist()
    )


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 1e-13, 1e-6, 0.01, 0.3, 1]), min_size=1, max_size=8).filter(any))
def test_every_possible_level_has_a_score_however_rare(weights):
    shares = np.array(weights) / sum(weights)
    inputs = Inputs({"x": Variable(values=range(len(shares)), probabilities=shares)})
    probabilities, scores = inputs.discrete["x"]
    assert inputs.realise([], scores[:, None])[:, 0].tolist() == np.flatnonzero(shares).tolist()
    assert probabilities == pytest.approx(shares[shares > 0], rel=1e-9, abs=0)
