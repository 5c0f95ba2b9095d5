"""The studies on curves, with ngspice and CalculiX."""

import os
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from workbench import Model, Study
from workbench.simulators import Ledger, Runner

pytestmark = pytest.mark.answer_only

STUDIES = Path(__file__).parents[3] / "studies"


def test_the_filter_fails_its_mask_as_often_as_its_transfer_function_does(tmp_path):
    design = {"R1": 6200, "R2": 11000, "R3": 7500, "R4": 12000, "rejection": 30.2}
    result = Study.load(STUDIES / "filter_mask", out=tmp_path).assess(design)

    means = np.array([6200, 11000, 7500, 12000, 4.7e-9, 2.2e-9, 10e-9, 270e-12])
    scatter = np.repeat([0.01, 0.03], 4) / 3 * np.random.default_rng(0).normal(size=(20_000, 8))
    r1, r2, r3, r4, c1, c2, c3, c4 = (means * (1 + scatter)).T[..., None]
    hertz = np.geomspace(500, 50e3, 201)
    w, gain = 2 * np.pi * hertz, 0
    for a, b, feedback, shunt in ((r1, r2, c1, c2), (r3, r4, c3, c4)):
        gain -= 10 * np.log10((1 - w**2 * a * b * feedback * shunt) ** 2 + (w * shunt * (a + b)) ** 2)
    high = gain > np.where(hertz < 20e3, 1, -30.2 - 70 * np.log10(hertz / 20e3))
    low, edge = (np.array([np.interp(f, hertz, row) for row in gain]) for f in (9.5e3, 20e3))
    truth = ((high | (gain < -0.5) & (hertz <= 9.5e3)).any(axis=1) | (low < -0.5) | (edge > -30.2)).mean()

    assert result.status == "converged" and len(result.runs) < 45
    assert result.constraints.probability["mask"] == pytest.approx(truth, rel=0.05)
    band = result.figures["curve of gain"].data[1].y
    np.testing.assert_allclose(band, np.quantile(gain, 0.95, axis=0), atol=0.05)


def test_the_levers_largest_stress_moves_with_its_outline_as_beam_theory_says(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    keys = tomllib.loads((STUDIES / "lever/study.toml").read_text())["model"]
    loads = {"thickness": 8, "tip_load": 2000, "middle_load": 3000, "pull": 4000}
    outlines = [(60, 55, 35), (95, 32, 30)]
    with Runner(Model(**keys).bind(STUDIES / "lever", keys["inputs"]), Ledger(tmp_path), ["sxx"]) as runner:
        runs = runner.evaluate(
            dict(zip(("root", "middle", "tip"), each, strict=True)) | loads for each in outlines
        )
    x, places = np.linspace(0, 400, 401), []
    for run, outline in zip(runs, outlines, strict=True):
        height = np.polyval(np.polyfit([0, 200, 400], outline, 2), x)
        moment = 2000 * (400 - x) + 3000 * np.maximum(200 - x, 0)
        outer = (1 + 3**-0.5) / 2  # of the half height: where the outer integration points lie
        theory, stress = outer * 6 * moment / (8 * height**2) + 4000 / (8 * height), run.curves["sxx"].values
        assert stress.max() == pytest.approx(theory.max(), rel=0.05)
        places.append(25 * (stress.argmax() // 16 + 0.5))
        assert places[-1] == pytest.approx(x[theory.argmax()], abs=40)
    assert places[1] - places[0] > 100
