"""A damped Newton step. It is compiled because on small tables numpy's overhead outweighs the algebra."""

import numpy as np

from surrogates.processes.kernels import Array, compiled, dot, inner

_LIMIT = 40.0  # of any parameter


@compiled
def correct(hessian: Array, step: Array, change: Array) -> None:
    """Make the Hessian agree with the change of gradient that a step met (a damped BFGS update)."""
    size = len(step)
    expected = np.empty(size)
    for i in range(size):
        expected[i] = dot(hessian[i], step)
    curvature, met = dot(step, expected), dot(step, change)
    trust = 1.0 if met >= 0.2 * curvature else 0.8 * curvature / (curvature - met)
    met = trust * met + (1 - trust) * curvature
    for i in range(size):
        mixed = (expected[i] + trust * (change[i] - expected[i])) / met
        for j in range(size):
            hessian[i, j] += mixed * (expected[j] + trust * (change[j] - expected[j]))
            hessian[i, j] -= expected[i] * expected[j] / curvature


@inner
def _solve(hessian: Array, damping: Array, gradient: Array, step: Array, matrix: Array) -> None:
    """Solve (hessian + damping) step = -gradient by Gaussian elimination, which needs no pivoting here."""
    size = len(step)
    for i in range(size):
        for j in range(size):
            matrix[i, j] = hessian[i, j] + (i == j) * damping[i]
        step[i] = -gradient[i]
        for k in range(i):
            share = matrix[i, k] / matrix[k, k]
            step[i] -= share * step[k]
            for j in range(size):
                matrix[i, j] -= share * matrix[k, j]
        matrix[i, i] = max(matrix[i, i], 1e-6)
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            step[i] -= matrix[i, j] * step[j]
        step[i] /= matrix[i, i]


@compiled
def propose(hessian: Array, gradient: Array, start: Array, reach: float, step: Array) -> float:
    """Fill in the step, damping each parameter that would move past `reach`. Returns the promised gain."""
    size = len(step)
    damping, scratch = np.empty(size), np.empty((size, size))
    for i in range(size):
        damping[i] = 0.0
    longest = reach
    for _ in range(12):
        _solve(hessian, damping, gradient, step, scratch)
        longest = reach
        for i in range(size):
            if abs(step[i]) > reach:
                longest = max(longest, abs(step[i]))
                damping[i] += 0.3 * damping[i] + (0.02 * abs(step[i]) + 0.2 * abs(gradient[i])) / reach
        if longest < 1.2 * reach:
            break
    for i in range(size):
        step[i] = max(min(start[i] + step[i] * reach / longest, _LIMIT), -_LIMIT) - start[i]
    promised = 0.0
    for i in range(size):
        promised -= step[i] * (gradient[i] + dot(hessian[i], step) / 2)
    return promised
