"""What the Kriging benchmarks share: well-known emulation test functions, and the baseline."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.stats import qmc


class Function(NamedTuple):
    formula: Callable[..., np.ndarray]
    bounds: list[tuple[float, float]]

    def sample(self, n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """A Latin hypercube in the function's own units, and its values."""
        X = qmc.scale(qmc.LatinHypercube(len(self.bounds), rng=seed).random(n), *np.transpose(self.bounds))
        return X, self.formula(*X.T)


def scikit_learn(inputs: int, restarts: int):
    """The baseline: an anisotropic RBF kernel with a free variance, on scaled inputs and outputs."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MinMaxScaler

    kernel = ConstantKernel() * RBF(np.ones(inputs), (1e-2, 1e3))
    process = GaussianProcessRegressor(
        kernel, normalize_y=True, n_restarts_optimizer=restarts, random_state=0
    )
    return make_pipeline(MinMaxScaler(), process)


def branin(a, b):
    return (b - 5.1 * a**2 / (4 * pi**2) + 5 * a / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(a) + 10


def franke(a, b):
    a, b = 9 * a, 9 * b
    hills = 0.75 * exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.75 * exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return hills + 0.5 * exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) - 0.2 * exp(-((a - 4) ** 2) - (b - 7) ** 2)


def four_branch(a, b):
    return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / sqrt(2), 6 / sqrt(2) - abs(a - b))


def ishigami(a, b, c):
    return sin(a) + 7 * sin(b) ** 2 + 0.1 * c**4 * sin(a)


def hartmann3(*x):
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    return -exp(-(widths * (np.transpose(x)[:, None] - centres) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def sobol_g(*x):
    return np.prod([(abs(4 * u - 2) + i / 2) / (1 + i / 2) for i, u in enumerate(x)], axis=0)


def friedman(a, b, c, d, e):
    return 10 * sin(pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def otl_circuit(rb1, rb2, rf, rc1, rc2, beta):
    gain = beta * (rc2 + 9)
    return ((12 * rb2 / (rb1 + rb2) + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def piston(mass, area, v0, k, p0, ambient, t0):
    force = p0 * area + 19.62 * mass - k * v0 / area
    volume = area / (2 * k) * (sqrt(force**2 + 4 * k * p0 * v0 * ambient / t0) - force)
    return 2 * pi * sqrt(mass / (k + area**2 * p0 * v0 * ambient / (t0 * volume**2)))


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    return 2 * pi * tu * (hu - hl) / (log(r / rw) * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def robot_arm(*x):
    return abs((np.array(x[4:]) * exp(1j * np.cumsum(x[:4], axis=0))).sum(axis=0))


def wing_weight(area, fuel, aspect, sweep, q, taper, thickness, load, gross, paint):
    c = cos(np.radians(sweep))
    shape = (aspect / c**2) ** 0.6 * taper**0.04 * (100 * thickness / c) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * q**0.006 * shape * (load * gross) ** 0.49 + area * paint


def welch(*x):
    slopes = [
        0,
        0.05,
        0.08,
        0,
        1,
        -0.03,
        0.03,
        0,
        -0.09,
        -0.01,
        -0.07,
        0,
        0,
        -0.04,
        0.06,
        0,
        -0.01,
        -0.03,
        -5,
        0,
    ]
    curved = 5 * x[11] / (1 + x[0]) + 5 * (x[3] - x[19]) ** 2 + 40 * x[18] ** 3 + 0.25 * x[12] ** 2
    return curved + np.dot(slopes, x)


# fmt: off
FUNCTIONS = {
    "branin": Function(branin, [(-5, 10), (0, 15)]),
    "franke": Function(franke, [(0, 1)] * 2),
    "four_branch": Function(four_branch, [(-5, 5)] * 2),
    "ishigami": Function(ishigami, [(-pi, pi)] * 3),
    "hartmann3": Function(hartmann3, [(0, 1)] * 3),
    "sobol_g": Function(sobol_g, [(0, 1)] * 4),
    "friedman": Function(friedman, [(0, 1)] * 5),
    "otl_circuit": Function(otl_circuit, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]),
    "piston": Function(piston, [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296),
                                (340, 360)]),
    "borehole": Function(borehole, [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116),
                                    (700, 820), (1120, 1680), (9855, 12045)]),
    "robot_arm": Function(robot_arm, [(0, 2 * pi)] * 4 + [(0, 1)] * 4),
    "wing_weight": Function(wing_weight, [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1),
                                          (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)]),
    "welch": Function(welch, [(-0.5, 0.5)] * 20),
}
# fmt: on
