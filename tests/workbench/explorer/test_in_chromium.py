"""Each job of the explorer, as a person does it in a browser."""

import re
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy.stats import norm

from workbench import Result, Study
from workbench.explorer.server import listening

PATIENCE = 120_000  # milliseconds, for a machine that is busy
expect.set_options(timeout=PATIENCE)


def truth(area, cov=0.17):
    load, strength = np.log1p(cov**2), np.log1p(0.07**2)
    return norm.cdf((np.log(1.1 * 410 / area / 130) - (load - strength) / 2) / np.sqrt(load + strength))


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def explore(browser):
    """The page must need nothing from elsewhere, raise no error, and fit a laptop."""
    with ExitStack() as stack:
        faults, pages = [], []

        def explore(folder, tab=""):
            server, address = listening(Study.load(folder), 0)
            threading.Thread(target=server.serve_forever, daemon=True).start()
            stack.callback(server.shutdown)
            pages.append(page := browser.new_page(viewport={"width": 1280, "height": 720}))
            stack.callback(page.close)
            page.set_default_timeout(PATIENCE)
            page.on("pageerror", faults.append)
            page.on("dialog", faults.append)
            page.on("request", lambda sent: sent.url.startswith(address.split("?")[0]) or faults.append(sent))
            page.goto(address + tab)
            return page

        yield explore
        assert not faults
        for page in pages:
            assert page.evaluate("document.documentElement.scrollWidth") <= 1280
            assert page.locator("body img, body legend i").count() == 0


def answer(page, *words):
    """The bounds and the verdict of the first constraint, once the command holds these words."""
    for each in words:
        expect(page.locator("#answer pre")).to_contain_text(each)
    cells = page.locator("#answer table").first.locator("td").all_inner_texts()
    return *map(float, cells[3].split(" to ")), cells[6]


def test_what_if_follows_the_controls_and_starts_no_run(rod, explore):
    before, page = (rod / "study.results/runs.sqlite").read_bytes(), explore(rod)
    verdict_cell = page.locator("#answer table").first.locator("td").nth(6)
    expect(verdict_cell).to_have_text("met, at the limit")
    page.get_by_label("area design", exact=True).fill("5.5")
    page.get_by_label("load cov", exact=True).fill("0.2")
    low, high, verdict = answer(page, "area=5.5", "load.cov=0.2")
    assert low <= truth(5.5, 0.2) <= high < 1.3 * low and verdict == "MISSED"
    expect(page.locator("#objective")).to_contain_text("42.9")
    expect(page.get_by_label("distribution of yields")).to_contain_text("strength")

    page.get_by_label("area design, slider").press("ArrowRight")
    low, high, _ = answer(page, "area=5.57")
    assert low <= truth(5.57, 0.2) <= high

    page.get_by_label("factor value", exact=True).fill("1.3")
    assert answer(page, "factor=1.3") == (0, 1, "not known")
    expect(page.locator("#answer")).to_contain_text("Every run has factor = 1.1")
    page.get_by_label("load cov", exact=True).fill("-1")
    expect(page.get_by_role("alert")).to_contain_text("must be positive")
    page.get_by_role("button", name="Reset").press("Enter")
    expect(verdict_cell).to_have_text("met, at the limit")
    assert (rod / "study.results/runs.sqlite").read_bytes() == before


def test_pins_are_compared_survive_a_restart_and_download(rod, explore):
    page = explore(rod)
    for name, area in (("=1+<img src=x>", "7"), ("", "5")):
        page.get_by_label("area design", exact=True).fill(area)
        page.get_by_label("Name of the pin").fill(name)
        page.keyboard.press("Enter")
        expect(page.locator("#pin output")).to_contain_text(f"Pinned as {name or 'Pin 1'}")

    page = explore(rod, "#compare")
    expect(page.locator("#designs thead b")).to_have_text(["Optimum", "=1+<img src=x>", "Pin 1"])
    with page.expect_download() as download:
        page.get_by_text("Download as a table").click()
    table = pd.read_csv(download.value.path())
    assert table["design name"].tolist() == ["Optimum", "'=1+<img src=x>", "Pin 1"]
    assert table["yields probability"].tolist() == pytest.approx(truth(table.area.to_numpy()), rel=0.1)
    assert table["yields verdict"].tolist() == ["met, at the limit", "met", "MISSED"]

    page.get_by_label("Remove =1").click()
    expect(page.locator("#designs thead b")).to_have_text(["Optimum", "Pin 1"])
    page.get_by_label("Open Pin 1").click()
    assert answer(page, "area=5.0")[2] == "MISSED"


def test_runs_are_sorted_filtered_picked_and_opened(rod, explore):
    page, runs = explore(rod, "#runs"), Result.load(rod / "study.results").runs
    listed = page.locator("#listing tbody [data-run]")

    def shows(rows):
        expect(listed).to_have_text([str(number) for number in rows.index])

    def filtered(text):
        page.get_by_label("Filter the runs").fill(text)
        page.keyboard.press("Enter")

    shows(runs)
    page.get_by_role("button", name="load", exact=True).press("Enter")
    shows(runs := runs.sort_values("load", kind="stable"))
    page.keyboard.press("Enter")  # the button has kept the focus
    shows(runs := runs.sort_values("load", ascending=False, kind="stable"))

    filtered("stress > 100 and max(strain) < 440")
    shows(some := runs[(runs.stress > 100) & (runs["strain[4]"] < 440)])
    for name, points in (("scatter plot", 1), ("parallel coordinates", 6)):
        expect(page.get_by_label(name).locator(".trace").nth(1).locator(".point")).to_have_count(
            points * len(some)
        )
    filtered("strss > 1")
    expect(page.get_by_role("alert")).to_contain_text("stress")

    filtered("tangled")
    shows(runs[~runs.ok])
    listed.first.click()
    expect(page.locator("dialog")).to_contain_text("<img src=x onerror=alert(2)>the mesh is tangled")
    expect(page.locator("dialog pre.study")).to_contain_text("raise ValueError")
    page.keyboard.press("Escape")

    filtered("")
    shows(runs)
    page.get_by_label("against").select_option("load")
    expect(plot := page.get_by_label("scatter plot")).to_contain_text("load")
    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 1)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 1, box["y"] + box["height"] - 1, steps=3)
    page.mouse.up()
    middle = np.mean(plot.evaluate("plot => plot.layout.xaxis.range"))
    shows(runs[runs.ok & (runs.load > middle)])
    listed.first.click()
    expect(page.locator("dialog [data-drawn]")).to_contain_text("strain")


def test_a_running_study_is_followed_to_its_end(tmp_path, write_rod, explore, monkeypatch):
    folder, tickets = write_rod(tmp_path), tmp_path / "tickets"
    tickets.mkdir()
    monkeypatch.setenv("TICKETS", str(tickets))

    def allow(count):
        for number in range(count):
            (tickets / str(number)).touch()

    with subprocess.Popen([sys.executable, "-m", "workbench", "run", folder]) as study:
        try:
            allow(1)
            while any(tickets.iterdir()) and study.poll() is None:
                threading.Event().wait(0.1)
            page = explore(folder)
            expect(progress := page.locator("#progress")).to_contain_text("The study is running.")
            expect(page.locator("#counts")).to_contain_text(re.compile("^1 done.* 1 running"))
            allow(7)
            expect(page.locator("#counts")).to_contain_text(
                re.compile("^8 done, 1 of them failed; 1 running")
            )
            expect(page.locator("#left")).to_contain_text("The budget would be spent in")
            expect(page.locator("#check code")).to_be_visible()
            expect(progress).to_contain_text("for a target of 0.003")
            expect(progress).to_contain_text("The width of the bounds")

            page.get_by_role("link", name="What if").click()
            page.get_by_label("area design", exact=True).fill("5")
            low, high, _ = answer(page, "area=5.0")
            assert low <= truth(5) <= high
            allow(1)
            page.get_by_role("button", name="Use them").click()
            expect(page.locator("#refit")).to_have_count(0)
            page.get_by_role("link", name="Watch").click()
            tickets.rmdir()
            expect(progress).to_contain_text("The study is not running. Its last result says: An optimum")
            assert study.wait() == 0
        finally:
            study.kill()

    (folder / "study.toml").write_text("[study]")
    expect(page.get_by_role("status").first).to_contain_text("The study file has changed")


def test_of_200_variables_those_that_matter_come_first(tmp_path, explore):
    lines = [f'x{i} = {{ distribution = "normal", mean = 0, std = 1 }}' for i in range(200)]
    total = " + ".join(f"{ {150: 9, 77: 5}.get(i, 0.1) } * x{i}" for i in range(200))
    lines += ["[constraints.c]", f'fails_when = "{total} > 15"', "[method]", "precision = 0.2"]
    (tmp_path / "study.toml").write_text("\n".join(["[variables]", *lines]))
    Study.load(tmp_path).run()
    page = explore(tmp_path)
    names = page.locator("#controls legend:visible").all_inner_texts()
    assert [name.strip() for name in names[:2]] == ["x150", "x77"] and len(names) == 8
    page.get_by_label("Find a variable").fill("x199")
    expect(page.locator("#controls legend:visible")).to_have_count(1)
    page.get_by_label("x199 mean", exact=True).fill("150")
    expect(page.locator("#answer td b").first).to_have_text(re.compile(r"^0\.(49|5)"))
