"""Centring a fourth-order filter on E24 resistors: is the best of the 625 sets found, and in how many runs?

    python -m benchmarks filter_yield [--seeds 3] [--first-seed 0] [--curve]

ngspice makes the runs. The truth comes from the circuit's transfer function. The study is that of
`studies/filter`; without `--curve` it is told only the three peaks that ngspice measures, which is harder.
"""

import argparse
import itertools
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from workbench import Study

FOLDER = Path(__file__).parents[2] / "studies" / "filter"
FREQUENCIES = np.geomspace(100, 1e5, 601)
CAPACITORS = np.array([4.7e-9, 2.2e-9, 1e-8, 2.7e-10])
RESISTORS = (
    (5100, 5600, 6200, 6800, 7500),
    (9100, 10000, 11000, 12000, 13000),
    (6200, 6800, 7500, 8200, 9100),
    (10000, 11000, 12000, 13000, 15000),
)


def loss(resistors, power, edges):
    """The share of 2**power filters that miss the mask. ngspice's own peaks omit a band's `edges`."""
    z = ndtri(qmc.Sobol(8, rng=1).random_base2(power))
    R, C = np.array(resistors) * (1 + z[:, :4] * 0.01 / 3), CAPACITORS * (1 + z[:, 4:] * 0.05 / 3)
    passband = FREQUENCIES[FREQUENCIES <= 9500]
    last = [9500, 2e4] if edges else FREQUENCIES[FREQUENCIES >= 2e4][:1]
    w = 2 * np.pi * np.r_[passband[:200:20], passband[200:], last]
    gain = 0
    for i in (0, 2):
        a, b = R[:, i] * R[:, i + 1] * C[:, i] * C[:, i + 1], (R[:, i] + R[:, i + 1]) * C[:, i + 1]
        gain = gain - 10 * np.log10((1 - np.outer(a, w**2)) ** 2 + np.outer(b, w) ** 2)
    return float(np.mean((np.ptp(gain[:, :-1], axis=1) > 1) | (gain[:, -1] > -30.2)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--curve", action="store_true")
    args = parser.parse_args()
    likely = sorted(itertools.product(*RESISTORS), key=lambda resistors: loss(resistors, 7, args.curve))[:10]
    truth = {resistors: loss(resistors, 15, args.curve) for resistors in likely}
    for resistors in sorted(truth, key=truth.get)[:3]:
        print(f"{resistors}: {truth[resistors]:.4f} fail")
    keys = tomllib.loads((FOLDER / "study.toml").read_text())
    del keys["study"], keys["units"]
    if not args.curve:
        keys["model"]["outputs"] = {name: {"pattern": name} for name in ("gmax", "gmin", "gstop")}
        keys["formulas"] = {"ripple": "gmax - gmin", "leak": "gstop"}
    for seed in range(args.first_seed, args.first_seed + args.seeds):
        began = time.process_time()
        with tempfile.TemporaryDirectory() as out:
            result = Study(**keys, folder=FOLDER, out=out, seed=seed, budget=120).run()
        seconds, design = time.process_time() - began, tuple(int(value) for value in result.design)
        (found,) = result.to_dict()["objective_probabilities"].values()
        (low, high), runs = found["bounds"], len(result.runs)
        print(
            f"seed {seed}: {result.status} after {runs} runs, {seconds / runs:.2f} CPU s a run; "
            f"{design}, {low:.4f} to {high:.4f}, truly {loss(design, 15, args.curve):.4f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
