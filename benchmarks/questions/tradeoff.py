"""What four targets cost in runs beside one, and whether each optimum meets its target.

    python -m benchmarks tradeoff [iowa] [bracket] [--seeds 3] [--first-seed 0]

One target is the study as it stands. Iowa's truth is its model, sampled directly. The bracket's is a cubic in
the logarithms, fitted to 300 CalculiX runs of its own around the optima; its residual is printed.
"""

import argparse
import runpy
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from benchmarks.simulators.calculix import solve
from workbench import Study

STUDIES = Path(__file__).parents[2] / "studies"
TARGETS = (1e-2, 1e-3, 1e-4, 1e-5)
LOADS = {"modulus": (60e3, 78e3), "load": (1200, 3200), "side_load": (120, 360), "payload": (1.7, 2.5)}


def bracket_reference(keys, designs):
    ranges = {name: (designs[name].min() - 0.3, designs[name].max() + 0.3) for name in designs} | LOADS
    unit = qmc.LatinHypercube(len(ranges), rng=0).random(300)
    sample = pd.DataFrame(qmc.scale(unit, *np.transpose(list(ranges.values()))), columns=list(ranges))
    with tempfile.TemporaryDirectory() as folder:
        table = solve(keys["model"], sample, Path(folder), 1)
    names = list(keys["model"]["outputs"])
    X, Y = np.log(sample.to_numpy()), np.log(table[names].to_numpy())
    fit = make_pipeline(StandardScaler(), PolynomialFeatures(3), LinearRegression()).fit(X, Y)
    print(f"the reference's relative residuals: {(fit.predict(X) - Y).std(axis=0).round(6)}")

    def simulate(plate, rib_root, rib_tip, modulus, load, side_load, payload):
        X = np.column_stack(np.broadcast_arrays(plate, rib_root, rib_tip, modulus, load, side_load, payload))
        return dict(zip(names, np.exp(fit.predict(np.log(X))).T, strict=True))

    return simulate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["iowa", "bracket"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    for name in args.names:
        keys = tomllib.loads((STUDIES / name / "study.toml").read_text())
        del keys["study"]
        exact = runpy.run_path(str(STUDIES / name / "model.py"))["simulate"] if name == "iowa" else None
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            with tempfile.TemporaryDirectory() as out:
                one = len(Study.load(STUDIES / name, out=f"{out}/one", seed=seed).run().runs)
                began = time.process_time()
                result = Study.load(STUDIES / name, out=f"{out}/four", seed=seed).tradeoff(TARGETS)
            seconds, entries = time.process_time() - began, result.to_dict()["tradeoff"]
            exact = exact or bracket_reference(keys, pd.DataFrame([entry["design"] for entry in entries]))
            direct = {"model": {"python": exact, "vectorized": True}, "method": {"surrogate": "none"}}
            truth = Study(**keys | direct, seed=seed + 1000)
            ratios = [
                (truth.assess(entry["design"]).constraints.probability / entry["target"]).round(3).tolist()
                for entry in entries
            ]
            print(
                f"{name} seed {seed}: {result.status}, {len(result.runs)} runs against {one}, "
                f"{seconds:.0f} CPU s; true probability / target: {ratios}",
                flush=True,
            )


if __name__ == "__main__":
    main()
