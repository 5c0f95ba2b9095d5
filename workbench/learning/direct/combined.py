"""Outputs without surrogates, from several models: each point is a run of every model that it needs."""

from collections.abc import Mapping, Sequence

import numpy as np

from workbench.formulas import Members
from workbench.learning.direct.sources import OutOfRuns, Simulated
from workbench.learning.space.features import Features
from workbench.problem import Array, Outputs, Problem
from workbench.simulators import Runner


class Combined(Outputs):
    step, costly = Simulated.step, True

    def __init__(
        self, models: Mapping[str, Problem], runners: Mapping[str, Runner], budget: int, tolerant: bool
    ) -> None:
        self.budget = budget
        self.each = [Simulated(problem, runners[name], budget, tolerant) for name, problem in models.items()]
        for own in self.each:
            own.features = Features(own.problem, self)

    def given(self) -> tuple[list[str], list[str]]:
        numbers, curves = zip(*(own.given() for own in self.each), strict=True)
        return [name for each in numbers for name in each], [name for each in curves for name in each]

    def predict(self, name: str, X: Array) -> Array:
        return self.predict_all([name], X)[name]

    def predict_all(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        found: dict[str, Array] = {}
        unmade = None
        for own in self.each:
            wanted = [name for name in names if name in (*own.problem.outputs, *own.problem.reductions)]
            try:
                found |= self._of(own, wanted, X) if wanted or not names else {}
            except OutOfRuns as error:  # a person may as well be asked for the runs of every model at once
                unmade = error
        if unmade:
            raise unmade
        return found

    def nearby(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for own in self.each:
            if wanted := [name for name in names if name in (*own.problem.outputs, *own.problem.reductions)]:
                taken = self.nearby(own.problem.chained, X)
                self._share_budget(own)
                found |= own.nearby(wanted, X, taken)
        self.stretch = max(own.stretch for own in self.each)
        return found

    def curve(self, name: str, X: Array) -> Members | None:
        return next(own for own in self.each if name in own.given()[1]).curve(name, X)

    def _of(self, own: Simulated, names: list[str], X: Array) -> dict[str, Array]:
        """Where a model upstream has failed, this one is not run."""
        taken = self.predict_all(own.problem.chained, X) if own.problem.chained else {}
        able = np.array(
            [all(np.isfinite(each[i]).all() for each in taken.values()) for i in range(len(X))], bool
        )
        self._share_budget(own)
        found = own.predict_all(names, X[able]) if able.any() else dict.fromkeys(names, X[:0, 0])
        values = {name: np.full(len(X), np.nan, found[name].dtype) for name in found}
        for name, column in values.items():
            column[able] = found[name]
        return values

    def _share_budget(self, own: Simulated) -> None:
        own.budget = self.budget - sum(other.runner.ledger.spent for other in self.each if other is not own)
