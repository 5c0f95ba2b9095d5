"""Rough optima from many starts at once. All starts and their differences share each call of a surrogate."""

import numpy as np
import scipy
from scipy.linalg import lapack

from workbench.inputs import Grid
from workbench.optimisation.subproblem import Subproblem, Trial
from workbench.problem import Array

NEAR = 2e-3  # of the ranges: a step this short ends a descent, and a limit this near counts as met
FIRST_RADIUS, ROUNDS = 0.15, 12  # of the ranges, and the steps at most
FEW_STARTS = 16  # whose steps are quicker found one by one
BLOCK = 1 << 21  # numbers in the matrices of the starts that descend together


def descend(problem: Subproblem, grid: Grid, starts: Array) -> list[Trial]:
    """Follow the gradient, projected on the linearised limits, in a trust region for each start."""
    together = max(BLOCK // (len(problem.samples) + 2 * len(grid.axes) + 8) ** 2, FEW_STARTS)
    blocks = np.array_split(starts, 1 + len(starts) // together)
    return [trial for block in blocks for trial in _descend(problem, grid, block)]


@np.errstate(over="ignore", invalid="ignore")  # undefined values are huge, and are simply never better
def _descend(problem: Subproblem, grid: Grid, starts: Array) -> list[Trial]:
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

    designs, radii = starts.copy(), np.full(len(starts), FIRST_RADIUS)
    values, slopes = measure(designs)
    moving = np.arange(len(starts) if len(free) else 0)
    for _ in range(ROUNDS):
        if not len(moving):
            break
        lengths = np.linalg.norm(slopes[moving], axis=2) + 1e-12 * np.r_[1e-200, scales]
        trials = designs[moving]
        room = (lower - trials[:, free]) / span, (upper - trials[:, free]) / span
        steps, fines = _steps(
            values[moving] / lengths, slopes[moving] / lengths[..., None], radii[moving], *room
        )
        trials[:, free] += steps * span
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


def _steps(values: Array, slopes: Array, radii: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The steps nearest to steepest descent that meet the limits, and fines that make them improvements.

    Each array has a row for each start. The limits give a little, so there always is a step.
    """
    (count, size), limits, radius = lower.shape, values.shape[1] - 1, radii[:, None]
    values, slopes = np.nan_to_num(values), np.nan_to_num(slopes, posinf=0, neginf=0)
    sides = np.broadcast_to(np.vstack([np.eye(size), -np.eye(size)]), (count, 2 * size, size))
    rows, wishes = np.hstack([slopes[:, 1:], sides]), -radius * slopes[:, 0]
    performances = np.hstack([np.clip(values[:, 1:], -10, 2 * radius), -upper, lower])
    give = np.diag(np.r_[np.full(limits, 1e-4), np.full(2 * size, 1e-8)])
    prices = _prices(rows @ rows.mT + give, performances + np.einsum("nij,nj->ni", rows, wishes))
    steps = np.clip(wishes - np.einsum("ni,nij->nj", prices, rows), lower, upper)
    shares = np.minimum(1.0, 2 * radius / (np.abs(steps).max(axis=1, keepdims=True) + 1e-300))
    return steps * shares, 2 * prices[:, :limits].max(axis=1, initial=0.0) / radii + 1


def _prices(grams: Array, excesses: Array) -> Array:
    """The dual's solutions: `gram @ prices >= excess`, with equality where a price is above zero.

    Many are found together, by guessing which prices are above zero and mending the worst guess each time.
    Non-negative least squares take the last few.
    """
    prices, size = np.zeros(excesses.shape), excesses.shape[1]
    waiting, active = np.arange(len(prices)), np.zeros(prices.shape, dtype=bool)
    for _ in range(3 * size):
        if len(waiting) <= FEW_STARTS:
            break
        own, gram, excess = active[waiting], grams[waiting], excesses[waiting]
        system = np.where(own[:, :, None] & own[:, None], gram, np.eye(size))
        prices[waiting] = tried = np.linalg.solve(system, (excess * own)[..., None])[..., 0]
        faults = np.where(own, -tried, excess - np.einsum("nij,nj->ni", gram, tried))
        active[waiting, faults.argmax(axis=1)] ^= True
        waiting = waiting[faults.max(axis=1) > 1e-10]
    for i in waiting:
        root = lapack.dpotrf(grams[i])[0]
        prices[i] = scipy.optimize.nnls(
            root, lapack.dtrtrs(root, excesses[i], trans=1)[0], maxiter=50 * size
        )[0]
    return prices
