"""Error, band coverage and time of Kriging with gradients, beside SMT's GEKPLS and Kriging of the values.

python -m benchmarks gradient_kriging [--seeds 3] [--growth]
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from smt.surrogate_models import GEKPLS

from benchmarks.problems.adjoints import truss
from benchmarks.problems.emulation import FUNCTIONS, Function
from surrogates import DynamicKriging, GradientKriging


def coupled(*x):
    """Every input matters, and each acts on its neighbour."""
    X, weights = np.transpose(x), 1 / np.sqrt(1 + np.arange(len(x)))
    return np.exp(0.3 * X @ weights) + 0.2 * np.sin(X + np.roll(X, 1, axis=1)) @ weights


def sag(*areas):
    return np.array([truss(row, 10.0, 17.0, 207.0)["sag"] for row in np.transpose(areas)])


def cases():
    for name in ("branin", "hartmann3", "piston", "borehole", "wing_weight"):
        yield name, FUNCTIONS[name], max(12, 3 * len(FUNCTIONS[name].bounds))
    yield "truss", Function(sag, [(4, 12)] * 40), 30
    yield "coupled", Function(coupled, [(-1, 1)] * 100), 40


def table(function, count, seed):
    X, y = function.sample(count, seed)
    steps = 1e-6 * np.diag(np.ptp(function.bounds, axis=1))
    rises = [(function.formula(*(X + h).T) - function.formula(*(X - h).T)) / (2 * h.sum()) for h in steps]
    return X, y, np.transpose(rises)


def gekpls(function, X, y, G):
    """With two components, and as many extra points beside each row."""
    parts = min(X.shape[1], 2)
    model = GEKPLS(
        theta0=[1e-2] * parts,
        n_comp=parts,
        extra_points=parts,
        xlimits=np.array(function.bounds, float),
        print_global=False,
    )
    model.set_training_values(X, y)
    for j, column in enumerate(G.T):
        model.set_training_derivatives(X, column[:, None], j)
    model.train()
    return lambda T: (model.predict_values(T).ravel(), np.sqrt(np.abs(model.predict_variances(T).ravel())))


def ours(model):
    return lambda T: model.predict(T, return_std=True)


FITS = {
    "GradientKriging": lambda function, X, y, G: ours(GradientKriging().fit(X, y, G)),
    "GEKPLS": gekpls,
    "DynamicKriging": lambda function, X, y, G: ours(DynamicKriging().fit(X, y)),
}


def accuracy(seeds):
    for name, function, count in cases():
        T, true = function.sample(300, 999)
        for seed in range(seeds):
            data = table(function, count, seed)
            for label, fit in FITS.items():
                start = time.process_time()
                predict, seconds = fit(function, *data), time.process_time() - start
                mean, std = predict(T)
                error, held = (
                    np.sqrt(np.mean((mean - true) ** 2)) / true.std(),
                    np.abs(mean - true) <= 1.96 * std,
                )
                yield f"{name}, {T.shape[1]} inputs, {count} rows", label, error, held.mean(), seconds


def growth():
    for count, size in ((40, 100), (40, 400), (40, 1000), (160, 100)):
        data, start = table(Function(coupled, [(-1, 1)] * size), count, 0), time.process_time()
        GradientKriging().fit(*data)
        print(f"{count} rows, {size} inputs: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--growth", action="store_true", help="time larger tables instead")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.growth:
        growth()
    else:
        rows = pd.DataFrame(accuracy(args.seeds), columns=["case", "model", "error", "coverage", "seconds"])
        print(rows.groupby(["case", "model"], sort=False).median().to_string(float_format="{:.2g}".format))
