"""Studies that combine features: their answers, their runs, and our own time for each run.

    python -m benchmarks combined [NAME ...] [--seeds 1] [--first 0] [--seconds 600] [--exact]

A study is stopped after `--seconds` of CPU time. With `--exact` its models are sampled directly, which gives
the true optimum.
"""

import argparse
import resource
import time

from benchmarks.problems.combined import COMBINED
from workbench import Study


class OutOfTime(Exception):
    pass


def exact(keys):
    cheap = {name: {"python": model, "vectorized": True} for name, model in keys.get("models", {}).items()}
    models = {"models": cheap} if cheap else {"model": {"python": keys["model"], "vectorized": True}}
    return keys | models | {"method": {"surrogate": "none", "precision": 0.25}}


def measure(keys, seed, seconds):
    began = time.process_time()

    def watch(progress):
        if time.process_time() - began > seconds:
            raise OutOfTime(progress)

    try:
        result = Study(**keys, seed=seed, budget=150).run(progress=watch)
        status, runs, objective, design = (
            result.status,
            len(result.runs),
            result.objective,
            dict(result.design),
        )
    except OutOfTime as stopped:
        (last,) = stopped.args
        status, runs, objective, design = "stopped", last.runs, last.objective, last.design
    spent = time.process_time() - began
    values = ", ".join(value if isinstance(value, str) else f"{value:.5g}" for value in design.values())
    return f"{status} after {runs} runs, {spent / max(runs, 1):.2f} s a run; {objective:.5g} at {values}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(COMBINED))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--exact", action="store_true")
    args = parser.parse_args()
    for name in args.names:
        for seed in range(args.first, args.first + args.seeds):
            keys = exact(COMBINED[name]) if args.exact else COMBINED[name]
            print(f"{name}, seed {seed}: {measure(keys, seed, args.seconds)}", flush=True)
    print(f"At most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
