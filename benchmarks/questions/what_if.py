"""`what_if` away from the optimum: whether its bounds hold, and how long the explorer takes to answer.

python -m benchmarks what_if [PROBLEM ...] [--seed 0]    against the truth
python -m benchmarks what_if STUDY.toml ...              against `assess`, with times; run each study first
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.learning.black_boxes import exact, study_of
from benchmarks.problems import problem_of
from workbench import Result, Study
from workbench.explorer.server import application

PROBLEMS = ["iowa", "two_bars", "heat_path", "short_column", "welded_beam", "two_modes", "mount", "fin"]
REACHES = (0.03, 0.1, 0.5)  # of each design range, by which a design may differ from the optimum
DESIGNS = 6  # at each reach
MOVES, ASSESSED = 40, 2


def moved(study, design, reach, rng, names=None):
    axes = [axis for axis in study._problem.inputs.axes if names is None or axis.name in names]
    steps = {axis: reach * (axis.upper - axis.lower) * rng.uniform(-1, 1) for axis in axes}
    return {**design} | {a.name: np.clip(design[a.name] + s, a.lower, a.upper) for a, s in steps.items()}


def against_the_truth(name, seed):
    problem, rng = problem_of(name, seed), np.random.default_rng(seed)
    study = study_of(problem, lambda **x: problem.model(**x), seed=seed)
    optimum = study.run().design
    for reach in np.repeat(REACHES, DESIGNS):
        at = moved(study, optimum, reach, rng)
        true = exact(problem).what_if(at).constraints
        for key, row in study.what_if(at).constraints.iterrows():
            (low, high), p = true.bounds[key], true.probability[key]
            if max(p, row.probability) > 0.01 * problem.target:
                wrong = p > 1.15 * problem.target if row.met else p < 0.95 * problem.target
                yield {
                    "problem": name,
                    "reach": reach,
                    "bounds hold": row.bounds[0] <= high and low <= row.bounds[1],
                    "has a verdict": row.met is not None,
                    "wrong verdict": row.met is not None and wrong,
                    "truth": p,
                    "bounds": row.bounds,
                }


def against_assess(path, seed):
    study, rng = Study.load(path), np.random.default_rng(seed)
    optimum = dict(Result.load(study.out).design)
    client, at, times = application(study, "token").test_client(), optimum, []
    for _ in range(MOVES + 1):
        started = time.process_time()
        assert client.post("/what-if?token=token", data=at).status_code == 200
        times.append(time.process_time() - started)
        at = moved(study, at, 0.1, rng, [rng.choice(list(at))])
    agree = []
    for _ in range(ASSESSED):
        at = moved(study, optimum, 0.1, rng, rng.choice(list(optimum), 2, replace=False))
        with tempfile.TemporaryDirectory() as scratch:
            found = Study.load(path, out=shutil.copytree(study.out, Path(scratch, "out"))).assess(at)
        pairs = zip(study.what_if(at).constraints.bounds, found.constraints.bounds, strict=True)
        agree += [ours[0] <= theirs[1] and theirs[0] <= ours[1] for ours, theirs in pairs]
    first, *later = times
    row = {"study": study.name, "first": first, "median": np.median(later), "worst": max(later)}
    return row | {"agree with assess": f"{sum(agree)} of {len(agree)}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=PROBLEMS)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.names[0].endswith(".toml"):
        return print(pd.DataFrame([against_assess(path, args.seed) for path in args.names]).round(3))
    with np.errstate(all="ignore"):
        rows = pd.DataFrame([row for name in args.names for row in against_the_truth(name, args.seed)])
    groups = rows.groupby("reach")
    print(groups[["bounds hold", "has a verdict", "wrong verdict"]].mean().assign(count=groups.size()))
    print(rows[~rows["bounds hold"]].to_string())


if __name__ == "__main__":
    main()
