"""A result from a black box: its tables and surrogates, and its way through a folder."""

import json
import pickle
import runpy
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from workbench import InputError, Result, Study
from workbench.cli import main
from workbench.reports.page import page
from workbench.reports.sheets import workbook
from workbench.results.folder import write_record

FIXTURE = Path(__file__).parent / "format_1"
STUDY = """
[variables]
width = { design = [2, 8], distribution = "normal", std = 0.3, unit = "mm" }
load = { distribution = "normal", mean = 10, std = 0.8, unit = "kN" }
[model]
python = "model.py:simulate"
[objective]
minimize = "width"
[constraints.strength]
fails_when = "stress > 2"
beta = 2
"""
# The stress is normal with a standard deviation of one, so the optimum is a width of 5.
MODEL = "def simulate(width, load):\n    return {'stress': load - 2 * width}\n"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beam")
    (folder / "beam.toml").write_text(STUDY)
    (folder / "model.py").write_text(MODEL)
    return Study.load(folder / "beam.toml").run(), folder


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(FIXTURE, tmp_path / "study.results"))


def assert_same(first, second):
    assert first.to_dict() == second.to_dict()
    assert str(first).split("\nReport: ")[0] == str(second).split("\nReport: ")[0]
    assert list(first.tables) == list(second.tables)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True, obj=name)
    assert first.figures == second.figures


def test_tables_hold_the_closed_form(solved):
    tables = solved[0].tables
    assert tables["design"].loc["width"].tolist() == [pytest.approx(5, abs=0.01), "mm", 2, 8, ""]
    row = tables["constraints"].loc["strength"]
    assert row.fails_when == "stress > 2"
    assert row.lower <= row.probability <= row.upper
    assert row.probability == pytest.approx(norm.sf(2), rel=0.05)
    assert tables["sensitivities"].loc["width", "strength"] == pytest.approx(-2 * norm.pdf(2), rel=0.05)
    assert tables["outputs"].loc["stress", ["mean", "std", "p95"]].tolist() == pytest.approx(
        [0, 1, norm.ppf(0.95)], abs=0.03
    )
    assert tables["mean_sensitivities"].loc["width", "stress"] == pytest.approx(-2, rel=0.02)
    halved = 4 + norm.isf(norm.sf(2) / 2) / 2
    assert tables["target_costs"].objective_if_halved["strength"] == pytest.approx(halved, abs=0.02)
    assert tables["leave_one_out"].observed.tolist() == tables["runs"].stress.tolist()
    assert tables["history"].index[-1] == len(tables["runs"])


def test_surrogates_take_named_columns(solved):
    result, folder = solved
    for model in (result.surrogates["stress"], Result.load(folder / "beam.results").surrogates["stress"]):
        assert model.predict(pd.DataFrame({"width": [4.5], "load": [11.0]})) == pytest.approx([2], abs=0.01)
        assert model.output_names_ == ["stress"]


def test_a_result_loads_whole_after_the_ledger_grew_and_the_study_changed(solved, tmp_path):
    result, folder = solved
    folder = Path(shutil.copytree(folder, tmp_path / "moved"))
    Study.load(folder / "beam.toml").tell(pd.DataFrame({"width": [3.0], "load": [9.0], "stress": [3.0]}))
    (folder / "beam.toml").write_text("no longer a study")
    assert_same(result, Result.load(folder / "beam.results"))
    assert str(result).endswith(f"Report: {solved[1] / 'beam.results' / 'report.html'}")
    (folder / "beam.results/report.html").unlink()
    assert main(["report", str(folder / "beam.toml")]) == 0
    page = Path("beam.results", "report.html")
    assert (folder / page).read_bytes() == (solved[1] / page).read_bytes()


def test_the_report_names_the_study_file(solved):
    assert "workbench run beam.toml --seed 0" in (solved[1] / "beam.results/report.html").read_text("utf-8")


def test_the_report_names_no_command_that_does_not_exist(solved):
    record = solved[0]._record
    text = page(replace(record, study=record.study | {"command": "frozen"})).decode()
    assert "workbench frozen" not in text and "Call classical.frozen on it" in text


def test_what_the_api_returns_is_exported(solved):
    from workbench import Progress, Status, Told

    assert solved[0].status is Status.CONVERGED and type(solved[0].to_dict()["status"]) is str
    assert (Progress.__name__, Told.__name__) == ("Progress", "Told")


def test_a_result_travels_between_processes(solved):
    assert_same(solved[0], pickle.loads(pickle.dumps(solved[0])))


def test_editing_a_table_does_not_change_what_is_saved(stored, tmp_path):
    result = Result.load(stored)
    del result.runs["ok"]
    result.tables["history"]["doubt"] = 0.0
    result.warnings.append("mine")
    result.save(tmp_path / "again")
    assert_same(Result.load(stored), Result.load(tmp_path / "again"))


def test_csv_export_keeps_every_digit(solved, tmp_path):
    result = solved[0]
    assert [path.stem for path in result.to_csv(tmp_path / "csv")] == list(result.tables)
    runs = pd.read_csv(tmp_path / "csv/runs.csv", dtype=str)
    for name in ("width", "load", "stress"):
        assert list(map(float, runs[name])) == result.runs[name].tolist()


def test_memory_grows_no_faster_than_the_runs(tmp_path):
    record, peaks = Result.load(FIXTURE)._record, []
    for count in (200, 2000):
        grown = replace(record, runs=record.runs.sample(count, replace=True, random_state=0))
        tracemalloc.start()
        workbook(grown)
        write_record(tmp_path, grown, dict)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 10 * peaks[0]


def test_a_regressor_of_the_users_own_is_handed_over_but_not_saved(tmp_path):
    from sklearn.linear_model import BayesianRidge

    result = Study(
        {"x": {"distribution": "normal", "mean": 0, "std": 1}},
        model={"python": lambda x: {"y": 2 * x}},
        constraints={"high": {"fails_when": "y > 3"}},
        method={"surrogate": BayesianRidge()},
        budget=12,
        out=tmp_path,
    ).run()
    assert result.surrogates["y"].coef_ == pytest.approx([2], rel=1e-3)
    assert Result.load(tmp_path).surrogates == {}
    assert not (tmp_path / "surrogates").exists()


def test_names_that_clash_with_files_or_columns_stay_apart(tmp_path):
    result = Study(
        {name: {"distribution": "normal", "mean": 0, "std": 1} for name in ("run", "ok")},
        model={"python": lambda run, ok: {"S": run + ok, "s": run - ok}},
        constraints={"either": {"fails_when": "S > 3 or s > 3"}},
        budget=10,
        out=tmp_path,
    ).run()
    assert len({path.name.casefold() for path in (tmp_path / "surrogates").iterdir()}) == 2
    point, loaded = pd.DataFrame({"run": [1.0], "ok": [0.5]}), Result.load(tmp_path).surrogates
    assert np.ravel([loaded[name].predict(point) for name in "Ss"]) == pytest.approx([1.5, 0.5], abs=0.02)
    result.to_csv(tmp_path)
    assert list(pd.read_csv(tmp_path / "runs.csv"))[:3] == ["run_", "run", "ok"]
    assert "failed_runs" not in result.tables


def test_the_first_format_opens():
    result = Result.load(FIXTURE)
    assert (result.status, result.design.to_dict()) == ("converged", {"width": 5.0})
    assert result.constraints.probability["strength"] == pytest.approx(norm.sf(2), rel=0.05)
    good = result.runs[result.runs.ok]
    assert good.stress.to_numpy() == pytest.approx(good.load - 2 * good.width)
    assert result.tables["failed_runs"]["count"].tolist() == [1]
    assert result.surrogates["stress"].predict(good[["width", "load"]]) == pytest.approx(
        good.stress, abs=1e-3
    )
    assert {"limit states", "distribution of strength", "leave-one-out of stress"} <= set(result.figures)


@pytest.mark.parametrize("name", ["result.json", "details.json"])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: "[]", "is damaged"),
        (lambda text: "[" * 100_000, "is damaged"),
        (lambda text: '{"format": 1}', "damaged, edited"),
        (lambda text: text.replace("width", "depth"), "damaged, edited"),
        (lambda text: json.dumps(json.loads(text) | {"format": 2}), "format 2, which is newer.*Upgrade"),
    ],
)
def test_a_damaged_or_newer_file_is_named(stored, name, damage, message):
    (stored / name).write_text(damage((stored / name).read_text()))
    with pytest.raises(InputError, match=message) as error:
        Result.load(stored)
    assert name in str(error.value)


def test_missing_files_are_named(stored, tmp_path, capsys):
    (stored / "surrogates/stress.surrogate").write_text("{}")
    with pytest.raises(InputError, match=r"stress\.surrogate is missing, damaged"):
        _ = Result.load(stored).surrogates
    (stored / "details.json").unlink()
    with pytest.raises(InputError, match=r"details\.json cannot be read"):
        Result.load(stored)
    assert main(["report", str(tmp_path / "other.toml")]) == 2
    assert "other.results holds no result.json" in capsys.readouterr().err


def test_a_file_that_cannot_be_written_costs_nothing_else(stored, tmp_path, caplog):
    out = tmp_path / "out"
    (out / "report.xlsx" / "in the way").mkdir(parents=True)
    Result.load(stored).save(out)
    assert "report.xlsx was not written" in caplog.text
    assert_same(Result.load(stored), Result.load(out))
    names = {"details.json", "report.html", "report.xlsx", "result.json", "surrogates"}
    assert {path.name for path in out.iterdir()} == names
    assert main(["report", str(out)]) == 1


def test_a_new_result_removes_the_old_surrogates_and_no_others(stored):
    (stored / "surrogates/mine.surrogate").write_text("mine")
    Study({"x": {"value": 1}}, constraints={"c": {"fails_when": "x > 2"}}, out=stored).run()
    assert [path.name for path in (stored / "surrogates").iterdir()] == ["mine.surrogate"]


def test_report_covers_the_subfolders(stored, capsys):
    shutil.copytree(FIXTURE, stored / "assess")
    assert main(["report", str(stored.with_suffix(".toml"))]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(list(stored.rglob("report.*"))) == 4


def test_the_manuals_example_runs(stored, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs" / "results.md").read_text(encoding="utf-8")
    (stored.parent / "example.py").write_text(manual.split("```python\n")[1].split("```")[0])
    monkeypatch.chdir(stored.parent)
    runpy.run_path("example.py")
    assert Path("tables/design.csv").read_text().splitlines()[1].startswith("width,5.0,mm")
    assert Path("targets.html").is_file()


def test_a_poor_surrogate_and_a_design_outside_the_runs_are_said_at_the_top():
    variables = {"x": {"design": [0, 10], "distribution": "normal", "std": 0.1}}
    study = Study(variables, model={"outputs": ["y"]}, constraints={"c": {"fails_when": "y > 2"}})
    rng = np.random.default_rng(0)
    study.tell(pd.DataFrame({"x": np.linspace(1, 3, 20), "y": rng.normal(size=20)}))
    far, near = (" ".join(str(study.assess({"x": x})).split("\nDesign")[0].split()) for x in (8, 2))
    assert "x is 8, and the runs cover 1 to 3" in far and "outside the runs" not in near
    assert "The surrogate of y (Q² = " in near
