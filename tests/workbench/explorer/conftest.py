"""A rod whose stress is lognormal, and whose solver fails for thin sections with markup in its message."""

import shutil

import pytest

from workbench import Study

STUDY = """
[study]
name = "<img src=x onerror=alert(1)>Rod"
[variables]
area = { design = [2, 9], unit = "<i>mm2</i>" }
load = { distribution = "lognormal", mean = 410, cov = 0.17 }
strength = { distribution = "lognormal", mean = 130, cov = 0.07 }
factor = { value = 1.1 }
[model]
python = "model.py:solve"
[objective]
minimize = "7.8 * area"
[constraints]
yields = { fails_when = "stress > strength", max_probability = 0.003 }
"""
MODEL = """
import os
import time
from pathlib import Path


def solve(area, load, factor):
    while (folder := os.environ.get("TICKETS")) and Path(folder).exists():  # each run takes one
        if ticket := next(Path(folder).iterdir(), None):
            ticket.unlink()
            break
        time.sleep(0.02)
    if area < 3:
        raise ValueError("<img src=x onerror=alert(2)>the mesh is tangled")
    return {"stress": factor * load / area, "strain": [load * i / area for i in range(5)]}
"""


@pytest.fixture(scope="session")
def write_rod():
    def write(folder):
        (folder / "study.toml").write_text(STUDY)
        (folder / "model.py").write_text(MODEL)
        return folder

    return write


@pytest.fixture(scope="session")
def finished_rod(tmp_path_factory, write_rod):
    folder = write_rod(tmp_path_factory.mktemp("rod"))
    assert Study.load(folder).run().status == "converged"
    return folder


@pytest.fixture
def rod(finished_rod, tmp_path):
    return shutil.copytree(finished_rod, tmp_path / "rod")
