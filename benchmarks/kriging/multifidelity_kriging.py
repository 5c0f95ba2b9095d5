"""Multi-fidelity Kriging beside SMT's MFK, on the same nested tables: error and CPU time of the fit.

python -m benchmarks multifidelity_kriging [NAME ...] [--seeds 0 1 2 3 4]
"""

import argparse
import time
import warnings

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.stats import gmean

from benchmarks.problems import peaks
from benchmarks.problems.emulation import FUNCTIONS, Function
from surrogates import DynamicKriging, MultiFidelityKriging


def forrester(x):
    return (6 * x - 2) ** 2 * sin(12 * x - 4)


def currin(a, b):
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return (1 - exp(-0.5 / np.maximum(b, 1e-9))) * ratio


def blurred_currin(a, b):
    return sum(currin(a + i, b + j) for i in (-0.05, 0.05) for j in (-0.05, 0.05)) / 4


def park(a, b, c, d):
    return a / 2 * (sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * exp(1 + sin(c))


def rough_park(a, b, c, d):
    return (1 + sin(a) / 10) * park(a, b, c, d) - 2 * a + b**2 + c**2 + 0.5


def rough_borehole(rw, r, tu, hu, tl, hl, length, kw):
    return 5 * tu * (hu - hl) / (log(r / rw) * (1.5 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def aquifer(cells):
    def head(*z):
        x = {f"z{i}": value for i, value in enumerate(z)}
        return peaks.aquifer(cells, len(z), recharge=8.0, **x)["head"].max(-1)

    return head


def overshoot(step):
    def peak(kp, ki, gain, slow, fast):
        return peaks.step_response(kp, ki, gain, slow, fast, 2.5, step)["response"].max(-1)

    return peak


# The fine function, the coarse one, and the rows of each.
CASES = {
    "forrester": (Function(forrester, [(0, 1)]), lambda x: forrester(x) / 2 + 10 * x - 10, 5, 14),
    "currin": (Function(currin, [(0, 1)] * 2), blurred_currin, 10, 40),
    "park": (Function(park, [(0.01, 1)] * 4), rough_park, 15, 60),
    "borehole": (FUNCTIONS["borehole"], rough_borehole, 20, 100),
    "aquifer": (Function(aquifer(48), [(-2, 2)] * 6), aquifer(8), 20, 100),
    "controller": (
        Function(overshoot(0.1), [(1, 3), (0.6, 1.2), (0.8, 1.2), (4, 6), (0.7, 1.4)]),
        overshoot(0.6),
        15,
        80,
    ),
    "useless": (FUNCTIONS["otl_circuit"], lambda *x: cos(x[0] / 15) * x[3] + sin(pi * x[4]), 25, 80),
}


def ours(X, y, Xc, yc):
    model = MultiFidelityKriging().fit(X, y, coarse=(Xc, yc))
    return lambda X: model.predict(X, return_std=True)


def fine_alone(X, y, Xc, yc):
    model = DynamicKriging().fit(X, y)
    return lambda X: model.predict(X, return_std=True)


def smt(X, y, Xc, yc):
    from smt.applications.mfk import MFK

    model = MFK(print_global=False)
    model.set_training_values(Xc, yc, name=0)
    model.set_training_values(X, y)
    model.train()
    return lambda X: (model.predict_values(X).ravel(), sqrt(abs(model.predict_variances(X).ravel())))


def score(fit, name, seed):
    """The error over the output's standard deviation, the share inside the 95% band, and the fit's time."""
    function, coarse, rows, coarse_rows = CASES[name]
    X, y = function.sample(rows, seed)
    Xc = np.vstack([function.sample(coarse_rows - rows, 500 + seed)[0], X])
    yc, start = coarse(*Xc.T), time.process_time()
    predict = fit(X, y, Xc, yc)
    seconds, (X, y) = time.process_time() - start, function.sample(1000, 1000 + seed)
    mean, std = predict(X)
    return sqrt(np.mean((mean - y) ** 2)) / y.std(), np.mean(abs(mean - y) <= 1.96 * std), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    args = parser.parse_args()
    warnings.filterwarnings("ignore", module="smt")
    score(ours, "park", 0), score(smt, "forrester", 0)  # imports and compilation are not timed
    print("| function | rows | MFK: error | held | ours: ratio | held | time ratio | fine alone: ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    ratios = []
    for name in args.names:
        peer, own, alone = (
            np.median([score(fit, name, seed) for seed in args.seeds], axis=0)
            for fit in (smt, ours, fine_alone)
        )
        ratios.append([own[0] / peer[0], own[2] / peer[2], alone[0] / peer[0]])
        print(
            "| {} | {} + {} | {:.3g} | {:.0%} |".format(name, *CASES[name][2:], *peer[:2]),
            "{0:.2g} | {3:.0%} | {1:.2g} | {2:.3g} |".format(*ratios[-1], own[1]),
            flush=True,
        )
    print("| geometric mean | | | | {:.2g} | | {:.2g} | {:.3g} |".format(*gmean(ratios)))


if __name__ == "__main__":
    main()
