"""The page as Chromium draws and prints it, from a file."""

import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from workbench import Result


class Page(HTMLParser):
    """The tags of a page, and its text outside scripts and styles."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if not self.cdata_elem or self.cdata_elem not in ("script", "style"):
            self.text += data


def chromium(result, folder, *options):
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    quiet = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = [program, *quiet, f"--user-data-dir={folder / 'profile'}", "--enable-logging=stderr", *options]
    page = result.report(folder)[0]
    done = subprocess.run(
        [*command, page.as_uri()], capture_output=True, encoding="utf-8", timeout=300, check=True
    )
    assert not re.findall(r".*:CONSOLE.*", done.stderr)
    return Page(done.stdout)


def test_every_result_is_saved_and_shown(result, tmp_path, caplog):
    result.save(tmp_path)
    assert not caplog.records
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "could not be made" not in page.text
    assert not any("src" in attributes for _, attributes in page.tags)
    links = [attributes["href"] for _, attributes in page.tags if "href" in attributes]
    headings = [f"#{attributes['id']}" for tag, attributes in page.tags if tag == "h2" and "id" in attributes]
    assert links and links == headings[-len(links) :]  # the contents list what follows them
    pictures = [
        attributes["aria-label"] for _, attributes in page.tags if attributes.get("class") == "picture"
    ]
    loaded = Result.load(tmp_path)
    assert pictures == list(loaded.figures)  # so plotly's own checks pass too
    assert str(result).startswith(str(loaded)) and list(loaded.tables) == list(result.tables)
    for text in (page.text, Page(result._repr_html_()).text):
        for words in (result.status, result.advice or "", *result.warnings, *result.constraints.index):
            assert words in text
        assert not re.search(r"\b(nan|None)\b", text)


def drawn(result, folder, *options):
    page = chromium(result, folder, "--dump-dom", *options)
    assert sum("data-drawn" in attributes for _, attributes in page.tags) == len(result.figures)
    return page


def test_chromium_draws_every_picture_and_prints_them_on_a_few_pages(case, tmp_path):
    page = drawn(case("black_box"), tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    words = ["Q² = 1.0000", "simulator runs", "width (mm)", "the mesh is tangled", 'python = "model.py']
    assert [text for text in words if text not in page.text] == []
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 5


def test_a_large_study_draws_those_that_matter_most(case, tmp_path):
    page, words = (
        drawn(case("44 variables"), tmp_path),
        ["show the 12 that are nearest", "x43", "built in Python"],
    )
    assert [text for text in words if text not in page.text] == []


def test_users_text_stays_text(case, tmp_path):
    result = case("markup")
    page, markup = drawn(result, tmp_path), result.constraints.index[0]
    assert page.text.lstrip().startswith(f"{markup}/* plotly.js */: report")
    assert f"width ({markup[:30]}" in page.text  # an axis, as plotly has drawn it
    for shown, scripts in ((page, 3), (Page(result._repr_html_()), 0)):
        tags = [tag for tag, _ in shown.tags]
        assert "img" not in tags and tags.count("script") == scripts
