"""Every problem as a black box, with default settings: runs, true errors, honesty of the bounds, own time.

python -m benchmarks black_boxes [NAME or GROUP ...] [--seeds 20] [--jobs 2] [--save FILE]
"""

import argparse
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd

from benchmarks.problems import GROUPS, problem_of
from workbench import Study


def conditions(problem):
    if problem.fails_when:
        return problem.fails_when
    outputs = problem.model(**{name: np.float64(1 + i / 9) for i, name in enumerate(problem.variables)})
    return {output: f"{output} > 0" for output in outputs}


def study_of(problem, model, **keys):
    target = {"max_probability": problem.target} if problem.target else {}
    return Study(
        problem.variables,
        correlations=problem.correlations,
        model=model,
        objective=problem.objective and {"minimize": problem.objective},
        constraints={name: {"fails_when": rule} | target for name, rule in conditions(problem).items()},
        **keys,
    )


@cache
def exact(problem):
    problem = problem.same_as or problem
    model = {"python": problem.model, "vectorized": True}
    return study_of(problem, model, method={"surrogate": "none", "precision": 0.02}, seed=991)


@cache
def truth(problem):
    if problem.truth:
        return problem.truth
    result = exact(problem).run()
    return result.objective if problem.objective else result.constraints.probability.iloc[0]


def trial(name, seed, budget=None):
    problem, calls, passes = problem_of(name, seed), [], []

    def model(**x):
        calls.append(x)
        rng = np.random.default_rng(
            zlib.crc32(repr(x).encode())
        )  # as mesh noise is: the same at the same point
        return {key: value + problem.noise * rng.normal() for key, value in problem.model(**x).items()}

    with np.errstate(all="ignore"):
        study, start = study_of(problem, model, seed=seed, budget=budget), time.process_time()
        result = study.run(progress=passes.append)
    row = {"problem": name, "seed": seed, "status": result.status, "runs": len(calls)}
    row["open_checks"] = " ".join(sorted({*result.runs.purpose, *(each.check or "" for each in passes)}))
    row["seconds"], found = time.process_time() - start, result.constraints
    if problem.objective:
        true = exact(problem).assess(result.design).constraints.probability
        active = (found.probability > 0.97 * problem.target) | (true > problem.target)
        row["error"] = (true[active] / problem.target - 1).abs().max()
        row["cost_error"] = (result.objective - truth(problem)) / abs(truth(problem))
    else:
        true, active = pd.Series(truth(problem), found.index), found.probability > 0
        row["error"], row["cost_error"] = abs(found.probability.iloc[0] / truth(problem) - 1), 0.0
    low, high = np.array(found.bounds[active].tolist()).reshape(-1, 2).T
    row["held"] = np.mean((low <= true[active]) & (true[active] <= high)) if active.any() else np.nan
    return row


def summary(rows):
    done = rows[rows.status == "converged"]
    return pd.Series(
        {
            "converged": f"{len(done)}/{len(rows)}",
            "median runs": rows.runs.median(),
            "most runs": rows.runs.max(),
            "within 5%": f"{((done.error <= 0.05) & (done.cost_error.abs() <= 0.01)).mean():.0%}",
            "worst error": f"{done.error.max():.1%}",
            "worst cost": f"{done.cost_error.abs().max():.2%}",
            "bounds hold": f"{rows.held.mean():.0%}",
            "s a run": round((rows.seconds / rows.runs).median(), 2),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["PUBLIC", "OWN", "HELD_OUT"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--budget", type=int)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--save", help="a CSV file for the single trials")
    args = parser.parse_args()
    names = [name for word in args.names for name in (GROUPS[word] if word.isupper() else [word])]
    cases = [(name, seed) for seed in range(args.first, args.first + args.seeds) for name in names]
    rows = []
    with ProcessPoolExecutor(args.jobs) as pool:
        for row in pool.map(partial(trial, budget=args.budget), *zip(*cases, strict=True)):
            rows.append(row)
            if args.save:
                pd.DataFrame(rows).to_csv(args.save, index=False)
    table = pd.DataFrame(rows)
    groups = {name: summary(table[table.problem == name]) for name in names} | {"all": summary(table)}
    print(pd.DataFrame(groups).T.to_string())


if __name__ == "__main__":
    main()
