"""Check the CalculiX study against direct solver runs at its optimum.

    python -m benchmarks calculix [--runs 2000] [--workers 2] [--seed 0] [--out DIR]

The inputs are drawn here with scipy.stats, and the limits applied here, so the check shares only the
running of the solver with the study. With --out, an interrupted benchmark resumes.
"""

import argparse
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from workbench import Study
from workbench.simulators import Ledger, Model, Runner

STUDY = Path(__file__).parents[2] / "studies" / "bracket" / "study.toml"


def draw(variables: dict, design: pd.Series, size: int, seed: int) -> pd.DataFrame:
    """Return independent random inputs around a design."""
    rng, columns = np.random.default_rng(seed), {}
    for name, keys in variables.items():
        mean = design[name] if "design" in keys else keys["mean"]
        std = keys.get("std") or keys["cov"] * mean
        spread, scale = np.sqrt(np.log1p((std / mean) ** 2)), std * np.sqrt(6) / np.pi
        families = {
            "normal": stats.norm(mean, std),
            "lognormal": stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2)),
            "gumbel": stats.gumbel_r(mean - np.euler_gamma * scale, scale),
        }
        columns[name] = families[keys["distribution"]].rvs(size, random_state=rng)
    return pd.DataFrame(columns)


def solve(model: dict, sample: pd.DataFrame, folder: Path, workers: int) -> pd.DataFrame:
    """Return the sample with the solver's outputs beside it."""
    simulator = Model(**model).bind(STUDY.parent, list(sample))
    with Ledger(folder) as ledger:
        ledger.adopt(simulator)
        with Runner(simulator, ledger, model["outputs"], workers) as runner:
            runner.resume()
            runs = runner.evaluate(sample.to_dict("records"))
    if failed := [run for run in runs if not run.ok]:
        sys.exit(f"{len(failed)} direct runs failed, the first with: {failed[0].cause}")
    return sample.join(pd.DataFrame([run.outputs for run in runs]))


def count_failures(table: pd.DataFrame, condition: str) -> int:
    """Count the rows that meet a comparison of an output with a variable or a number."""
    output, sign, limit = condition.split()
    excess = table[output] - (table[limit] if limit in table else float(limit))
    return int((excess * {">": 1, "<": -1}[sign] > 0).sum())


def main() -> int:
    parser = argparse.ArgumentParser(description="Check the CalculiX study against direct solver runs.")
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0, help="of the direct sample")
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    study = tomllib.loads(STUDY.read_text())

    with tempfile.TemporaryDirectory() as scratch:
        folder = options.out or Path(scratch)
        result = Study.load(STUDY, out=folder / "study").run()
        design = ", ".join(f"{name} = {value:.3f}" for name, value in result.design.items())
        print(f"{result.status} after {len(result.runs)} runs: {design}", flush=True)
        sample = draw(study["variables"], result.design, options.runs, options.seed)
        table = solve(study["model"], sample, folder / "direct", options.workers)

    # Each interval is widened so that all of them hold together 95 times in 100.
    level = 1 - 0.05 / len(study["constraints"])
    print(f"{'constraint':12}{'study':>9}{'direct':>9}  {level:.1%} interval of {options.runs} direct runs")
    agreed = result.status == "converged"
    for name, keys in study["constraints"].items():
        claimed = result.constraints.loc[name, "probability"]
        count = count_failures(table, keys["fails_when"])
        low, high = stats.binomtest(count, options.runs).proportion_ci(level)
        agreed &= (inside := low <= claimed <= high)
        verdict = "agrees" if inside else "DISAGREES"
        print(f"{name:12}{claimed:9.4f}{count / options.runs:9.4f}  {low:.4f} to {high:.4f}  {verdict}")
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
