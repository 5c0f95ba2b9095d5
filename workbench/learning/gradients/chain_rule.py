"""The derivatives of the numbers that a study takes from a run, by the model's inputs and by the features."""

from collections.abc import Sequence

import numpy as np

from workbench.formulas import Members
from workbench.learning import settings
from workbench.learning.space.features import Features
from workbench.learning.space.initial_design import initial_size
from workbench.members import grouped
from workbench.problem import Array, Problem
from workbench.problem.reduction import Reduction, curve_names
from workbench.simulators import Run
from workbench.simulators.gradients import derivatives

STEP = 1e-6  # relative, of central differences on a formula, which are then right to ten digits
BLOCK = 128  # members of a field that are moved in one evaluation


def by_inputs(problem: Problem, run: Run, name: str) -> dict[str, Array]:
    """Of an output, or of what a formula takes from curves."""
    if not (reduction := problem.reductions.get(name)):
        return derivatives(run, name) if name in run.outputs else {}
    inner = {output: derivatives(run, output) for output in reduction.whole.outputs}
    known = [] if reduction.free else [n for n in run.inputs if all(n in each for each in inner.values())]
    found = {each: _through(reduction, run, each, {o: inner[o][each] for o in inner}) for each in known}
    return {each: rates for each, rates in found.items() if np.isfinite(rates).all()}


def _through(reduction: Reduction, run: Run, name: str, inner: dict[str, Array]) -> Array:
    """Move each member of one input to either side, and the outputs with it along their derivatives."""
    here = np.ravel(run.inputs[name])
    step, found = STEP * (np.abs(here).max() or 1.0), []
    for start in range(0, len(here), BLOCK):
        moves = step * np.eye(min(BLOCK, len(here) - start), len(here), start)
        moves = np.vstack([moves, -moves])
        moved = run.inputs | {name: (here + moves).reshape(len(moves), *np.shape(run.inputs[name]))}
        values = dict(moved)
        for whole, value in grouped(moved).items():
            if isinstance(value, list):
                values[whole] = Members.counted_from_zero(np.stack(np.broadcast_arrays(*value), axis=-1))
            elif np.ndim(run.inputs[whole]):
                values[whole] = Members.counted_from_zero(np.asarray(value))
        for output, rates in inner.items():
            changes = moves @ rates.reshape(-1, len(here)).T
            if reduction.reads(run, output):
                curve = run.curves[output]
                values[output] = type(curve)(curve.values + changes, curve.axis).members
            else:
                values[output] = run.outputs[output] + changes[:, 0]
        up, down = np.split(
            np.broadcast_to(reduction.evaluate({**reduction.constants, **values}), len(moves)), 2
        )
        found.append((up - down) / (2 * step))
    return np.concatenate(found).reshape(np.shape(run.inputs[name]))


class Rates:
    """Those of one model by its features, with NaN where it gives none. Each is worked out once."""

    def __init__(self, problem: Problem, features: Features) -> None:
        self.problem, self.features = problem, features
        self.wanted = features.simulator.gradients and isinstance(problem.method.surrogate, str)
        self._known: dict[tuple[int, str], Array] = {}

    def __call__(self, runs: Sequence[Run], name: str) -> Array:
        for run in (run for run in runs if (run.id, name) not in self._known):
            given = by_inputs(self.problem, run, name) if self.wanted else {}
            self._known[run.id, name] = self.features.rates(run.inputs, given)
        return np.reshape([self._known[run.id, name] for run in runs], (len(runs), len(self.features.names)))

    def initial_size(self, runs: Sequence[Run]) -> int:
        """With gradients a few runs serve, and one more for each feature that they leave out."""
        whole = initial_size(self.problem)
        return min(whole, settings.GRADIENT_RUNS + self.lacking(runs)) if self.wanted else whole

    def lacking(self, runs: Sequence[Run]) -> int:
        """The most features that vary, and by which the latest runs give no derivative of some output."""
        if not (good := [run for run in runs if run.ok]):
            return 0
        varying = np.ptp(self.features.of_points([run.inputs for run in good]), axis=0) > 0
        each = (
            self(good[-settings.GRADIENT_RUNS :], name) for name in self.problem.scalars(curve_names(good))
        )
        return max((int((varying & np.isnan(rates).all(axis=0)).sum()) for rates in each), default=0)
