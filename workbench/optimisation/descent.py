"""Rough optima from many starts at once. All starts and their differences share each call of a surrogate."""

import numpy as np
import scipy
from scipy.linalg import lapack

from workbench.inputs import Grid
from workbench.optimisation.subproblem import Subproblem, Trial
from workbench.problem import Array

NEAR = 2e-3  # of the ranges: a step this short ends a descent, and a limit this near counts as met


@np.errstate(over="ignore", invalid="ignore")  # undefined values are huge, and are simply never better
def descend(
    problem: Subproblem, grid: Grid, starts: Array, reach: float = 0.15, rounds: int = 12
) -> list[Trial]:
    """Follow the gradient, projected on the linearised limits, in a trust region for each start."""
    free = np.flatnonzero(~grid.labelled & (grid.upper > grid.lower))
    lower, upper, span = grid.lower[free], grid.upper[free], grid.span[free]
    allowed = problem.allowed
    scales = np.r_[problem.scales, np.ones(allowed.required.sum() + allowed.equal.sum())]

    def measure(designs: Array) -> tuple[Array, Array]:
        """The cost, then each performance: (designs, rows), and their slopes (designs, rows, free axes)."""
        steps = np.where(2 * designs[:, free] > lower + upper, -1e-4, 1e-4)
        moved = np.repeat(designs[:, None], len(free) + 1, axis=1)
        moved[:, np.arange(1, len(free) + 1), free] += steps * span
        flat = moved.reshape(-1, designs.shape[1])
        rows = [sample.performances(problem.responses, flat) for sample in problem.samples]
        if allowed.required.any():  # an equality counts as two inequalities
            rules = allowed.values(flat).T
            rows += [*rules[allowed.required], *-rules[allowed.equal]]
        values = np.reshape([problem.cost.values(problem.responses, flat), *rows], (-1, *moved.shape[:2]))
        values = values.transpose(1, 0, 2)
        return values[..., 0], (values[..., 1:] - values[..., :1]) / steps[:, None]

    designs, radii = starts.copy(), np.full(len(starts), reach)
    values, slopes = measure(designs)
    moving = np.arange(len(starts) if len(free) else 0)
    for _ in range(rounds):
        if not len(moving):
            break
        lengths = np.linalg.norm(slopes[moving], axis=2) + 1e-12 * np.r_[1e-200, scales]
        trials, fines = designs[moving], np.zeros(len(moving))
        for k, i in enumerate(moving):
            room = (lower - designs[i, free]) / span, (upper - designs[i, free]) / span
            step, fines[k] = _step(values[i] / lengths[k], slopes[i] / lengths[k, :, None], radii[i], *room)
            trials[k, free] += step * span
        if problem.responses.outputs.costly:  # each is a run
            trials = np.array([allowed.nearest(trial) for trial in trials])
        moves = grid.distance(trials, designs[moving])
        new_values, new_slopes = measure(trials)
        before, after = (
            each[:, 0] + fines * np.maximum(each[:, 1:], 0).sum(axis=1)
            for each in (values[moving] / lengths, new_values / lengths)
        )
        better = after < before
        taken = moving[better]
        designs[taken], values[taken], slopes[taken] = trials[better], new_values[better], new_slopes[better]
        radii[moving] = np.where(better, np.minimum(1.5 * radii[moving], 1.0), moves / 3)
        moving = moving[moves > NEAR]
    beyond = values[:, 1:] > NEAR * np.linalg.norm(slopes[:, 1:], axis=2)
    violations = (values[:, 1:] * beyond / scales).max(axis=1, initial=0.0)
    return [Trial(*trial) for trial in zip(designs, values[:, 0], violations, strict=True)]


def _step(values: Array, slopes: Array, radius: float, lower: Array, upper: Array) -> tuple[Array, float]:
    """The step nearest to steepest descent that meets the limits, and a fine that makes it an improvement.

    It solves the dual by non-negative least squares. The limits give a little, so there always is a step.
    """
    size, values, slopes = len(lower), np.nan_to_num(values), np.nan_to_num(slopes, posinf=0, neginf=0)
    rows = np.vstack([slopes[1:], np.eye(size), -np.eye(size)])
    performances, wish = np.r_[np.clip(values[1:], -10, 2 * radius), -upper, lower], -radius * slopes[0]
    give = np.r_[np.full(len(values) - 1, 1e-4), np.full(2 * size, 1e-8)]
    root = lapack.dpotrf(rows @ rows.T + np.diag(give))[0]
    wanted = lapack.dtrtrs(root, performances + rows @ wish, trans=1)[0]
    prices = scipy.optimize.nnls(root, wanted, maxiter=50 * len(rows))[0]
    step = np.clip(wish - prices @ rows, lower, upper)
    fine = 2 * prices[: len(values) - 1].max(initial=0.0) / radius + 1
    return step * min(1.0, 2 * radius / (np.abs(step).max() + 1e-300)), fine
