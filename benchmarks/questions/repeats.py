"""Models that differ from run to run: whether an undeclared one is noticed, and how well `verify` holds.

python -m benchmarks repeats {undeclared,deterministic,verify} [NAME ...] [--seeds 3] [--first 0]
"""

import argparse
import itertools

import pandas as pd

from benchmarks.learning import black_boxes
from benchmarks.problems import problem_of
from benchmarks.problems.stochastic import CASES
from workbench import Study
from workbench.results import document

# The simulators that take the most runs, and so have the most chances to seem noisy. Only the last one is.
DETERMINISTIC = [
    "reservoir",
    "braking",
    "dam",
    "girder",
    "slope",
    "pipe_network",
    "raft",
    "truss23",
    "remeshed",
]
VERIFIED_AFTER, DIRECT_RUNS = 60, 200  # the surrogate is still poor, which the direct runs must not inherit


def study_of(case, model, **keys):
    return Study(case.variables, model=model, constraints={"c": {"fails_when": case.fails_when}}, **keys)


def undeclared(case, seed):
    seeds = itertools.count(10_000 * seed)
    result = study_of(case, lambda **x: case.model(next(seeds), **x), seed=seed, budget=100).run()
    noticed = "differs from run to run: runs" in (result.advice or "")
    return {"noticed": noticed, "converged": result.status == "converged", "runs": len(result.runs)}


def deterministic(problem, seed):
    result = black_boxes.study_of(problem, lambda **x: problem.model(**x), seed=seed).run()
    repeats = (result.runs.purpose == "repeatability").sum()
    return {"repeats": repeats, "converged": result.status == "converged", "runs": len(result.runs)}


def verify(case, seed):
    model = {"python": lambda seed, **x: case.model(seed, **x), "stochastic": True}
    study = study_of(case, model, seed=seed, budget=VERIFIED_AFTER)
    study.run()
    found = study.verify(DIRECT_RUNS).to_dict()["constraints"]["c"]["verification"]
    low, high = found["bounds"]
    direct = 1.96 * (case.truth * (1 - case.truth) / DIRECT_RUNS) ** 0.5
    return {
        "held": low <= case.truth <= high,
        "ratio": found["probability"] / case.truth,
        "width / direct": (high - low) / 2 / direct,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=["undeclared", "deterministic", "verify"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    document.ANALYSES = ()
    trial, seeds = globals()[args.question], range(args.first, args.first + args.seeds)
    cases = {name: problem_of(name, 0) for name in DETERMINISTIC} if trial is deterministic else CASES
    names = args.names or cases
    table = pd.DataFrame({"problem": name} | trial(cases[name], seed) for name in names for seed in seeds)
    print(table.groupby("problem").mean().round(2), table.drop(columns="problem").mean().round(2), sep="\n\n")


if __name__ == "__main__":
    main()
