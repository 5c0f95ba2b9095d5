"""The examples of the manual and the README run. `make docs` checks the links within the manual."""

import math
import os
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from workbench import Result
from workbench.cli import main

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\w+)\n((?s:.*?))```")
# What a page's examples leave behind, and its exact value. The other pages assert their own.
TRUTHS = {
    "classical.md": (lambda page: page.found.objective, pytest.approx(-1.884479, abs=0.005)),
    "python.md": (
        lambda page: page.result.design["area"],
        pytest.approx(2.5 * math.exp(3 * math.hypot(0.2, 0.08)), rel=0.01),
    ),
    "questions.md": (
        lambda page: page.study.tradeoff([1e-4]).objective,
        pytest.approx(3.7 + 0.4 * stats.norm.isf(1e-4), rel=1e-3),
    ),
    "several-models.md": (  # the logarithm of the damage is normal
        lambda page: page.result.constraints.probability["creep"],
        pytest.approx(stats.norm.sf(0, -21 / 17 - math.log(1.1), math.hypot(6.3 / 17, 0.2)), rel=0.05),
    ),
    "solvers.md": (lambda page: page.simulate(thickness=2, load=10), {"stress": 15}),
    "surrogates.md": (
        lambda page: page.history[0],
        pytest.approx(np.exp(-np.linspace(0, 2, 500)) * np.cos(np.linspace(0, 4, 500)), abs=0.005),
    ),
}


def blocks(page, language):
    return [text for mark, kind, text in BLOCK.findall(page.read_text()) if kind == language and not mark]


def save_files(page):
    for mark, _, text in BLOCK.findall(page.read_text()):
        if mark.startswith("file: "):
            path = Path(mark.removeprefix("file: "))
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "studies", tmp_path / "studies", ignore=shutil.ignore_patterns("*.results"))
    monkeypatch.chdir(tmp_path)


def test_the_tutorial(tmp_path, monkeypatch):
    page = ROOT / "docs/tutorial.md"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    save_files(page)
    commands = "".join(blocks(page, "sh")).splitlines()
    assert [main(shlex.split(command)[1:]) for command in commands] == [0] * 10


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_readmes_study_drives_calculix(clone, capsys):
    save_files(README)
    study = re.search(r"^workbench run (\S+)", README.read_text(), re.MULTILINE)[1]
    assert main(["check", study, "--try"]) == 0
    found = re.search(r"sag = (\S+)", capsys.readouterr().out)[1]
    listing = next(Path(study).with_suffix(".results").rglob("bracket.dat")).read_text()
    tip = listing.split("displacements")[1].splitlines()[2].split()
    assert float(found) == pytest.approx(-float(tip[3]))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, clone):
    """A page's examples follow on from each other. One that cannot run here has a comment."""
    Path("examples.py").write_text("\n".join(blocks(page, "python")))
    names = runpy.run_path("examples.py")
    results = [value for value in names.values() if isinstance(value, Result)]
    assert all(result.status == "converged" for result in results)
    if page.name in TRUTHS:
        found, exact = TRUTHS[page.name]
        assert found(SimpleNamespace(**names)) == exact


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_toml_examples_parse_and_named_files_exist(page):
    assert all(tomllib.loads(text) for text in blocks(page, "toml"))
    text = page.read_text()
    named = re.findall(r"`(?:python |pytest )?((?:studies|benchmarks|tests|workbench)/[\w./]+)", text)
    assert [path for path in named if not (ROOT / path).exists() and f"file: {path} " not in text] == []
    benchmarks = re.findall(r"python -m benchmarks ([a-z_]+)", text)
    scripts = [path.stem for path in ROOT.glob("benchmarks/*/*.py") if path.parent.name != "problems"]
    assert [name for name in benchmarks if scripts.count(name) != 1] == []


def test_the_readmes_links_lead_somewhere():
    """The README is no part of the site, whose build checks all other links."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", README.read_text()):
        path = ROOT / target if target else README
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
