"""The Iowa problem through an external program, in each of the ways that real solvers behave.

python -m benchmarks solvers [SCENARIO ...]
"""

import io
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.learning.black_boxes import exact
from benchmarks.problems import ALL
from benchmarks.problems.literature import iowa

STUDY = (Path(__file__).parents[2] / "studies/iowa/study.toml").read_text()
SOLVER = """
import json, sys, time
if sys.argv[1:]:
    words = [line.split() for line in open(sys.argv[1])]
    x1, x2 = (float(next(w[0] for w in words if w[1] == name)) for name in ("x1", "x2"))
else:
    x1, x2 = (json.load(open("inputs.json"))[name] for name in ("x1", "x2"))
with open({calls!r}, "a") as calls:
    calls.write("x")
y = 0.9063 * x1 + 0.4226 * x2 - 6
g2 = -1 + y**2 + y**3 - 0.6 * y**4 + 0.4226 * x1 - 0.9063 * x2
g = [1 - x1**2 * x2 / 20, g2, 1 - 80 / (x1**2 + 8 * x2 + 5)]
{quirk}
if sys.argv[1:]:
    open(sys.argv[2], "w").write("".join(f"{{v!r}} g{{i}}\\n" for i, v in enumerate(g, 1)))
else:
    json.dump(dict(zip(("g1", "g2", "g3"), g)), open("outputs.json", "w"))
"""
QUIRKS = {
    "killed": "time.sleep(0.3)",
    "crashes": "if x1 + x2 > 11: sys.exit('negative Jacobian')",
    "hangs": "if x2 > 7: time.sleep(999)\nif x1 < 2 or x1 > 8.5: g[1] = float('nan')",
    "slow": "time.sleep(5)",
    "slow_on_four": "time.sleep(5)",
}
SCENARIOS = (
    "plain",
    "killed",
    "crashes",
    "hangs",
    "workers",
    "dask",
    "dakota",
    "by_hand",
    "slow",
    "slow_on_four",
)


def prepare(folder, scenario):
    (folder / "solver.py").write_text(
        SOLVER.format(calls=str(folder / "calls"), quirk=QUIRKS.get(scenario, ""))
    )
    (folder / "calls").touch()
    model = 'outputs = ["g1", "g2", "g3"]'
    if scenario != "by_hand":
        model += f'\ncommand = {json.dumps([sys.executable, "solver.py"])}\nfiles = ["solver.py"]'
    model += {"hangs": "\ntimeout = 3", "dakota": '\nformat = "dakota"'}.get(scenario, "")
    (folder / "study.toml").write_text(STUDY.replace('python = "model.py:simulate"', model))


def play(folder, scenario):
    def command(name, *words):
        return [sys.executable, "-m", "workbench", name, str(folder / "study.toml"), *map(str, words)]

    def workbench(*words):
        return subprocess.run(command(*words), capture_output=True, text=True).stdout

    for kill in range(5 if scenario == "killed" else 0):
        process = subprocess.Popen(command("run"), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while (folder / "calls").stat().st_size < 3 * kill + 3 and process.poll() is None:
            time.sleep(0.05)
        process.kill()
        process.wait()
    while scenario == "by_hand" and len(table := pd.read_csv(io.StringIO(workbench("ask", "-n", 4)))):
        table.assign(**iowa(table.x1, table.x2)).to_csv(folder / "done.csv", index=False)
        workbench("tell", folder / "done.csv")
    if scenario == "dask":
        from distributed import LocalCluster

        with LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            return json.loads(workbench("run", "--json", "--scheduler", cluster.scheduler_address))
    return json.loads(
        workbench("run", "--json", "--workers", 4 if scenario in ("workers", "slow_on_four") else 1)
    )


if __name__ == "__main__":
    for scenario in sys.argv[1:] or SCENARIOS:
        with tempfile.TemporaryDirectory() as name:
            prepare(Path(name), scenario)
            start, result = time.perf_counter(), play(Path(name), scenario)
            seconds, calls = time.perf_counter() - start, Path(name, "calls").stat().st_size
        true = exact(ALL["iowa"]).assess(result["design"]).constraints.probability[:2] / 0.02275
        print(
            f"{scenario:13}{result['status']:14}{result['runs']['total']:3} runs "
            f"({result['runs']['failed']} failed, "
            f"{calls} solver calls), {seconds:.0f} s; true probability / target: {true.round(3).tolist()}",
            flush=True,
        )
