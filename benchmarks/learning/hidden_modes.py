"""Studies with a second failure mode that is hidden: how many end as converged and wrong, and at what cost.

python -m benchmarks hidden_modes [--first 9000] [--seeds 60] [--assurance 0.9] [--jobs 2] [--save FILE]
python -m benchmarks hidden_modes --search 0 0.5 0.9 0.99

With `--search` the model has only the gentle mode. That shows what each assurance costs, and how often a run
would have landed in a second mode, which is drawn afterwards with a quarter of the probability.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.problems.drawn import direction
from benchmarks.problems.second_modes import drawn
from workbench import Study
from workbench.results import document


def assessed(problem, seed, assurance):
    constraints, method = (
        {"c": {"fails_when": "g > 0"}},
        {} if assurance is None else {"assurance": assurance},
    )
    study = Study(problem.variables, model=problem.model, constraints=constraints, method=method, seed=seed)
    start = time.process_time()
    with patch.object(document, "ANALYSES", ()):  # they take time, and change no run
        result = study.assess()
    row = {"seed": seed, "inputs": problem.count, "status": str(result.status), "runs": len(result.runs)}
    row["seconds"] = time.process_time() - start
    return row, result.constraints.loc["c"], problem.scores(result.runs)


def trial(seed, assurance):
    row, found, scores = assessed(problem := drawn(seed), seed, assurance)
    truth, (low, high) = problem.truth(), found.bounds
    row |= {"onset": problem.onset, "share": problem.share, "error": found.probability / truth - 1}
    return row | {"held": low <= truth <= high, "found": (scores @ problem.hidden > problem.edge).any()}


def search(seed, assurance):
    row, found, scores = assessed(problem := drawn(seed, shares=(1e-300, 1e-300)), seed, assurance)
    rng, edge = np.random.default_rng(seed), -ndtri(found.probability / 4)
    anywhere = rng.normal(size=(2000, problem.count))
    modes = {
        "found": anywhere / np.linalg.norm(anywhere, axis=1, keepdims=True),
        "found, led by few": np.array([direction(rng, problem.count) for _ in range(500)]),
        "found, on an axis": np.vstack([np.eye(problem.count), -np.eye(problem.count)]),
    }
    row |= {"asked": assurance, "reported": found.assurance}
    return row | {name: ((scores @ each.T).max(axis=0) > edge).mean() for name, each in modes.items()}


def summary(rows):
    done = rows[rows.status == "converged"]
    return {
        "studies": len(rows),
        "a run in the mode": rows.found.sum(),
        "converged": len(done),
        "converged and over 20% off": (done.error.abs() > 0.2).sum(),
        "bounds hold": rows.held.sum(),
        "median runs": rows.runs.median(),
        "s a run": round((rows.seconds / rows.runs).median(), 2),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=9000, help="the first seed")
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--assurance", type=float)
    parser.add_argument("--search", type=float, nargs="+", metavar="ASSURANCE")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--save", help="a CSV file for the single trials")
    args, rows = parser.parse_args(), []
    seeds = range(args.first, args.first + args.seeds)
    cases = [(seed, assurance) for seed in seeds for assurance in args.search or [args.assurance]]
    with ProcessPoolExecutor(args.jobs) as pool:
        for row in pool.map(search if args.search else trial, *zip(*cases, strict=True)):
            rows.append(row)
            if args.save:
                pd.DataFrame(rows).to_csv(args.save, index=False)
    table = pd.DataFrame(rows)
    if args.search:
        means = table.groupby("asked")[["runs", "reported", *table.filter(like="found")]].mean()
        print(means.round(2).to_string())
    else:
        groups = {onset: summary(rows) for onset, rows in table.groupby("onset")} | {"all": summary(table)}
        print(pd.DataFrame(groups).T.to_string())


if __name__ == "__main__":
    main()
