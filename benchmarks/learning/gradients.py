"""Studies whose models give gradients: runs, true errors, honesty of the bounds, own time.

python -m benchmarks gradients [NAME ...] [--seeds 5] [--first 0] [--without]

A name is one of the cases in problems/adjoints.py, or any black box, which then gets central differences.
"""

import argparse
import time

import numpy as np
import pandas as pd

from benchmarks.problems.adjoints import CASES, by_differences
from workbench import Study


def trial(name, seed, gradients=True, budget=None):
    case, spent = CASES.get(name) or by_differences(name), []

    def model(**x):
        start = time.process_time()
        found = case.model(**x)
        spent.append(time.process_time() - start)
        return found if gradients else {key: value for key, value in found.items() if key != "gradients"}

    start = time.process_time()
    with np.errstate(all="ignore"):
        result = Study(
            **case.keys, model={"python": model, "gradients": gradients}, seed=seed, budget=budget
        ).run()
    seconds, found = time.process_time() - start - sum(spent), result.constraints.iloc[0]
    row = {"problem": name, "seed": seed, "status": result.status, "runs": len(spent)}
    row["s a run"] = seconds / len(spent)
    if case.keys.get("objective"):
        row["cost error"] = result.objective / case.truth() - 1
        true = case.probability_at and case.probability_at(np.hstack(list(result.design)))
    else:
        true = case.truth()
    if true:
        row |= {"error": found.probability / true - 1, "held": found.bounds[0] <= true <= found.bounds[1]}
    return row | {"purposes": result.runs.purpose.value_counts().to_dict()}


def summary(rows):
    rows = rows.reindex(columns=[*dict.fromkeys([*rows.columns, "cost error", "error", "held"])])
    return pd.Series(
        {
            "converged": f"{(rows.status == 'converged').sum()}/{len(rows)}",
            "runs": " ".join(map(str, rows.runs)),
            "worst error": f"{rows.error.abs().max():.1%}",
            "worst cost": f"{rows['cost error'].abs().max():.2%}".replace("nan%", ""),
            "bounds hold": f"{rows.held.sum():.0f}/{rows.held.count()}",
            "s a run": round(rows["s a run"].median(), 2),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--budget", type=int)
    parser.add_argument("--without", action="store_true", help="withhold the gradients")
    args, rows = parser.parse_args(), []
    for name in args.names:
        for seed in range(args.first, args.first + args.seeds):
            rows.append(trial(name, seed, not args.without, args.budget))
            print(
                *(f"{k} {v:.3g}," if isinstance(v, float) else f"{k} {v}," for k, v in rows[-1].items()),
                flush=True,
            )
    table = pd.DataFrame(rows)
    print(pd.DataFrame({name: summary(table[table.problem == name]) for name in args.names}).T.to_string())


if __name__ == "__main__":
    main()
