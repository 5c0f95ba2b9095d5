"""The members behind a reduction such as `max(abs(stress))`, run by run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from workbench.formulas import Members
from workbench.learning import settings
from workbench.learning.responses.member_selection import gaps_of, lateness, select
from workbench.problem import Array, Problem
from workbench.problem.reduction import Reduction
from workbench.simulators import Run
from workbench.simulators.alignment import Aligned, stretched
from workbench.simulators.simulator import operands

FEW_MEMBERS = 16  # are all fitted: dropping some would save no time
SENSES = {"max": 1.0, "min": -1.0}
NEARLY_DECIDING = 0.1  # of the mean gap below the peak: a member this far behind has 1/e of the importance


class MemberTable:
    """`curves` hold the kept members, runs by members, and `numbers` the reduction's other operands.

    The ends of an axis that moves are among those numbers, if the reduction needs them.
    `free` gives each run made-up values of the inputs that the runs do not record. `missed` is how far
    each run's reduction is from what the kept members give, and `importance` how often each nearly decides.
    """

    def __init__(
        self,
        problem: Problem,
        reduction: Reduction,
        runs: Sequence[Run],
        free: Mapping[str, Array],
        like: "MemberTable | None" = None,
    ) -> None:
        self.reduction, names = reduction, reduction.arguments.outputs
        self._points = [
            {
                **reduction.constants,
                **operands(run.inputs),
                **{name: column[i] for name, column in free.items()},
            }
            for i, run in enumerate(runs)
        ]
        self._aligned = {
            name: Aligned([run.curves[name] for run in runs])
            for name in names
            if reduction.reads(runs[0], name)
        }
        self.numbers = {
            name: np.array([_number(problem, run, name) for run in runs])
            for name in names
            if name not in self._aligned
        }
        self._ends = self._moving_ends() if reduction.needs_axis else {}
        self.whole_axes = {name: aligned.axis for name, aligned in self._aligned.items()}
        self.size = max(map(len, self.whole_axes.values()), default=1)
        self.kept: Array | slice = slice(None)
        self.same_members = like is not None and self._served_by(like)
        own = np.full(len(runs), -1)  # the member that is kept for this run's sake alone
        # Where the stretch can move, the runs say less of which members may come to count.
        all_kept = settings.MOST_MEMBERS if reduction.free or self._ends else FEW_MEMBERS
        if like and self.same_members:
            self.kept = like.kept
        elif self.size > all_kept and self.selects:
            chosen, alone = select(map(self._heights, self._whole_curves()), (len(runs), self.size))
            self.kept = np.union1d(chosen, self._at_edges())
            own = np.where(alone < 0, -1, np.searchsorted(self.kept, chosen[alone]))
        self.curves = {name: aligned.table(self.kept) for name, aligned in self._aligned.items()}
        self.inputs = {
            name: _stacked([point[name] for point in self._points]) for name in reduction.arguments.inputs
        }
        self.exact = np.array(
            [reduction.of_run(run, point) for run, point in zip(runs, self._points, strict=True)]
        )
        self.importance, self.missed = self._judge(own)

    @property
    def selects(self) -> bool:
        """Whether one member decides, so that the others can be dropped."""
        return self.reduction.kind in SENSES and self.reduction.memberwise and bool(self._aligned)

    def operands(self, values: Mapping[str, Array], kept: Array | slice | None = None) -> dict[str, Any]:
        """These values of the `curves` and the `numbers`, as a formula takes them."""
        found: dict[str, Any] = dict(values)
        for name, aligned in self._aligned.items():
            axis = aligned.axis[self.kept if kept is None else kept]
            if name in self._ends:
                axis = stretched(axis, *(values[end] for end in self._ends[name]))
            found[name] = Members(values[name], axis, numbered=aligned.numbered)
        return found

    def _served_by(self, like: "MemberTable") -> bool:
        """Whether an earlier table's members will do. Of a short curve, they must decide every run."""
        axes = (np.array_equal(axis, like.whole_axes[name]) for name, axis in self.whole_axes.items())
        if not all(axes) or like._ends != self._ends:
            return False
        if isinstance(like.kept, slice) or self.size > settings.MOST_MEMBERS:
            return True
        new = self._whole_curves(len(like.exact))
        return all(self._heights(curve).argmax() in like.kept for curve in new)

    def _moving_ends(self) -> dict[str, tuple[str, str]]:
        """Add the ends to the `numbers`, and give their names there. Curves on one axis share them."""
        moving, names = {name: each.ends for name, each in self._aligned.items() if each.moves}, {}
        for name, ends in moving.items():
            first = next(other for other in moving if np.array_equal(moving[other], ends))
            names[name] = f"the start of {first}", f"the end of {first}"
            self.numbers.update(zip(names[name], ends.T, strict=True))
        return names

    def _whole_curves(self, first: int = 0) -> Iterator[Members]:
        """What is reduced in each run from the `first`, with all its members."""
        for i, point in enumerate(self._points[first:], first):
            values = {name: numbers[i] for name, numbers in self.numbers.items()}
            values |= {name: aligned.row(i) for name, aligned in self._aligned.items()}
            yield self.reduction.parts(point | self.operands(values, slice(None)))[0]

    def _at_edges(self) -> Array:
        """The members from which the ends of the stretch are interpolated. Those ends may move."""
        if not self.reduction.needs_axis:
            return np.empty(0, int)
        edges = [(curve.after(curve.low), curve.after(curve.high)) for curve in self._whole_curves()]
        spans = np.linspace(np.min(edges, axis=0) - 1, np.max(edges, axis=0), settings.MEMBER_COUNTS[0])
        return np.unique(spans.round().astype(int))

    def _heights(self, curve: Members) -> Array:
        """The members of what is reduced, turned so that the largest decides."""
        sense = SENSES[self.reduction.kind]
        heights = sense * curve.counted(-sense * np.inf)
        return np.nan_to_num(heights, copy=False, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def _judge(self, own: Array) -> tuple[Array | None, Array]:
        parts = self.reduction.parts(self.inputs | self.operands(self.numbers | self.curves))
        if not self.selects:
            return None, np.nan_to_num(self.exact - self.reduction.reduce(parts))
        heights = np.broadcast_to(
            self._heights(parts[0]), (len(own), next(iter(self.curves.values())).shape[1])
        )
        importance = lateness(len(own)) @ np.exp(-gaps_of(heights)[0] / NEARLY_DECIDING)
        # A new point does not have its own member among the kept ones, so neither may a run.
        others = np.where(np.arange(heights.shape[1]) == own[:, None], -np.inf, heights)
        with np.errstate(invalid="ignore"):
            missed = self.exact - SENSES[self.reduction.kind] * others.max(axis=1)
        return importance, np.nan_to_num(missed, posinf=0, neginf=0)


def _stacked(values: Sequence[Any]) -> Array | Members:
    if isinstance(values[0], Members):
        return Members.counted_from_zero(np.array([each.values for each in values]))
    return np.array(values)


def _number(problem: Problem, run: Run, name: str) -> float:
    return run.outputs[name] if name in run.outputs else problem.reductions[name].of_run(run, {})
