"""The manual's table and picture, from the trials that black_boxes.py saved.

python -m benchmarks black_box_table TRIALS.csv ... [--picture docs/images/runs.png]
"""

import argparse

import pandas as pd

from benchmarks.learning.black_boxes import summary

# The fewest runs that we could verify elsewhere; docs/benchmarks.md gives the sources.
ELSEWHERE = {"iowa": 57, "four_branch": 45, "oscillator": 43, "rp53": 31, "rp28": 21, "rastrigin": 455}


def draw(trials, path):
    import matplotlib.pyplot as plt

    names = list(trials.problem.unique())[::-1]
    figure, (left, right) = plt.subplots(
        1, 2, sharey=True, figsize=(9, 0.26 * len(names) + 1), layout="constrained"
    )
    rows = trials.problem.map(names.index)
    left.plot(trials.runs, rows, "o", alpha=0.3, label="a seed")
    known = [name for name in names if name in ELSEWHERE]
    left.plot([ELSEWHERE[name] for name in known], list(map(names.index, known)), "D", label="best elsewhere")
    left.set(xscale="log", xlabel="simulator runs", yticks=range(len(names)), yticklabels=names)
    left.set_xticks([10, 20, 50, 100, 200, 500], ["10", "20", "50", "100", "200", "500"])
    left.legend(loc="center right")
    right.plot(100 * trials.error, rows, "o", alpha=0.3)
    right.axvline(5, color="grey", linestyle="--")
    right.set_xlabel("true error of the failure probability (%)")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--picture")
    args = parser.parse_args()
    trials = pd.concat(map(pd.read_csv, args.files), ignore_index=True)
    table = {name: summary(rows) for name, rows in trials.groupby("problem", sort=False)} | {
        "all": summary(trials)
    }
    if ELSEWHERE.keys() & table.keys():
        for name, row in table.items():
            row["elsewhere"] = ELSEWHERE.get(name, "")
    print("| problem |", " | ".join(table["all"].index), "|")
    print("|---|" + "--:|" * len(table["all"]))
    for name, row in table.items():
        cells = [f"{cell:g}" if isinstance(cell, float) else str(cell).replace("nan%", "") for cell in row]
        print(f"| {name} |", " | ".join(cells), "|")
    if args.picture:
        draw(trials, args.picture)
