"""Error and band coverage of the surrogates beside scikit-learn with eight restarts.

Each function is sampled at ten points an input, on five seeds, and tested on 2,000 other points.

    python -m benchmarks kriging_accuracy [--cache FILE]
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.problems.emulation import FUNCTIONS, scikit_learn
from surrogates import DynamicKriging, Kriging


def score(model, function, seed: int) -> tuple[float, float]:
    """Root mean square error over the output's standard deviation, and the share inside the 95% band."""
    model.fit(*function.sample(10 * len(function.bounds), seed))
    X, y = function.sample(2000, 1000 + seed)
    mean, std = model.predict(X, return_std=True)
    return float(np.sqrt(np.mean((mean - y) ** 2)) / y.std()), float(np.mean(abs(mean - y) <= 1.96 * std))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--cache", type=Path, help="keeps scikit-learn's scores, which take most of the time")
    arguments = parser.parse_args()
    cache = json.loads(arguments.cache.read_text()) if arguments.cache and arguments.cache.exists() else {}
    warnings.filterwarnings("ignore", module="sklearn")

    print("| function | inputs | scikit-learn: error | held | `Kriging`: ratio | held ", end="")
    print("| `DynamicKriging`: ratio | held |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    rows = []
    for name, function in FUNCTIONS.items():
        scores = []
        for seed in arguments.seeds:
            if (key := f"{name} {seed}") not in cache:
                cache[key] = score(scikit_learn(len(function.bounds), restarts=8), function, seed)
            scores.append([cache[key], *(score(m, function, seed) for m in (Kriging(), DynamicKriging()))])
        if arguments.cache:
            arguments.cache.write_text(json.dumps(cache))
        errors, held = np.mean(scores, axis=0).T
        errors[1:] /= errors[0]
        rows.append((errors, held))
        print(f"| {name} | {len(function.bounds)} | {cells(errors, held)} |", flush=True)
    errors, held = np.transpose(rows, (1, 0, 2))
    print(f"| all | | {cells(gmean(errors), held.mean(axis=0))} |")


def cells(errors: np.ndarray, held: np.ndarray) -> str:
    return " | ".join(f"{error:.3g} | {share:.1%}" for error, share in zip(errors, held, strict=True))


if __name__ == "__main__":
    main()
