"""The examples of the manual and the README run. `make docs` checks the links within the manual."""

import os
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from workbench.cli import main

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\w+)\n((?s:.*?))```")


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
    assert [main(shlex.split(command)[1:]) for command in commands] == [0] * 9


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
    assert runpy.run_path("examples.py")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_toml_examples_parse_and_named_files_exist(page):
    assert all(tomllib.loads(text) for text in blocks(page, "toml"))
    text = page.read_text()
    named = re.findall(r"`(?:python |pytest )?((?:studies|benchmarks|tests|workbench)/[\w./]+)", text)
    assert [path for path in named if not (ROOT / path).exists() and f"file: {path} " not in text] == []
    benchmarks = re.findall(r"python -m benchmarks ([a-z_]+)", text)
    assert [name for name in benchmarks if len(list(ROOT.glob(f"benchmarks/*/{name}.py"))) != 1] == []


def test_the_readmes_links_lead_somewhere():
    """The README is no part of the site, whose build checks all other links."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", README.read_text()):
        path = ROOT / target if target else README
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
