"""Tests a run's gradients against the values of runs close beside it.

One short step in all inputs at once tests them all. If it disagrees, a longer one tells a wrong gradient,
whose error grows with the step, from the solver's noise. Halving the inputs that move then finds one that is
to blame, and three steps in that input alone must bear it out.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from workbench.members import flattened
from workbench.problem import Array
from workbench.simulators import Run, Simulator
from workbench.simulators.curve import Curve
from workbench.simulators.gradients import derivatives
from workbench.simulators.simulator import Point

STEP = 0.002  # of each input's range in the runs
LONGER = 10.0  # times that step, for the second
SUSPECT = 0.002  # of the change that the gradient foresees: so little shows one wrong input among hundreds
GROWTH = 3.0  # noise makes the longer step's error no more than this many times the first's
WRONG = 0.05  # of a derivative. Solvers that linearise only roughly stay within it, and the bounds cover that
CONFIRMING_STEPS = (0.8, 0.4, 0.2)  # of the longer one, which the halving may have made already
ALIKE = 0.2  # the share within which those steps must show the same error


@dataclass(frozen=True)
class Verdict:
    """Of the tests beside one run. It has a `fault`, or wants a run at `point`, or else has passed."""

    fault: str = ""
    point: Point | None = None
    tested: frozenset[str] = frozenset()  # the inputs that moved; none if a run failed
    error: float = 0.0  # as a share of the foreseen change


class Step(NamedTuple):
    """For every output, and each member of a curve."""

    errors: Array  # the change of the value, less what the mean of the gradients at both ends foresees
    sizes: Array  # of that foreseen change, as the root of the squares by input
    rounding: Array  # of the values
    ends: Array  # the change that the gradient at each end foresees


def numbers_of(point: Point) -> dict[str, float]:
    """With an entry for each member of a field."""
    return {name: value for name, value in flattened(point).items() if not isinstance(value, str)}


def testable(run: Run, outputs: Sequence[str]) -> list[str]:
    """The inputs by which a run gives some derivative."""
    given = {name for output in outputs for name in derivatives(run, output)}
    return [name for name in run.inputs if name in given]


class Examination:
    """Of the gradients of `outputs` at the `anchor`."""

    def __init__(self, simulator: Simulator, anchor: Run, outputs: Sequence[str]) -> None:
        self.simulator, self.anchor = simulator, anchor
        self.outputs = [output for output in outputs if derivatives(anchor, output)]
        self.inputs = testable(anchor, outputs)
        self._here = self._numbers(anchor.inputs)

    def first_point(self, others: Sequence[Point]) -> Point:
        """Each input that varies among the `others` moves a little towards their middle."""
        table = np.array([self._numbers(point) for point in (self.anchor.inputs, *others)])
        inwards = np.where(2 * self._here < table.min(axis=0) + table.max(axis=0), 1.0, -1.0)
        # Unequal steps, or two members that are swapped would cancel.
        shares = np.random.default_rng(self.anchor.id).uniform(0.4, 1.6, len(self._here))
        # Near the low end of a range of sizes, an output changes in proportion to the size itself.
        sized = np.where(table.min(axis=0) * table.max(axis=0) > 0, np.abs(self._here), np.inf)
        steps = STEP * shares * np.minimum(np.ptp(table, axis=0), sized)
        if rounded := set(self.simulator.rounds):
            owners = [name for name in self.inputs for _ in range(np.size(self.anchor.inputs[name]))]
            for j in (j for j, name in enumerate(owners) if name in rounded and steps[j]):
                steps[j] = max(steps[j], self.simulator.resolution(owners[j], self._here[j]))
        return self._point(inwards * steps)

    def verdict(self, made: Sequence[Run], tolerance: float = SUSPECT) -> Verdict:
        """From the runs that were `made` for it so far, in their order, of which there is at least one."""
        steps = self._steps(made[0], tolerance)
        try:
            point = next(steps)
            for run in made[1:]:
                if not self._serves(run):
                    return Verdict()
                point = steps.send(run)
        except StopIteration as end:
            return end.value
        return Verdict(point=point)

    def _steps(self, first: Run, tolerance: float) -> Generator[Point, Run, Verdict]:
        if not self._serves(first):
            return Verdict()
        moves, short = self._numbers(first.inputs) - self._here, self._step(first)
        tested = frozenset(name for name in self.inputs if first.inputs[name] != self.anchor.inputs[name])
        if not _suspects(short, tolerance).any():
            return Verdict(tested=tested, error=_error(short))
        long = self._step((yield self._point(LONGER * moves)))
        # Curvature adds an error that grows with the cube of the step, so the two steps can take it out.
        short = short._replace(errors=(LONGER**3 * short.errors - long.errors) / (LONGER**3 - LONGER))
        passed = Verdict(tested=tested, error=min(_error(short), _error(long)))
        suspects = _suspects(short, tolerance) & _suspects(long, tolerance)
        suspects &= np.abs(long.errors) > GROWTH * np.abs(short.errors)
        if not suspects.any():
            return passed
        row = int(
            np.argmax(suspects * np.abs(long.errors) / np.maximum(long.sizes, np.abs(long.errors) + 1e-300))
        )
        left, error = np.flatnonzero(moves), long.errors[row]
        while len(left) > 1:
            half, rest = np.array_split(left, 2)
            own = self._step((yield self._point(LONGER * moves * np.isin(range(len(moves)), half)))).errors[
                row
            ]
            left, error = (half, own) if abs(own) >= abs(error - own) else (rest, error - own)
        column, slopes = int(left[0]), list[tuple[float, float]]()
        for share in CONFIRMING_STEPS:
            run = yield self._point(share * LONGER * moves * (np.arange(len(moves)) == column))
            step, length = self._step(run), self._numbers(run.inputs)[column] - self._here[column]
            ends, shown = step.ends[:, row], step.ends[:, row].mean() + step.errors[row]
            # Across a kink the values' slope may lie anywhere between those at the ends.
            beyond = abs(shown - np.clip(shown, *sorted(ends))) - step.rounding[row]
            if not length or beyond <= WRONG * max(abs(shown), *np.abs(ends)):
                return passed
            slopes.append((ends.mean() / length, shown / length))
        errors = np.diff(slopes).ravel()
        if np.ptp(errors) > ALIKE * np.abs(errors).max():
            return passed
        return Verdict(fault=self._fault(row, column, *slopes[-1], first=short.errors[row] / moves[column]))

    def _fault(self, row: int, column: int, given: float, shown: float, first: float) -> str:
        names = [*numbers_of({name: self.anchor.inputs[name] for name in self.inputs})]
        said = (
            f"The gradient of {[*self._output_names()][row]} by {names[column]} is wrong: beside run "
            f"{self.anchor.id} the model gives {given:.4g}, and its values show {shown:.4g}."
        )
        alone = abs(first - (shown - given)) <= ALIKE * abs(shown - given)
        return said + " Its derivatives by other inputs are wrong too." * (not alone)

    def _output_names(self) -> Iterator[str]:
        for output in self.outputs:
            yield from flattened({output: _value(self.anchor, output)})

    def _serves(self, run: Run) -> bool:
        return run.ok and all(
            output in run.given and np.shape(_value(run, output)) == np.shape(_value(self.anchor, output))
            for output in self.outputs
        )

    def _step(self, run: Run) -> Step:
        moves, parts = self._numbers(run.inputs) - self._here, []
        for output in self.outputs:
            before, after = (np.ravel(_value(each, output)) for each in (self.anchor, run))
            start, end = (self._jacobian(each, output) for each in (self.anchor, run))
            # An output can be tested only by steps in which it has a derivative by all that moves.
            known = float(np.isfinite(start[:, moves != 0]).all())
            terms = np.nan_to_num([start, np.where(np.isnan(end), start, end)]) * moves
            ends, size = terms.sum(axis=2), np.linalg.norm(terms.mean(axis=0), axis=1).max()
            rounding = np.array([min(map(_last_digit, pair)) for pair in zip(before, after, strict=True)])
            rounding += 1e-13 * np.abs(before)
            parts.append(
                [known * (after - before - ends.mean(axis=0)), np.full(len(before), size), rounding, *ends]
            )
        table = np.hstack(parts)
        return Step(table[0], table[1], table[2], table[3:])

    def _jacobian(self, run: Run, output: str) -> Array:
        given, count = derivatives(run, output), np.size(_value(run, output))
        shapes = {name: (count, np.size(run.inputs[name])) for name in self.inputs}
        return np.hstack(
            [given[n].reshape(s) if n in given else np.full(s, np.nan) for n, s in shapes.items()]
        )

    def _numbers(self, point: Point) -> Array:
        return np.hstack([np.asarray(point[name]) for name in self.inputs])

    def _point(self, moves: Array) -> Point:
        point, start, values = dict(self.anchor.inputs), 0, self._here + moves
        for name in self.inputs:
            own = values[start : (start := start + np.size(point[name]))]
            point[name] = Curve(own) if isinstance(point[name], Curve) else float(own[0])
        return self.simulator.as_seen(point)


def _value(run: Run, output: str) -> float | Array:
    return run.outputs[output] if output in run.outputs else run.curves[output].values


def _last_digit(value: float) -> float:
    """The most that printing can have moved a number that has these digits."""
    return 10.0 ** int(Decimal(repr(float(value))).normalize().as_tuple().exponent) if value else np.inf


def _suspects(step: Step, tolerance: float) -> Array:
    return np.abs(step.errors) > tolerance * step.sizes + step.rounding


def _error(step: Step) -> float:
    return float(np.max(np.abs(step.errors) / np.maximum(step.sizes, np.abs(step.errors) + 1e-300)))
