"""Studies that combine features, beside an earlier commit: their answers, their runs and our own time.

    python -m benchmarks combined [NAME, COMBINED or STUDY.toml ...] [--seed 0] [--seconds 300] [--exact]

Each study has a process of its own, two at a time, and is stopped after `--seconds` of CPU time. The ratio is
that of the whole times. Where the earlier commit is stopped, it is that of the times up to the pass which it
was making, and so a lower bound. With `--exact` the models are sampled directly, which gives the true optima.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.problems.combined import COMBINED
from benchmarks.speed.own_time import Timing, expanded, label
from workbench import Study

ROOT = Path(__file__).parents[2]


def true_optimum(keys, seed):
    cheap = {name: {"python": model, "vectorized": True} for name, model in keys.get("models", {}).items()}
    models = {"models": cheap} if cheap else {"model": {"python": keys["model"], "vectorized": True}}
    result = Study(**keys | models, method={"surrogate": "none", "precision": 0.25}, seed=seed).run()
    return f"{result.objective:.6g} at {result.design.to_dict()}"


def unpack(commit, folder):
    """Only the packages, so that the problems and the clock are the same for both."""
    packages = ["workbench", "surrogates", "screening"]
    archive = subprocess.check_output(["git", "archive", commit, *packages], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def timed(tree, name, args):
    command = [sys.executable, "-m", "benchmarks.speed.own_time", "--json", "--brisk=inf"]
    command += [f"--seed={args.seed}", f"--seconds={args.seconds}", name]
    settings = {"PYTHONPATH": f"{tree}{os.pathsep}{ROOT}", "OMP_NUM_THREADS": "1"}
    return Timing(**json.loads(subprocess.check_output(command, cwd=tree, env=os.environ | settings)))


def ratio(ours, theirs):
    if theirs.status != "stopped" and ours.status != "stopped":
        return f"{theirs.seconds / ours.seconds:.1f} times as quick"
    later = [seconds for runs, seconds in ours.passes if runs > theirs.runs]
    if ours.status == "stopped" and not (later and theirs.status == "stopped"):
        return "no ratio, since the present code was stopped"
    reach = f"up to run {theirs.runs + 1}" if later else "in all"
    return f"over {theirs.seconds / min([*later, ours.seconds]):.1f} times as quick, {reach}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["COMBINED"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--beside", default="c7ccada", help="the earlier commit")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--exact", action="store_true")
    args = parser.parse_args()
    names = [str(Path(name).resolve()) if name.endswith(".toml") else name for name in expanded(args.names)]
    if args.exact:
        for name in names:
            print(f"{name}: {true_optimum(COMBINED[name], args.seed)}", flush=True)
        return
    with tempfile.TemporaryDirectory() as earlier, ThreadPoolExecutor(args.jobs) as pool:
        unpack(args.beside, earlier)
        pairs = [[pool.submit(timed, tree, name, args) for tree in (earlier, ROOT)] for name in names]
        for name, pair in zip(names, pairs, strict=True):
            theirs, ours = (each.result() for each in pair)
            print(f"{label(name)}, seed {args.seed}: {ratio(ours, theirs)}")
            for version, timing in (("now", ours), (args.beside, theirs)):
                print(
                    f"  {version:8} {timing}, {timing.megabytes:.0f} MB\n{'':11}{timing.answer}", flush=True
                )


if __name__ == "__main__":
    main()
