"""How far exported C is from Python.

Each function is sampled at ten points an input, and compared at 200 others. A gap is the largest in the mean
or the standard deviation, over the largest prediction. Python's own is between its two ways to the mean.

    python -m benchmarks exported_c [--rows 10] [--seed 0]
"""

import argparse
import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.problems.emulation import FUNCTIONS
from surrogates import DynamicKriging, Kriging, export


def compare(model, points: np.ndarray) -> list[float]:
    """The gap, Python's own gap, and the gap over the standard deviation."""
    with tempfile.TemporaryDirectory() as folder:
        export(model, Path(folder, "m.c"))
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "m.c", "-o", "m.so", "-lm"], cwd=folder, check=True)
        predict = ctypes.CDLL(str(Path(folder, "m.so"))).m_predict
    found = np.empty((len(points), 2, 1))
    for point, (mean, std) in zip(points, found, strict=True):
        predict(point.ctypes, mean.ctypes, std.ctypes)
    expected = np.array([model.predict(point[None], return_std=True) for point in points])
    gaps, size = np.abs(found - expected).max(axis=1), np.abs(expected[:, 0]).max()
    own = np.abs(model.predict(points) - expected[:, 0, 0])
    return [gaps.max() / size, own.max() / size, (gaps / expected[:, 1]).max()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10, help="for each input")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| function | model | gap | Python's own | gap over std |\n|---|---|--:|--:|--:|")
    for name, function in FUNCTIONS.items():
        X, y = function.sample(arguments.rows * len(function.bounds), arguments.seed)
        points = np.ascontiguousarray(function.sample(200, 1000 + arguments.seed)[0])
        for model in (Kriging(), DynamicKriging()):
            cells = " | ".join(f"{figure:.2g}" for figure in compare(model.fit(X, y), points))
            print(f"| {name} | {type(model).__name__} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
