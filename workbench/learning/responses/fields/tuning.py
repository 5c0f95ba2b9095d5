"""The likeliest hyperparameters of a field's kernel, and whether to fit logarithms."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from workbench.learning.responses.fields.kernel import AMPLITUDES, Kernel, Layout, Lifted
from workbench.learning.responses.fields.trend import Trend, fit_trend
from workbench.problem import Array

if TYPE_CHECKING:
    from surrogates.processes.scaling import OutputScaling

USUAL_NOISE = 1e-5  # a variance, beside that of the output
ROUGHNESS = 0.1  # likewise, of what no part of the kernel holds in a field that is rougher than usual
# The `AMPLITUDES` for what a trend misses, beside its variance. Little of it is smooth in the terms.
LEFT_AMPLITUDES = dict.fromkeys(AMPLITUDES, 1e-3) | {
    "mean squares": 0.3,
    "linear in the others": 0.05,
    "smooth in the others": 0.1,
}
NUGGET = 1e-9
PRIOR_STD = 3.0  # of each parameter. Those of variances are logarithms
LENGTH_STD = 2.0
MOST_STEPS = 30
STEP = 1e-5  # for differences by the shape's parameters
HEADROOM = 3.0  # beyond the largest logarithm of the runs, up to which a prediction is exponential


@dataclass(frozen=True, eq=False)
class View:
    """How the output and the columns outside the fields are scaled, or their logarithms."""

    output: "OutputScaling"
    floors: Array  # below which a logarithm goes on straight; zero for a column that has none
    centres: Array | float = 0.0
    units: Array | float = 1.0

    @classmethod
    def of(cls, at: Lifted, values: Array, logs: bool) -> Self:
        from surrogates.processes.scaling import OutputScaling

        output = OutputScaling.of(
            values, origin=0.0 if logs and has_one_sign(values) else None, headroom=HEADROOM
        )
        view = cls(output, np.maximum(at.others.min(axis=0), 0) / 4 * logs)
        others = view(at).others
        return replace(
            view, centres=others.mean(axis=0), units=np.where(np.ptp(others, axis=0), others.std(axis=0), 1)
        )

    def __call__(self, at: Lifted) -> Lifted:
        others, logged = at.others.copy(), self.floors > 0
        ratios = others[:, logged] / self.floors[logged]
        others[:, logged] = np.log(np.maximum(ratios, 1)) + np.minimum(ratios, 1)
        return at._replace(others=(others - self.centres) / self.units)

    def rates(self, layout: Layout, at: Lifted, values: Array, rates: Array) -> tuple[Array, Array]:
        """The derivatives by the terms and by the other columns, as scaled."""
        rates = rates / np.reshape(self.output.restore(self.output(values))[1], (-1, 1))
        steps = self.units * np.where(self.floors > 0, np.maximum(at.others, self.floors), 1)
        return rates[:, layout.columns], rates[:, layout.others] * steps

    def stretch(self, values: Array) -> float:
        """The logarithm of the factor from a density of the scaled values to one of the values."""
        return float(np.log(np.abs(self.output.restore(self.output(values))[1] + 0 * values) + 1e-300).sum())


@dataclass(frozen=True, eq=False)
class Tuned:
    view: View
    kernel: Kernel
    noise: float
    scatter: float  # the variance of the trend's error at a usual field, which no other field shares
    evidence: float = -np.inf
    trend: Trend | None = None
    held_out: Array | None = None  # its value at each of the runs that it is from, had it lacked that run

    def unexplained(self, at: Lifted) -> Array:
        return NUGGET + ROUGHNESS * at.excess**3 + self.scatter * at.roughness**2


def tune(layout: Layout, at: Lifted, values: Array) -> list[Tuned]:
    """With logarithms and without."""
    usual = np.array([*AMPLITUDES.values(), 0.0, USUAL_NOISE])
    views = (View.of(at, values, logs) for logs in (True, False))
    return [_tuned(layout, view, at, view.output(values), usual, view.stretch(values)) for view in views]


def tune_with_trend(layout: Layout, at: Lifted, values: Array, rates: Array, logs: bool) -> list[Tuned]:
    """One, in the view in which the gradients vary least. That may be one with logarithms if `logs`."""

    def variation(view: View) -> float:
        variance = np.ma.masked_invalid(np.hstack(view.rates(layout, at, values, rates))).var(axis=0).sum()
        return np.log(variance + 1e-300) / 2 + view.stretch(values) / len(values)

    view = min((View.of(at, values, each) for each in {logs, False}), key=variation)
    trend, held_out = fit_trend(layout, view(at), *view.rates(layout, at, values, rates))
    left = view.output(values) - held_out
    usual = np.array([*LEFT_AMPLITUDES.values(), 1.0, USUAL_NOISE]) * (left.var() + NUGGET)
    found = _tuned(layout, view, at.beside(held_out), left - left.mean(), usual)
    return [replace(found, trend=trend, held_out=held_out)]


def has_one_sign(values: Array) -> bool:
    return bool((values.min() > 0 or values.max() < 0) and np.ptp(values) > 0)


def _tuned(layout: Layout, view: View, at: Lifted, y: Array, usual: Array, stretch: float = 0.0) -> Tuned:
    at, others = view(at), at.others.shape[1]
    ends = np.cumsum([len(usual), layout.count])
    stds = np.r_[np.full(ends[1], PRIOR_STD), np.full(others, LENGTH_STD)]

    def tuned(parameters: Array) -> Tuned:
        logs, shape, lengths = np.split(parameters, ends)
        *amplitudes, scatter, noise = usual * np.exp(logs)
        theta = 0.1 * np.exp(lengths) / max(others, 1)
        return Tuned(view, Kernel(layout, np.array(amplitudes), shape, theta), noise, scatter)

    def cost(parameters: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        own = tuned(parameters)
        kernel, vectors = own.kernel, own.kernel.vectors(at)
        parts = kernel.parts(vectors, vectors)
        matrix = kernel.total(parts)
        factor = factorised(matrix, own.noise + own.unexplained(at))
        inverse = scipy.linalg.cho_solve((factor, True), np.eye(len(y)))
        weights = inverse @ y
        pull = (inverse - np.outer(weights, weights)) / 2
        gradient = parameters / stds**2
        gradient[: len(parts)] += [
            a * np.vdot(pull, part) for a, part in zip(kernel.amplitudes, parts, strict=False)
        ]
        gradient[ends[0] - 2] += own.scatter * pull.diagonal() @ at.roughness**2
        gradient[ends[0] - 1] += own.noise * pull.trace()
        for i, step in enumerate(STEP * np.eye(layout.count), ends[0]):
            moved = replace(kernel, shape=kernel.shape + step)
            there = moved.vectors(at)
            gradient[i] += np.vdot(pull, moved(there, there) - matrix) / STEP
        if others:
            near, x = pull * sum(kernel.amplitudes[i] * parts[i] for i in (1, -2, -1)), vectors[-1]
            gradient[ends[1] :] -= 2 * (near.sum(axis=0) @ x**2 - np.einsum("ij,ij->j", x, near @ x))
        return np.log(factor.diagonal()).sum() + (
            y @ weights + np.square(parameters / stds).sum()
        ) / 2, gradient

    found = scipy.optimize.minimize(
        cost,
        np.zeros(len(stds)),
        jac=True,
        method="L-BFGS-B",
        bounds=np.outer(stds, [-4, 4]),
        options={"maxfun": MOST_STEPS, "ftol": 1e-4},
    )
    return replace(tuned(found.x), evidence=-found.fun - stretch)


def factorised(matrix: Array, variances: Array) -> Array:
    """Cholesky's lower factor, with these variances of the rows' own, and a little for rounding."""
    return scipy.linalg.cholesky(
        matrix + np.diag(variances + 1e-12 * matrix.diagonal()), lower=True, check_finite=False
    )
