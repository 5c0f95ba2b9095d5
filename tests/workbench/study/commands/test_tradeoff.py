"""The optimum against the target, and Pareto fronts, against closed forms."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from scipy.stats import norm

from workbench import InputError, Result, Study
from workbench.cli import main
from workbench.learning.checks.neighbours import between_tested_optima

pytestmark = pytest.mark.answer_only

STUDY = """
[variables]
width = { design = [1, 9], distribution = "normal", std = 0.13, unit = "mm" }
load = { distribution = "normal", mean = 3.7, std = 0.41 }
[model]
python = "model.py:simulate"
[formulas]
mass = "2.7 * width"
[units]
mass = "kg"
[objective]
minimize = "mass"
[constraints.strength]
fails_when = "usage > 1"
max_probability = 1e-3
"""
LOAD = {"distribution": "normal", "mean": 3.7, "std": 0.41}
BAR = {"width": {"design": [1, 9], "distribution": "normal", "std": 0.13}, "load": LOAD}
STRONG = {"strength": {"fails_when": "load > width", "max_probability": 1e-3}}
SPREAD = np.hypot(0.13, 0.41)


def lightest(targets):
    return 3.7 + SPREAD * norm.isf(targets)


def test_targets_on_a_black_box_from_the_command_line(tmp_path, capfd):
    (tmp_path / "bar.toml").write_text(STUDY)
    (tmp_path / "model.py").write_text("def simulate(width, load):\n    return {'usage': load / width}\n")
    command = ["tradeoff", str(tmp_path / "bar.toml"), "--targets", "1e-2,1e-3,1e-5", "--json"]
    assert main(command) == 0
    document, targets = json.loads(capfd.readouterr().out), [1e-2, 1e-3, 1e-5]
    entries = document["tradeoff"]
    assert [(entry["target"], entry["status"]) for entry in entries] == [(t, "converged") for t in targets]
    widths = np.array([entry["design"]["width"] for entry in entries])
    assert norm.sf((widths - 3.7) / SPREAD) == pytest.approx(targets, rel=0.05)
    assert [entry["objective"] for entry in entries] == pytest.approx(2.7 * widths)
    assert document["design"] == entries[1]["design"]  # the study's own target

    assert main(command) == 0 and json.loads(capfd.readouterr().out)["runs"]["new"] == 0
    folder = tmp_path / "bar.results" / "tradeoff"
    result = Result.load(folder)
    assert not (folder.parent / "result.json").exists()
    assert result.tables["tradeoff"].width.tolist() == widths.tolist()
    assert openpyxl.load_workbook(folder / "report.xlsx")["tradeoff"].max_row == 4
    assert result.figures["tradeoff"].layout.yaxis.title.text == "mass (kg)"
    assert "The optimum was found for 3 targets" in str(result) and " kg  (minimise mass)" in str(result)
    assert "tradeoff bar.toml --seed 0 --targets 0.01,0.001,1e-05" in (folder / "report.html").read_text(
        "utf-8"
    )


def test_only_a_point_between_two_near_ones_takes_over_their_tests():
    problem = Study({name: {"design": [0, 10]} for name in "ab"})._problem
    problem = replace(problem, tested_optima=np.array([[2.0, 2], [5.0, 4], [5.0, 10]]))
    designs = ([3.5, 3.1], [3.5, 4.5], [6.5, 5], [5, 4.5])  # between, beside, beyond, too far from one end
    assert [between_tested_optima(problem, np.array(d)) for d in designs] == [True, False, False, False]


def test_a_target_on_one_constraint_leaves_the_others():
    constraints = STRONG | {"stiff": {"fails_when": "width < 4.5"}}
    study = Study(BAR, objective={"minimize": "width"}, constraints=constraints)
    table = study.tradeoff([0.1, 1e-6], constraint="stiff").tables["tradeoff"]
    assert table.width.tolist() == pytest.approx([lightest(1e-3), 4.5 + 0.13 * norm.isf(1e-6)], rel=1e-3)


def test_a_target_that_cannot_be_met_costs_only_its_own_point():
    variables = BAR | {"width": BAR["width"] | {"design": [1, 5.2]}}
    result = Study(variables, objective={"minimize": "width"}, constraints=STRONG).tradeoff([1e-2, 1e-6])
    assert result.status == "infeasible" and "No design meets the targets at point 2" in str(result)
    assert result.tables["tradeoff"].status.tolist() == ["converged", "infeasible"]


def test_runs_done_by_hand_are_asked_for():
    constraints = {"strength": {"fails_when": "gap < 0"}}
    study = Study(BAR, model={"outputs": ["gap"]}, objective={"minimize": "width"}, constraints=constraints)
    for _ in range(4):
        if (result := study.tradeoff([1e-2, 1e-4])).status != "needs_runs":
            break
        while len(table := study.ask(6)):
            study.tell(table.assign(gap=table.width - table.load))
    assert result.status == "converged"
    assert result.tables["tradeoff"].width.tolist() == pytest.approx(lightest([1e-2, 1e-4]), rel=2e-3)


def front(result):
    assert result.status == "converged"
    return np.array([entry["objectives"] for entry in result.to_dict()["tradeoff"]]).T


@pytest.mark.parametrize("power", [0.5, 2])
def test_a_front_that_bulges_or_is_hollow(power):
    """The second objective's least value for each `x` is at the reliable limit of `width`."""
    objective = {"minimize": ["37 * x", f"width * (2 - x**{power})"]}
    result = Study(BAR | {"x": {"design": [0.04, 1]}}, objective=objective, constraints=STRONG).tradeoff(
        points=6
    )
    first, second = front(result)
    assert second == pytest.approx(lightest(1e-3) * (2 - (first / 37) ** power), rel=2e-3)
    assert first[[0, -1]] == pytest.approx([1.48, 37], rel=1e-3)
    steps = np.diff(first) / np.ptp(first) - np.diff(second) / np.ptp(second)
    assert steps == pytest.approx([0.4] * 5, abs=0.03)
    assert result.objective in first


def test_a_front_of_cost_against_probability():
    variables = BAR | {"width": BAR["width"] | {"design": [4, 5]}}
    study = Study(variables, objective={"minimize": ["width", "probability(load > width)"]})
    widths, probabilities = front(study.tradeoff(points=4))
    assert len(widths) == 4 and probabilities == pytest.approx(norm.sf((widths - 3.7) / SPREAD), rel=0.01)


def test_a_front_of_a_black_box_that_is_maximised():
    study = Study(
        {"x": {"design": [0, 1.5]}, "y": {"design": [0, 2]}},
        model=lambda x, y: {
            "a": (1 - (y - 0.7) ** 2 / 4) * np.cos(x),
            "b": (1 - (y - 0.7) ** 2 / 4) * np.sin(x),
        },
        objective={"maximize": ["a", "b"]},
    )
    a, b = front(study.tradeoff(points=4))
    assert len(a) == 4 and np.hypot(a, b) == pytest.approx(1, rel=0.01)


def test_a_front_with_fewer_points_than_asked_for_says_so():
    result = Study({"n": {"choices": [1, 2, 4]}}, objective={"minimize": ["n", "1 / n"]}).tradeoff()
    assert front(result)[0].tolist() == [1, 2, 4] and "Only 3 of the 7 points differ" in result.warnings[0]
    result = Study({"n": {"design": [1, 2]}}, objective={"minimize": ["n", "2 * n"]}).tradeoff()
    assert front(result).tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("objective", "ask", "message"),
    [
        (None, lambda study: study.tradeoff([0.1]), r"no \[objective\]"),
        ("width", lambda study: study.tradeoff(), "--targets 1e-2"),
        ("width", lambda study: study.tradeoff(points=5), "needs two objectives"),
        ("width", lambda study: study.tradeoff([5]), "5 is not a probability"),
        ("width", lambda study: study.tradeoff([float("nan")]), "nan is not a probability"),
        ("width", lambda study: study.tradeoff([]), "there are 0"),
        ("width", lambda study: study.tradeoff([0.1], constraint="strenght"), "strenght.*strength"),
        (["width", "-width"], lambda study: study.run(), "workbench tradeoff"),
        (["width", "-width"], lambda study: study.tradeoff([0.1]), "takes --points"),
        (["width", "-width"], lambda study: study.tradeoff(points=1), "between 2 and 50"),
        (["width", "-width", "load"], None, "3 objectives"),
    ],
)
def test_a_question_without_an_answer_is_refused(objective, ask, message):
    with pytest.raises(InputError, match=message):
        ask(Study(BAR, objective=objective and {"minimize": objective}, constraints=STRONG))


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"mas": "kg"}, "no output or formula.*mass"),
        ({"load": "N"}, "it is a variable"),
        ({"mass": 1}, "text"),
    ],
)
def test_a_slip_in_the_units_is_named(units, message):
    with pytest.raises(InputError, match=message):
        Study(BAR, formulas={"mass": "2 * width"}, units=units)
