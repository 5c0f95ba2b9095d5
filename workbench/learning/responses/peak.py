"""A number that is taken from a curve. The runs decide whether to fit the number itself or the members.

Members win where the peak has kinks. The peak wins where a resonance moves or a history shifts its phase.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from workbench.errors import InputError
from workbench.learning import settings
from workbench.learning.responses.fields.process import has_many_terms
from workbench.learning.responses.from_members import FromMembers
from workbench.learning.responses.member_selection import lateness
from workbench.learning.responses.member_table import SENSES, MemberTable
from workbench.learning.responses.number import LARGE_REFIT_GROWTH, Number
from workbench.learning.responses.regressors import Regressor, least_error, log_errors
from workbench.learning.responses.response import Table
from workbench.learning.space.initial_design import plan_runs, varied
from workbench.problem import Array, Problem
from workbench.reliability.importance_density import sobol
from workbench.simulators import Run

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

MEMBERS_ALLOWANCE = 1.1  # members are fitted at up to this times the peak's error: kinks spoil its bounds
CLEAR_LEAD = 1.5  # a ratio of errors that settles the choice between peak and members,
CHOICE_GROWTH = 1.3  # until the runs have grown by this factor


def peak_taken(name: str, runs: Sequence[Run]) -> str | None:
    """How a rule takes this output from its members, if every run has kept the same number of them."""
    kinds = {(len(run.curves[name]), run.curves[name].peak) if name in run.curves else None for run in runs}
    kind = kinds.pop() if len(kinds) == 1 else None
    return kind[1] if kind else None


def why_irreducible(problem: Problem, run: Run) -> str:
    """Say why the formulas cannot be applied to this run's curves, or return nothing."""
    inputs = problem.inputs
    try:
        for reduction in problem.reductions.values():
            reduction.of_run(run, inputs.columns(inputs.nominal(inputs.start)[None], reduction.free))
    except InputError as error:
        return str(error)
    return ""


class Peak(Number):
    """A `Response` for a reduction such as `max(abs(stress))`."""

    def __init__(self, name: str, table: Table) -> None:
        super().__init__(name, table)
        take, self.by_members = peak_taken(name, table.runs), False
        self.reduction = table.problem.peak_rule(name, take) if take else table.problem.reductions[name]
        self.members: MemberTable | None = None
        self._settled_until = 0.0  # the number of runs up to which the last choice stands
        self._earlier: list[FromMembers] = []  # full fits, each of the first so many runs

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        taken = name in table.problem.reductions or bool(peak_taken(name, table.runs))
        return taken and super().applies(name, table)

    def of_first(self, count: int) -> Regressor:
        """An earlier fit has not seen the later runs either, and extending it is far quicker than a fit."""
        recent = [fit for fit in self._earlier if 1 <= count / len(fit.rows) <= LARGE_REFIT_GROWTH]
        if self.by_members and recent:
            fit = max(reversed(recent), key=lambda fit: len(fit.rows))
            if (table := self._member_table(fit.table)).same_members:
                fit.nominal = self._nominal
                return fit.condition(self.table.rows[len(fit.rows) : count], table=table)
        return super().of_first(count)

    def deciding_members(self, axis: Array) -> Array:
        table = self.regressor.table if isinstance(self.regressor, FromMembers) else None
        if table and table.selects and any(np.array_equal(own, axis) for own in table.whole_axes.values()):
            return np.arange(len(axis))[table.kept]
        return super().deciding_members(axis)

    def standalone(self) -> "BaseEstimator | None":
        """None where the curve's own surrogate and the formula say more."""
        return None if self.by_members and not self.reduction.peak_of else super().standalone()

    def _values(self, keep: bool) -> Array:
        """Free inputs are nominal."""
        runs, reduction = self.table.runs, self.reduction
        self._earlier = self._earlier if self.table.known else []
        self._nominal = {name: values[0] for name, values in self._free_at(self.table.centre[None]).items()}
        values = np.array([reduction.of_run(run, self._nominal) for run in runs])
        self._needs_members = bool(reduction.free) or not np.isfinite(values).all()
        like, self.members = self.members if keep else None, None
        undecided = self.by_members or len(runs) >= self._settled_until
        if self._needs_members or (undecided and self._may_gain(runs)):
            self.members = self._member_table(like)
        return np.nan_to_num(values, posinf=0, neginf=0)

    def _member_table(self, like: MemberTable | None) -> MemberTable:
        runs = self.table.runs
        return MemberTable(self.table.problem, self.reduction, runs, self._free(len(runs)), like)

    def _conditioned(self, rows: Array, values: Array) -> Regressor | None:
        if not isinstance(last := self.regressor, FromMembers):
            return None if self._needs_members else last.condition(rows, values)
        if not self.members or not self.members.same_members:
            return None
        last.nominal = self._nominal
        return last.condition(rows, table=self.members)

    def _fitted(self, count: int, last: Regressor | None) -> Regressor:
        """Only a fit of all the runs may change between the peak and its members."""
        if not self.members:
            self.by_members = False
            return self._of_values(count, last)
        if self._needs_members or count < max(len(self.values), self._settled_until):
            self.by_members |= self._needs_members
            return self._of_members(count) if self.by_members else self._of_values(count, last)
        members, itself = self._of_members(count), self._of_values(count, last)
        ours, theirs = (lateness(count) @ log_errors(each, self.values) for each in (members, itself))
        lead = theirs - ours + np.log(MEMBERS_ALLOWANCE) * (theirs > np.log(2 * least_error(self.values)))
        self.by_members = bool(lead > 0)
        self._settled_until = count * (CHOICE_GROWTH if abs(lead) > np.log(CLEAR_LEAD) else 1)
        return members if self.by_members else itself

    def _of_members(self, count: int) -> FromMembers:
        assert self.members is not None
        features, rows = self.table.features, self.table.rows[:count]
        signed = features.signed(self.table.centre)
        self._earlier.append(FromMembers(self.members, rows, features.names, self._nominal, signed))
        return self._earlier[-1]

    def _rows(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        """Where it names inputs that the model does not take, the points follow the features."""
        rows = super()._rows(X, given)
        return np.hstack([rows, X]) if self.reduction.free else rows

    def _mean(self, rows: Array) -> Array:
        return self._with_free(rows, False) if self.reduction.free else super()._mean(rows)

    def _moments(self, rows: Array) -> Array:
        return self._with_free(rows, True) if self.reduction.free else super()._moments(rows)

    def _with_free(self, rows: Array, return_std: bool) -> Array:
        assert isinstance(self.regressor, FromMembers)
        blocks, count = (
            self.table.problem.inputs.blocks(rows, self.reduction.free),
            len(self.table.features.names),
        )
        found = [
            self.regressor.predict(b[:, :count], return_std, self._free_at(b[:, count:])) for b in blocks
        ]
        return np.concatenate(found, axis=-1)

    def _may_gain(self, runs: Sequence[Run]) -> bool:
        """A single member is as smooth as the members are, and so, nearly, is a sum of many."""
        reduction, first = self.reduction, runs[0]
        sizes = [
            len(first.curves[name]) for name in reduction.arguments.outputs if reduction.reads(first, name)
        ]
        if has_many_terms(self.table.features):  # each member would need a run for each term
            return False
        if not sizes or len(runs) == 1 or not isinstance(self.table.problem.method.surrogate, str):
            return False
        return reduction.kind in SENSES or (reduction.kind != "at" and max(sizes) <= settings.MOST_MEMBERS)

    def _free_at(self, X: Array) -> dict[str, Array]:
        """The values of the inputs that the reduction names and the model does not take."""
        return self.table.problem.inputs.columns(X, self.reduction.free)

    def _free(self, count: int) -> Mapping[str, Array]:
        """For each run, values of the free inputs from all over their range."""
        if not self.reduction.free:
            return {}
        problem = self.table.problem
        problem = replace(problem.exploring(), taken=problem.inputs.names)
        X = plan_runs(problem, problem.inputs.start, sobol(count, len(varied(problem)), 0)[:count])
        return problem.inputs.columns(X, self.reduction.free)
