"""The command line, from a study file to its answer."""

import io
import json
import re
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import InputError, Study
from workbench.cli import main

STUDIES = Path(__file__).parents[3] / "studies"
ROD = """
[variables.area]
design = [1, 10]

[variables.load]
distribution = "normal"
mean = 1000
std = 100

[model]
python = "model.py:simulate"

[objective]
minimize = "area"

[constraints.yielding]
fails_when = "stress > 300"
beta = 3
"""
MODEL = """
def simulate(area, load):
    print("solving")
    with open(__file__ + ".calls", "a") as calls:
        calls.write("x")
    return {"stress": load / area + 3 * area}
"""
BEST = (300 - np.sqrt(300**2 - 12 * 1300)) / 6


@pytest.fixture
def workbench(capsys):
    def call(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return call


@pytest.fixture
def rod(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "rod.toml").write_text(ROD)
    return tmp_path / "rod.toml"


def calls(study):
    counter = study.parent / "model.py.calls"
    return len(counter.read_text()) if counter.exists() else 0


def edit(study, old, new):
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new))


def test_the_starter_runs_as_it_is(workbench, tmp_path):
    assert workbench("init", tmp_path / "demo")[0] == 0
    assert workbench("init", tmp_path / "demo")[0] == 2
    code, out, _ = workbench("check", tmp_path / "demo/study.toml", "--try")
    assert code == 0 and "stress = 93.75" in out
    code, out, err = workbench("run", tmp_path / "demo/study.toml")
    assert code == 0 and "yielding" in out and "Open check: " in err
    assert {"runs.sqlite", "result.json", "report.html", "report.xlsx"} <= {
        path.name for path in (tmp_path / "demo/study.results").iterdir()
    }


def test_iowa_is_right_on_the_exact_functions_and_is_paid_for_once(workbench, tmp_path):
    code, out, _ = workbench("run", STUDIES / "iowa/study.toml", "--out", tmp_path, "--json")
    result = json.loads(out)
    assert code == 0 and result["runs"]["total"] < 57
    assert result == json.loads((tmp_path / "result.json").read_text())
    # Clayton's copula by its conditional inverse, independently of the workbench.
    u, w = stats.qmc.Sobol(2, rng=0).random_base2(20).T + 1e-12
    v = (u**-2 * (w ** (-2 / 3) - 1) + 1) ** -0.5
    x1, x2 = (result["design"][name] + 0.3 * stats.norm.ppf(p) for name, p in (("x1", u), ("x2", v)))
    y = 0.9063 * x1 + 0.4226 * x2 - 6
    failing = [x1**2 * x2 < 20, y**2 + y**3 - 0.6 * y**4 + 0.4226 * x1 - 0.9063 * x2 > 1]
    assert np.mean(failing, axis=1) == pytest.approx(0.02275, rel=0.05)
    again = json.loads(workbench("run", STUDIES / "iowa/study.toml", "--out", tmp_path, "--json")[1])
    assert again["runs"]["new"] == 0 and again["design"] == result["design"]


@pytest.mark.answer_only
def test_other_questions_share_the_ledger_and_leave_the_design(workbench, rod):
    code, out, _ = workbench("run", rod, "--json")
    assert code == 0 and json.loads(out)["design"]["area"] == pytest.approx(BEST, rel=2e-3)
    design = (rod.parent / "rod.results/result.json").read_text()
    found = json.loads(workbench("assess", rod, "--at", "area=4", "--json")[1])
    assert found["constraints"]["yielding"]["probability"] == pytest.approx(stats.norm.sf(1.52), rel=0.05)
    assert (found["status"], found["constraints"]["yielding"]["met"], found["objective"]) == (
        "converged",
        False,
        4,
    )
    found = json.loads(workbench("run", rod, "--deterministic", "--json")[1])
    assert found["design"]["area"] == pytest.approx((300 - np.sqrt(300**2 - 12_000)) / 6, rel=1e-3)
    found = json.loads(workbench("screen", rod, "--json")[1])
    assert found["runs"]["total"] == calls(rod)
    assert sorted(found["screening"]["kept"] + found["screening"]["dropped"]) == ["area", "load"]
    assert (rod.parent / "rod.results/result.json").read_text() == design
    assert "converged" in workbench("status", rod)[1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("std = 100", "stdev = 100", ["variables.load", "'stdev'", "'std'"]),
        ('"normal"', '"nromal"', ["variables.load", "'normal'"]),
        ("std = 100", "std = -1", ["variables.load", "std"]),
        ("[1, 10]", "[10, 1]", ["variables.area", "design"]),
        ('minimize = "area"', 'minimise = "area"', ["objective", "'minimize'"]),
        ("[objective]", "[objectives]", ["'objective'"]),
        ("beta = 3", "", ["constraints.yielding", "max_probability"]),
        ("beta = 3", "max_probability = 5", ["constraints.yielding", "fraction"]),
        ("beta = 3", "max_probability = 5%", ["line 18", "fraction"]),
        ("mean = 1000", "mean = 1000,5", ["line 7", "decimal point"]),
        ('"normal"', "\u201cnormal\u201d", ["line 6", "quotes"]),
        ("[variables.area]", "```toml\n[variables.area]", ["line 2", "backticks"]),
        ("stress > 300", "stress - 300", ["constraints.yielding", "fails_when"]),
        ("stress > 300", "stress > " + "(" * 20_000, ["constraints.yielding"]),
        ("[1, 10]", "[" * 20_000, ["nested"]),
        ("model.py:simulate", "model.py:simulat", ["model", "'simulate'"]),
        ("[objective]", '[method]\nsurrogate = "none"\n[objective]', ["method.surrogate", "vectorized"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_names_the_key_and_the_cure_and_spends_nothing(workbench, rod, old, new, words):
    edit(rod, old, new)
    for command in ("check", "run"):
        code, out, err = workbench(command, rod)
        assert (code, out, calls(rod)) == (2, "", 0)
        assert all(word in err for word in ["rod.toml", *words]), err


def test_a_misspelt_output_costs_one_run_which_is_kept(workbench, rod):
    edit(rod, "stress > 300", "stres > 300")
    for _ in range(2):
        code, _, err = workbench("run", rod)
        assert (code, calls(rod)) == (2, 1) and "'stress'" in err


def test_a_misspelt_variable_is_not_mistaken_for_an_output(workbench, rod):
    edit(rod, 'minimize = "area"', 'minimize = "aera"')
    code, _, err = workbench("run", rod)
    assert code == 2 and "Did you mean 'area'?" in err


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda study: study.screen(gama=2), "Did you mean 'gamma'"),
        (lambda study: study.screen(method="exact"), "closed_form"),
        (lambda study: study.screen(share="most"), "share"),
        (lambda study: study.screen(size=-1), "size is -1"),
        (lambda study: study.run(workers="2"), "workers"),
        (lambda study: study.ask(1.5), "whole number"),
        (lambda study: study.assess([4]), "mapping"),
        (lambda study: study.tell([4]), "DataFrame"),
        (lambda study: Study({"a": 1}, stale_runs="set_aside"), "set-aside"),
    ],
)
def test_a_bad_argument_from_python_spends_nothing(rod, call, words):
    with pytest.raises(InputError, match=words):
        call(Study.load(rod))
    assert calls(rod) == 0


def test_a_file_in_place_of_a_folder_is_bad_input(workbench, rod):
    for words in (("check", rod, "--out", rod), ("status", rod, "--out", rod), ("init", rod / "demo")):
        code, _, err = workbench(*words)
        assert code == 2 and "file" in err


def test_a_target_that_no_scatter_reaches_is_pointed_out(workbench, rod):
    assert "nothing that scatters" not in workbench("check", rod)[1]
    edit(rod.parent / "model.py", "(area, load):", "(area):\n    load = 1000")
    assert "yielding: nothing that scatters" in workbench("check", rod)[1]
    assert any("nothing that scatters" in warning for warning in Study.load(rod).run().warnings)


@pytest.mark.answer_only
def test_a_design_outside_its_range_is_assessed_with_a_warning(rod):
    study = Study.load(rod)
    inside, outside = (study.assess({"area": area}).warnings for area in (10, 12))
    assert len(inside) == 1 and "extrapolation" in inside[0]  # so thick a rod never fails
    assert sorted(outside) == ["area = 12 is outside its design range, 1 to 10.", *inside]


def test_a_changed_model_is_refused_until_told_what_to_do(workbench, rod):
    workbench("check", rod, "--try")
    edit(rod.parent / "model.py", "3 * area", "area * 3")
    code, _, err = workbench("run", rod)
    assert (code, calls(rod)) == (2, 1) and "--keep-runs" in err
    assert workbench("check", rod, "--try", "--keep-runs")[0] == 0 and calls(rod) == 1


def test_a_model_that_never_works_stops_and_runs_once_mended(workbench, rod):
    edit(rod.parent / "model.py", "load / area", "load / (area - area)")
    code, _, err = workbench("run", rod)
    assert code == 1 and calls(rod) <= 10 and "ZeroDivisionError" in err
    edit(rod.parent / "model.py", "(area - area)", "area")
    assert workbench("run", rod)[0] == 0


@pytest.mark.answer_only
def test_ask_and_tell_alone_reach_the_optimum(workbench, rod):
    edit(rod, 'python = "model.py:simulate"', 'outputs = ["stress"]')
    code, out, _ = workbench("run", rod, "--json")
    assert (code, json.loads(out)["status"]) == (3, "needs_runs")
    for _ in range(12):
        asked = workbench("ask", rod, "-n", 4)[1]
        table = pd.read_csv(io.StringIO(asked))
        if table.empty:
            break
        assert len(table) == 4 and workbench("ask", rod, "-n", 4)[1] == asked
        table["stress"] = table.load / table.area + 3 * table.area
        table.to_csv(rod.parent / "done.csv", index=False, float_format="%.7g")
        assert "4 were asked for" in workbench("tell", rod, rod.parent / "done.csv")[1]
        assert "Stored 0" in workbench("tell", rod, rod.parent / "done.csv")[1]
    code, out, _ = workbench("run", rod, "--json")
    assert code == 0 and json.loads(out)["design"]["area"] == pytest.approx(BEST, rel=2e-3)


def test_doe_fills_the_space(workbench, rod):
    table = pd.read_csv(io.StringIO(workbench("doe", rod, "-n", 9, "--method", "lhs")[1]))
    assert sorted(np.floor(table.area)) == list(range(1, 10)) and calls(rod) == 0
    assert table.load.min() < 800 and table.load.max() > 1200


@pytest.mark.answer_only
def test_a_killed_study_goes_on_where_it_was(workbench, rod):
    edit(rod.parent / "model.py", 'print("solving")', '__import__("time").sleep(0.2)')
    process = subprocess.Popen([sys.executable, "-m", "workbench", "run", rod], stderr=subprocess.DEVNULL)
    while calls(rod) < 4 and process.poll() is None:
        time.sleep(0.05)
    assert workbench("run", rod)[0] == 2 and "is running" in workbench("status", rod)[1]
    process.kill()
    process.wait()
    code, out, _ = workbench("run", rod, "--json")
    assert code == 0 and calls(rod) - json.loads(out)["runs"]["total"] <= 1


def test_a_study_saved_on_windows_in_any_script(workbench, rod):
    folder = rod.parent / "стержень 棒"
    folder.mkdir()
    shutil.copy(rod.parent / "model.py", folder)
    (folder / "étude.toml").write_bytes(ROD.replace("\n", "\r\n").encode("utf-8-sig"))
    assert "stress = 198.3181818" in workbench("check", folder / "étude.toml", "--try")[1]


@pytest.mark.parametrize(
    ("command", "heavy"),
    [
        ("parser()", {"numpy"}),
        ("main(['status', sys.argv[1]])", {"scipy", "pandas", "pydantic", "rich"}),
        ("main(['check', sys.argv[1]])", {"scipy.stats", "scipy.optimize", "sklearn", "numba"}),
    ],
)
def test_short_commands_load_nothing_heavy(workbench, rod, command, heavy):
    workbench("check", rod, "--try")
    script = f"import sys; from workbench.cli import main, parser; {command}; print(*sys.modules)"
    said = subprocess.check_output([sys.executable, "-c", script, rod], text=True, stderr=subprocess.STDOUT)
    assert "error:" not in said and not heavy & set(said.split())


def test_a_finished_study_loads_no_surrogate(workbench, rod):
    workbench("assess", rod, "--at", "area=4")
    call = "main(['assess', sys.argv[1], '--at', 'area=4'])"
    script = f"import sys; from workbench.cli import main; {call}; print(*sys.modules)"
    said = subprocess.check_output([sys.executable, "-c", script, rod], text=True)
    assert "Status: converged" in said and not {"sklearn", "numba"} & set(said.split())


def test_status_works_while_the_study_is_being_edited(workbench, rod):
    workbench("check", rod, "--try")
    edit(rod, "[objective]", '[Study]\nName = "Rod"\nbudget = 31\n[objective]\nmistake = 1')
    assert workbench("status", rod)[:2] == (0, "Rod is not running.\nRuns: 1 of a budget of 31; 0 failed.\n")


@pytest.mark.parametrize(
    "path", sorted(STUDIES.glob("*/*.toml")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_every_study_is_valid(workbench, path, tmp_path):
    if "bracket" in path.parts and not shutil.which("ccx"):
        pytest.skip("CalculiX (ccx) is not installed")
    if path.with_name("build.py").exists():
        path = shutil.copytree(path.parent, tmp_path / "study") / path.name
        runpy.run_path(str(path.with_name("build.py")))
    assert workbench("check", path, "--out", tmp_path, "--try")[0] == 0


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
@pytest.mark.in_batches
@pytest.mark.answer_only
def test_the_calculix_study_converges(tmp_path):
    result = Study.load(STUDIES / "bracket/study.toml", out=tmp_path).run()
    assert result.status == "converged" and result.constraints.met.all() and result.runs.ok.all()


@pytest.mark.parametrize("columns", [40, 80, 100, 200])
def test_every_command_has_its_help_at_any_width(columns, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(columns))
    manual = (STUDIES.parent / "docs" / "commands.md").read_text()
    commands = set(re.findall(r"`workbench ([a-z-]+)", manual))
    with pytest.raises(SystemExit, match="2"):
        main(["?"])
    assert commands == set(re.findall(r"[a-z-]+", capsys.readouterr().err.split("choose from")[1]))
    for command in commands:
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
        assert capsys.readouterr().out.startswith(f"usage: workbench {command}")
