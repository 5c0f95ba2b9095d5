"""Which runs' curves do not fit those of the others, in their length or in where their axis ends."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from workbench.phrases import counted
from workbench.simulators.failure import Failure
from workbench.simulators.run import Run

STOPS_SHORT = "stops short"  # in the cause of such a run
CURE = "Mend the solver; or, if an event ends the curve there, list it under may_end_early in the model."
FEWEST_SHARING = 2  # runs with one end, which show that the solver aims at it
USUAL_SHARE = 1 / 3  # of the runs up to some time. Later ones seek failure, so most of those may be short
SAME_END = 0.01  # of a step: ends that are nearer differ by rounding
MOST_MISSING = 0.05  # of the axis: a shorter last step may be lacking, as when rounding drops it
HELD_INPUT = 0.2  # of an input's range: where all runs with one end lie so close, that input sets the end


class Agreement:
    """Judges each good run by all the others, so a later run can change the verdict on an earlier one."""

    def __init__(self, needed: Iterable[str] = (), may_end_early: Collection[str] = ()) -> None:
        self._outputs = [_Output(name, name in may_end_early) for name in needed]

    def add(self, runs: Iterable[Run]) -> bool:
        """Count these good runs, and say whether that changes the verdict on earlier ones."""
        runs = list(runs)
        return any([output.add(runs) for output in self._outputs])  # noqa: C419 (each must count them)

    def judged(self, run: Run) -> Run:
        """The run, failed if it does not match the rest."""
        causes = (output.cause(run) for output in self._outputs) if run.ok else ()
        cause = next(filter(None, causes), "")
        return replace(run, ok=False, cause=cause, failure=Failure.NO_RESULT) if cause else run


class _Output:
    def __init__(self, name: str, may_end_early: bool) -> None:
        self.name, self.may_end_early = name, may_end_early
        self._lengths: Counter[int] = Counter()
        self._with_axis: list[Run] = []
        self._ends: set[tuple[float, float]] = set()
        self._short: dict[int, str] = {}  # causes, by the run's number

    def add(self, runs: list[Run]) -> bool:
        length, short = self._usual_length(), set(self._short)
        for run in runs:
            self._lengths[self._length(run)] += 1
            if (curve := run.curves.get(self.name)) and curve.axis is not None:
                self._with_axis.append(run)
                self._ends.add((curve.axis[0], curve.axis[-1]))
        if len(self._ends) > 1 and not self.may_end_early:
            self._short = dict(_stopping_short(self._with_axis, self.name))
        earlier = self._short.keys() - {run.id for run in runs}
        return length not in (0, self._usual_length()) or earlier != short

    def cause(self, run: Run) -> str:
        length, usual = self._length(run), self._usual_length()
        matched = min(length, usual) > 1 and (self.may_end_early or run.curves[self.name].axis is not None)
        if usual and length != usual and not matched:
            return (
                f"the output '{self.name}' has {counted(length, 'member')} where the other runs have "
                f"{usual:,}, and no axis to match them by"
            )
        return self._short.get(run.id, "")

    def _length(self, run: Run) -> int:
        return 1 if self.name in run.outputs else len(run.curves[self.name])

    def _usual_length(self) -> int:
        return self._lengths.most_common(1)[0][0] if self._lengths else 0


def _stopping_short(runs: Sequence[Run], name: str) -> Iterator[tuple[int, str]]:
    """The number of each run whose axis lacks a stretch that it should have, and that in words."""
    axes = [run.curves[name].places for run in runs]
    lengths, span = np.array([len(axis) for axis in axes]), max(axis[-1] - axis[0] for axis in axes)
    for sign, last, before in ((-1, 0, 1), (1, -1, -2)):  # a sweep may run downwards
        ends = sign * np.array([axis[last] for axis in axes])
        steps = np.array([abs(axis[last] - axis[before]) for axis in axes])
        usual, slack = _usual_end(ends, steps, MOST_MISSING * span)
        if sign < 0:  # a history starts after a step of the solver's own choice
            slack = max(slack, 2 * steps.max())
        whole, short = np.abs(ends - usual) <= slack, ends < usual - slack
        if not short.any():
            continue
        if not np.ptp(lengths[whole]):
            short &= lengths != lengths[whole][0]  # the same members on a shorter axis are all there
        for i in np.flatnonzero(short & ~_set_by_an_input(runs, whole)).tolist():
            places = f"at {sign * ends[i]:.6g} on its axis, where other runs reach {sign * usual:.6g}"
            yield runs[i].id, f"the output '{name}' {STOPS_SHORT} {places}"


def _usual_end(ends: np.ndarray, steps: np.ndarray, most: float) -> tuple[float, float]:
    """The furthest end that runs share, and how much of it may be lacking. NaN if they share none."""
    step, ordered = float(np.median(steps)), np.sort(ends)
    rounding, slack = SAME_END * step, min((1 + SAME_END) * step, most)
    below, up_to, near = (
        ordered.searchsorted(ordered + gap, "right") for gap in (-rounding, rounding, slack)
    )
    more_than_beyond = up_to - below > len(ends) - near
    for end in np.unique(ordered[more_than_beyond])[::-1]:
        counts = np.cumsum(np.abs(ends - end) <= rounding)
        if (counts >= np.maximum(FEWEST_SHARING, USUAL_SHARE * np.arange(1, len(ends) + 1))).any():
            return end, slack
    # Adaptive steps may pass the end that they aim at, or halt within a step of it.
    end, slack = float(np.median(ends)), float(steps.max())
    aimed = (np.abs(ends - end) <= slack).mean() > 1 - USUAL_SHARE and ends.max() <= end + slack
    return (end, 2 * slack) if aimed else (np.nan, 0.0)


def _set_by_an_input(runs: Sequence[Run], whole: np.ndarray) -> np.ndarray:
    """Whether each run has another value of an input that sets the end, as a beam's length does."""
    explained = np.zeros(len(runs), bool)
    for name in (name for name, value in runs[0].inputs.items() if not np.ndim(value)):
        values = np.array([run.inputs.get(name, np.nan) for run in runs])
        if values.dtype.kind == "U":
            values = (values == values[whole][0]).astype(float)
        low, high = values[whole].min(), values[whole].max()
        if high - low < HELD_INPUT * np.ptp(values):
            explained |= (values < low) | (values > high)
    return explained
