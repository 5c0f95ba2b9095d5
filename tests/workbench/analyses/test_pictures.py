"""The numbers in the pictures, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from workbench import Result, Study

NORMALS = {
    "load": {"distribution": "normal", "mean": 10, "std": 2},
    "idle": {"distribution": "normal", "mean": 0, "std": 1},
    "strength": {"distribution": "normal", "mean": 16, "std": 1},
}


def moments(trace):
    edges, density = np.array(trace.x[::2]), np.array(trace.y[1:-1:2])
    middles, masses = (edges[1:] + edges[:-1]) / 2, density * np.diff(edges)
    mean = np.average(middles, weights=masses)
    return masses.sum(), mean, np.sqrt(np.average((middles - mean) ** 2, weights=masses))


def test_both_sides_of_a_comparison_are_drawn_at_the_worst_case():
    constraints = {"c": {"fails_when": "(strength - (1)) < load + gap"}}
    figures = Study(NORMALS | {"gap": {"interval": [0, 1]}}, constraints=constraints).run().figures
    demand, capacity = figures["distribution of c"].data
    assert moments(demand) == pytest.approx((1, 11, 2), rel=0.02)
    assert moments(capacity) == pytest.approx((1, 15, 1), rel=0.02)
    assert figures["worst case of c"].data[0].x == pytest.approx([1])


def test_a_plane_that_fails_everywhere_is_shaded():
    figure = (
        Study(NORMALS, constraints={"c": {"fails_when": "load + strength > -99"}})
        .run()
        .figures["limit states"]
    )
    assert figure.data[0].type == "contour" and (np.array(figure.data[0].z) > 0).all()


def test_the_plane_follows_the_variables_that_matter():
    figure = (
        Study(NORMALS, constraints={"c": {"fails_when": "load > strength"}}).run().figures["limit states"]
    )
    assert (figure.layout.xaxis.title.text, figure.layout.yaxis.title.text) == ("load", "strength")
    state, dots = figure.data[0], next(trace for trace in figure.data if trace.name == "scatter")
    load, strength = np.meshgrid(state.x, state.y)
    assert ((np.array(state.z) > 0) == (load > strength)).all()
    assert (np.mean(dots.x), np.std(dots.x), np.mean(dots.y)) == pytest.approx((10, 2, 16), rel=0.03)


def test_sensitivity_bars_are_percent_for_a_percent_of_the_range():
    variables = {"x": {"design": [0, 4], "start": 2, "distribution": "normal", "std": 1}}
    figures = Study(variables, constraints={"c": {"fails_when": "x < 0"}}).run().figures
    assert figures["sensitivity of c"].data[0].x == pytest.approx(
        [100 * (norm.sf(2.04) / norm.sf(2) - 1)], rel=0.03
    )
    limit = figures["distribution of c"].data[0]
    assert (limit.name, limit.x) == ("limit: 0", (0, 0))


def test_a_probability_never_falls_by_more_than_all_of_it():
    variables = {"x": {"design": [0, 50], "start": 3, "distribution": "normal", "std": 1}}
    figures = Study(variables, constraints={"c": {"fails_when": "x < 0"}}).run().figures
    exact = 100 * (norm.sf(3.5) / norm.sf(3) - 1)  # the tangent would say -164%
    assert figures["sensitivity of c"].data[0].x == pytest.approx([exact], rel=0.02)


def cheap(simulate, variables=NORMALS):
    model, method = {"python": simulate, "vectorized": True}, {"surrogate": "none"}
    return Study(variables, model=model, method=method, constraints={"c": {"fails_when": "g > 0"}}).run()


def test_pictures_are_gathered_once_and_only_when_asked_for(tmp_path):
    calls = []

    def simulate(load, strength):
        calls.append(len(load))
        return {"g": load - strength}

    result = cheap(simulate)
    calls.clear()
    assert "converged" in str(result) and "converged" in result._repr_html_() and "outputs" in result.tables
    assert not calls
    assert "limit states" in result.figures and calls
    calls.clear()
    result.save(tmp_path)
    assert not calls


def test_pictures_keep_within_the_limits_of_the_variables():
    seen = []

    def simulate(load, strength):
        seen.extend([load.min(), load.max()])
        return {"g": load - strength}

    result = cheap(simulate, NORMALS | {"load": NORMALS["load"] | {"limits": [8, 15]}})
    assert "limit states" in result.figures
    assert min(seen) >= 8 and max(seen) <= 15


def test_a_model_that_refuses_the_pictures_points_costs_only_those_pictures(tmp_path):
    refusing = []

    def simulate(load, strength):
        if refusing:
            raise RuntimeError("licence withdrawn")
        return {"g": load - strength}

    result = cheap(simulate)
    refusing.append(True)
    result.save(tmp_path)
    assert "licence withdrawn" in (tmp_path / "report.html").read_text(encoding="utf-8")
    kept = ["targets", "scatter sensitivity of c", "Sobol indices of g"]  # they need only result.json
    assert list(Result.load(tmp_path).figures) == kept


def test_pictures_cost_no_simulator_run(tmp_path):
    calls = []

    def simulate(load, strength):
        calls.append(load)
        return {"g": load - strength}

    constraints = {"c": {"fails_when": "g > 0", "nominal": True}}
    study = Study(
        NORMALS,
        model={"python": simulate},
        method={"surrogate": "none"},
        constraints=constraints,
        out=tmp_path,
    )
    assert study.run().to_dict()["runs"]["total"] == len(calls) == 1
