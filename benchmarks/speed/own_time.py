"""The workbench's own CPU time for each run, on every problem and example.

    python -m benchmarks own_time [NAME, GROUP or STUDY.toml ...] [--seed 0] [--seconds 300] [--brisk 6]

The time includes the final pass and the report. A study is stopped after `--seconds`. An assessment is
stopped already after `--brisk` seconds, if it has so far taken under 0.25 s a run. Later runs take longer.
"""

import argparse
import json
import resource
import signal
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.learning.black_boxes import study_of
from benchmarks.problems import GROUPS, problem_of
from benchmarks.problems.combined import COMBINED
from workbench import Study

EXAMPLES = "lever filter iowa_confidence interval_design belleville_spring pressure_vessel panels"
EVERY = [
    *("MEMBERS", "HARDER", "SIMULATORS", "LARGE", "SET_ASIDE", "FURTHER"),
    *("PUBLIC", "OWN", "HELD_OUT", "HARD"),
    *(str(Path(__file__).parents[2] / "studies" / name / "study.toml") for name in EXAMPLES.split()),
]
BRISK = 0.25  # seconds a run


class OutOfTime(BaseException):
    """No part of a study may take it for a failed run."""


@dataclass
class Timing:
    status: str = "stopped"
    runs: int = 0
    seconds: float = 0.0
    megabytes: float = 0.0  # the process's peak
    answer: str = ""  # of the last pass, with its bounds
    passes: list[tuple[int, float]] = field(default_factory=list)  # the runs and the seconds after each

    def __str__(self):
        pace = self.seconds / max(self.runs, 1)
        return f"{self.status} after {self.runs} runs and {self.seconds:.1f} s, {pace:.2f} s a run"


def expanded(words):
    groups = GROUPS | {"COMBINED": COMBINED}
    return [name for word in words for name in groups.get(word, [word])]


def label(name):
    return Path(name).parent.name or name


def study_named(name, seed, out):
    if name in COMBINED:
        return Study(**COMBINED[name], seed=seed, budget=150)
    if name.endswith(".toml"):
        return Study.load(name, out=out, seed=seed)
    problem, rng = problem_of(name, seed), np.random.default_rng(seed)

    def model(**x):
        return {key: value + problem.noise * rng.normal() for key, value in problem.model(**x).items()}

    return study_of(problem, model, seed=seed, budget=300)


def warm_up():
    """Import the libraries and compile the kernels, which is no part of a study's time."""
    variables = {name: {"design": [1, 3], "distribution": "normal", "std": 0.1} for name in "ab"}
    Study(
        variables,
        model=lambda a, b: {"curve": [1 / (a * b), 1 / (a + b * b), a / b**3], "sum": np.hypot(a, b)},
        objective={"minimize": "sum"},
        constraints={"peak": {"fails_when": "max(curve) > 0.4", "beta": 2}},
        budget=10,
    ).run()
    tested = {"fails_when": "strength < 9", "confidence": 0.9}
    variables = {"strength": {"data": [11.2, 9.7, 12.4, 10.3, 10.9, 11.6]}}
    Study(variables, constraints={"weak": tested}, method={"precision": 0.5}).assess()


def timed(name, seed, seconds, brisk=np.inf):
    timing, began = Timing(), time.process_time()

    def stop(*_):
        raise OutOfTime

    def watch(progress):
        spent, constraints = time.process_time() - began, map(" ".join, progress.rows())
        timing.runs, timing.answer = progress.runs, "; ".join([progress.best(), *map(str.strip, constraints)])
        timing.passes.append((progress.runs, spent))
        if progress.objective is None and brisk < spent < BRISK * progress.runs:
            stop()

    signal.signal(signal.SIGPROF, stop)
    with tempfile.TemporaryDirectory() as out, np.errstate(all="ignore"):
        try:
            signal.setitimer(signal.ITIMER_PROF, seconds)
            result = study_named(name, seed, out).run(progress=watch)
            timing.status, timing.runs = str(result.status), len(result.runs)
        except OutOfTime:
            pass
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    timing.seconds = time.process_time() - began
    timing.megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return timing


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=EVERY)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--brisk", type=float, default=6)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--json", action="store_true", help="print all that was measured")
    args = parser.parse_args()
    names, measure = (
        expanded(args.names),
        partial(timed, seed=args.seed, seconds=args.seconds, brisk=args.brisk),
    )
    with ProcessPoolExecutor(min(args.jobs, len(names)), initializer=warm_up) as pool:
        for name, timing in zip(names, pool.map(measure, names), strict=True):
            print(json.dumps(asdict(timing)) if args.json else f"{label(name):24} {timing}", flush=True)


if __name__ == "__main__":
    main()
