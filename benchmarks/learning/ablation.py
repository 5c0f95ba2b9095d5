"""What each check and each special case of the learning loop is worth: the same trials with it and without.

python -m benchmarks ablation [SWITCH ...] [--first 4000] [--seeds 10] [--jobs 2] [--save FILE]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.learning.black_boxes import trial
from workbench.learning import checks
from workbench.learning.bounds.uncertainties import SAMPLE_SIZE
from workbench.learning.bounds.variance_scale import LEAST_SCALE
from workbench.results import document

BUDGET, BUDGETS = 70, {"building": 300}
ASSESSMENTS = ("ripples", "branches", "ridges", "products", "hidden_branch", "jump")

# The problems that each rule is meant for. A check is left out, and a special case has its settings changed.
SWITCHES = {
    "confirmation": (("thresholds", "rp53", "rp28"), None),
    "validation": (("rp53", "rp28", "tight_design", "thresholds"), None),
    "hidden_failure_mode": (ASSESSMENTS, None),
    "bounds": (ASSESSMENTS, None),
    "competing_optimum": (("islands_design", "basins_design"), None),
    "crashes": (("crash_regions",), None),
    "calibration": (ASSESSMENTS, {"learner.CALIBRATE_WIDTH": -1}),
    "early_caution": (ASSESSMENTS, {"bounds.variance_scale.FIRST_SCALE": LEAST_SCALE}),
    "misfit": (ASSESSMENTS, {"bounds.error_bounds.MISFIT": 0}),
    "centring": (("building",), {"bounds.error_bounds.MOST_CENTRING": 1}),
    "fine_sample": (ASSESSMENTS, {"bounds.uncertainties.FINE_SAMPLE_SIZE": SAMPLE_SIZE}),
    "kink_allowance": (ASSESSMENTS, {"reported.constraint_bounds.KINK_ALLOWANCE": 0}),
    "regimes": (ASSESSMENTS, {"responses.regimes.regime_selection.MOST_ROWS": 0}),
    "catalogue_share": (("catalogue_design",), {"bounds.uncertainties.CATALOGUE_SHARE": 1}),
}


def without(switch, name, seed):
    changes = SWITCHES[switch][1] if switch else {}
    with ExitStack() as stack:
        stack.enter_context(patch.object(document, "ANALYSES", ()))  # they take time, and change no run
        for key, value in (changes or {}).items():
            stack.enter_context(patch(f"workbench.learning.{key}", value))
        every = list(checks.CHECKS)
        checks.CHECKS[:] = [check for check in every if check.__name__ != switch]
        stack.callback(checks.CHECKS.__setitem__, slice(None), every)
        return trial(name, seed, BUDGETS.get(name, BUDGET)) | {"switch": switch}


def trials(name, seed, switches):
    rows = [usual := without("", name, seed)]
    for switch in switches:
        # A check that never had a say makes no difference. A competing optimum has one in others' runs too.
        idle = SWITCHES[switch][1] is None and switch not in (
            *usual["open_checks"].split(),
            "competing_optimum",
        )
        rows.append(usual | {"switch": switch} if idle else without(switch, name, seed))
    return rows


def summary(rows):
    done = rows[rows.status == "converged"]
    wrong = (done.error > 0.05) | (done.cost_error.abs() > 0.01)
    return {
        "runs": round(float(np.exp(np.log(rows.runs).mean())), 1),
        "converged": len(done),
        "wrong": int(wrong.sum()),
        "worst": f"{done[['error', 'cost_error']].abs().max(axis=None):.0%}",
        "bounds hold": f"{rows.held.mean():.0%}",
    }


def table(rows):
    """Each cell has the figure with the switch's rule, and then without it."""
    lines = {}
    for switch, off in rows[rows.switch != ""].groupby("switch", sort=False):
        on = rows[rows.switch == ""].merge(off[["problem", "seed"]])
        pairs = zip(summary(on).items(), summary(off).values(), strict=True)
        lines[switch] = {"trials": len(off)} | {key: f"{a} / {b}" for (key, a), b in pairs}
    return pd.DataFrame(lines).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("switches", nargs="*", default=list(SWITCHES))
    parser.add_argument("--first", type=int, default=4000, help="the first seed")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--save", help="a CSV file for the single trials")
    args, rows = parser.parse_args(), []
    names = dict.fromkeys(name for switch in args.switches for name in SWITCHES[switch][0])
    cases = [
        (name, seed, [switch for switch in args.switches if name in SWITCHES[switch][0]])
        for seed in range(args.first, args.first + args.seeds)
        for name in names
    ]
    with ProcessPoolExecutor(args.jobs) as pool:
        for found in pool.map(trials, *zip(*cases, strict=True)):
            rows += found
            if args.save:
                pd.DataFrame(rows).to_csv(args.save, index=False)
    print(table(pd.DataFrame(rows)).to_string())


if __name__ == "__main__":
    main()
