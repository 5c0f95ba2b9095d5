"""How time and memory grow with ten times the rows, runs or variables.

python -m benchmarks growth [files] [inputs]
"""

import resource
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.learning.black_boxes import study_of
from benchmarks.problems import ALL
from workbench import Result, Study
from workbench.tables import read_table

NAMES = list("abcdefgh")


def table(rows):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(rows, len(NAMES))), columns=NAMES)


def read_csv(rows, folder):
    table(rows).to_csv(folder / "table.csv", index=False, sep=";", decimal=",")
    return partial(read_table, folder / "table.csv", NAMES)


def read_xlsx(rows, folder):
    table(rows).to_excel(folder / "table.xlsx", index=False)
    return partial(read_table, folder / "table.xlsx", NAMES)


def plane(size, **keys):
    variables = {f"x{i}": {"design": [-1, 1], "distribution": "normal", "std": 1} for i in range(size)}
    limit = {"fails_when": ("g" if keys else " + ".join(variables)) + f" > {2 * size**0.5}"}
    return Study(variables, constraints={"g": limit}, **keys)


def tell_runs(rows, folder):
    table(rows).set_axis([*(f"x{i}" for i in range(7)), "g"], axis=1).to_csv(folder / "runs.csv", index=False)
    return lambda: plane(7, model={"outputs": ["g"]}, out=tempfile.mkdtemp(dir=folder)).tell(
        folder / "runs.csv"
    )


def report_runs(rows, folder):
    """A real result's runs are repeated, since fitting so many is not the report's work."""
    plane(7, model=lambda **x: {"g": sum(x.values())}, out=folder).assess()
    record = Result.load(folder / "assess")._record

    def repeated(frame):
        return frame.sample(rows, replace=True, random_state=0).reset_index(drop=True)

    tables = record.measurements | {"leave_one_out": repeated(record.measurements["leave_one_out"])}
    record = replace(record, runs=repeated(record.runs), fetch_measurements=lambda: tables)
    return partial(Result(record, dict).report, folder)


def report_variables(size, folder):
    plane(size).assess().save(folder)
    return lambda: Result.load(folder).report(folder)


def measure(prepare, size):
    with tempfile.TemporaryDirectory() as folder:
        job = prepare(size, Path(folder))
        job()
        start = time.process_time()
        job()
        seconds = time.process_time() - start
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def files():
    sizes = {read_csv: 10_000, read_xlsx: 2000, tell_runs: 500, report_runs: 500, report_variables: 44}
    for prepare, size in sizes.items():
        usual, large = measure(prepare, size), measure(prepare, 10 * size)
        print(
            f"{prepare.__name__}: {size} take {usual[0]:.2f} s and {usual[1]:.1f} MB; "
            f"ten times as many take {(large / usual).round(1).tolist()} times that",
            flush=True,
        )


def black_box(name):
    start, result = time.process_time(), study_of(ALL[name], ALL[name].model).run()
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{name}: {result.status}, {len(result.runs)} runs, {seconds:.0f} s, {peak:.0f} MB"


def inputs():
    for name in ("interacting_20", "interacting_36", "interacting_200"):
        with ProcessPoolExecutor(1) as fresh:
            print(fresh.submit(black_box, name).result(), flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("inputs", "files"):
        {"files": files, "inputs": inputs}[part]()
