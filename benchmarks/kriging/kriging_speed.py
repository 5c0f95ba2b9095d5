"""Time and error of `Kriging` beside its peers, each with an anisotropic Gaussian kernel and one start.

Every cell runs in a process of its own, on one thread. A peer is stopped after two minutes, and is then
not tried on more rows of the same function. Install the peers with `pip install -e '.[peers]'`.

    python -m benchmarks kriging_speed [--cases borehole:300 piston:300] [--peers Kriging scikit-learn]
"""

import argparse
import importlib.util
import json
import os
import resource
import subprocess
import sys
import time
import warnings

import numpy as np

from benchmarks.problems.emulation import FUNCTIONS, scikit_learn

CASES = ["borehole:100", "borehole:300", "borehole:1000", "borehole:3000", "piston:300", "welch:500"]
POINTS = 100_000
LIMIT = 120.0


def ours(X, y):
    from surrogates import Kriging

    return Kriging().fit(X, y).predict


def sklearn(X, y):
    return scikit_learn(X.shape[1], restarts=0).fit(X, y).predict


def smt(X, y):
    from surrogates import SMTRegressor

    return SMTRegressor("KRG", options={"corr": "squar_exp", "n_start": 1}).fit(X, y).predict


def libkriging(X, y):
    import pylibkriging

    model = pylibkriging.Kriging(y, np.asfortranarray(X), "gauss")
    return lambda rows: model.predict(np.asfortranarray(rows), False, False, False)[0]


def openturns(X, y):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    kernel, trend = ot.SquaredExponential([1.0] * X.shape[1]), ot.ConstantBasisFactory(X.shape[1]).build()
    fitter = ot.GaussianProcessFitter(X, y[:, None], kernel, trend)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    return regression.getResult().getMetaModel()


def egobox(X, y):
    import egobox

    return egobox.Gpx.builder(theta_n_start=1, seed=0).fit(X, y).predict


PEERS = {
    "Kriging": ("surrogates", ours),
    "scikit-learn": ("sklearn", sklearn),
    "SMT": ("smt", smt),
    "libKriging": ("pylibkriging", libkriging),
    "OpenTURNS": ("openturns", openturns),
    "egobox": ("egobox", egobox),
}


def measure(peer: str, case: str) -> dict[str, float]:
    """CPU seconds, without imports or compilation. All peers get inputs in [0, 1] and a standard output."""
    name, rows = case.split(":")
    function, fit = FUNCTIONS[name], PEERS[peer][1]
    (X, y), (points, truth) = function.sample(int(rows), 0), function.sample(POINTS, 1)
    lower, upper = np.transpose(function.bounds)
    X, points = (X - lower) / (upper - lower), (points - lower) / (upper - lower)
    y, truth = (y - y.mean()) / y.std(), (truth - y.mean()) / y.std()
    fit(X[:12, :2].copy(), y[:12])(points[:5, :2].copy())
    spent = int(time.process_time()) + 1
    resource.setrlimit(resource.RLIMIT_CPU, (spent + int(LIMIT), spent + int(LIMIT)))
    fits: list[float] = []
    while sum(fits) < 1 and len(fits) < 5:
        start = time.process_time()
        predict = fit(X, y)
        fits.append(time.process_time() - start)
    start, means = time.process_time(), []
    for block in np.split(points, 20):  # a slow peer is timed on a part of the points
        means.append(np.ravel(predict(block)))
        if time.process_time() - start > 2:
            break
    elapsed, mean = time.process_time() - start, np.concatenate(means)
    error = np.sqrt(np.mean((mean - truth[: len(mean)])[:5000] ** 2))
    return {"fit": min(fits), "predict": elapsed * POINTS / len(mean), "error": float(error)}


def million() -> dict[str, float]:
    """Peak memory of the whole process for a million means and standard deviations."""
    from surrogates import Kriging

    function = FUNCTIONS["borehole"]
    model = Kriging().fit(*function.sample(300, 0))
    points = np.random.default_rng(1).uniform(*np.transpose(function.bounds), (1_000_000, 8))
    start = time.process_time()
    model.predict(points, return_std=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"seconds": time.process_time() - start, "megabytes": peak}


def apart(*cell: str) -> dict[str, float] | str:
    """Run one cell in its own process. Returns its figures, or what became of it."""
    pools = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON", "OPENTURNS")
    environment = os.environ | {f"{pool}_NUM_THREADS": "1" for pool in pools}
    command = [sys.executable, "-m", "benchmarks", "kriging_speed", "--cell", *cell]
    start = time.monotonic()
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode == 0:
        return json.loads(done.stdout.splitlines()[-1])
    print(*cell, *done.stderr.splitlines()[-1:], file=sys.stderr)
    return "stopped at 2 min" if time.monotonic() - start > LIMIT else "failed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="*", default=CASES, metavar="FUNCTION:ROWS")
    parser.add_argument("--peers", nargs="+", default=list(PEERS), choices=PEERS)
    parser.add_argument("--no-memory", action="store_true", help="leave out the million predictions")
    parser.add_argument("--cell", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.cell:
        warnings.simplefilter("ignore")
        print(json.dumps(million() if arguments.cell == ["million"] else measure(*arguments.cell)))
        return

    print("| function | inputs | rows | library | fit (s) | 100,000 means (s) | error |")
    print("|---|--:|--:|---|--:|--:|--:|")
    stopped: dict[tuple[str, str], int] = {}
    for case in arguments.cases:
        name, rows = case.split(":")
        for peer in arguments.peers:
            result: dict[str, float] | str
            if not importlib.util.find_spec(PEERS[peer][0]):
                result = "not installed"
            elif stopped.get((peer, name), np.inf) <= int(rows):
                result = f"stopped at {stopped[peer, name]:,} rows"
            elif (result := apart(peer, case)) == "stopped at 2 min":
                stopped[peer, name] = int(rows)
            template = "{fit:.3g} | {predict:.3g} | {error:.2e}"
            cells = f"{result} | |" if isinstance(result, str) else template.format(**result)
            print(
                f"| {name} | {len(FUNCTIONS[name].bounds)} | {int(rows):,} | {peer} | {cells} |", flush=True
            )
    if not arguments.no_memory:
        result = apart("million")
        template = "{seconds:.1f} s, {megabytes:.0f} MB at the peak"
        figures = result if isinstance(result, str) else template.format(**result)
        print(f"\nA million means with standard deviations, from 300 rows: {figures}.")


if __name__ == "__main__":
    main()
