"""What is left of the budget, where a coarse run counts by its cost."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from workbench.learning import settings
from workbench.learning.checks import Request
from workbench.learning.coarse_runs import CoarseRuns
from workbench.learning.model_runs import ModelRuns

LEAST_BATCH_COST = 0.25  # that a coarse run counts for in a batch, so that a new fit follows soon enough


@dataclass(frozen=True)
class Budget:
    runs: int
    models: Mapping[str, ModelRuns]

    @property
    def spent(self) -> int:
        return math.ceil(self.runs - self.left())

    def left(self, planned: Sequence[Request] = ()) -> float:
        names = [request.model for request in planned]
        costs = (each.cost * (each.ledger.spent + names.count(name)) for name, each in self.models.items())
        return self.runs - round(sum(costs), settings.COST_DIGITS)

    def batch(
        self,
        wanted: Iterator[Request],
        count: int,
        pending: Sequence[Request],
        fill: bool,
        only: Collection[str],
    ) -> list[Request]:
        """Runs that cost as much as `count` fine ones, and the coarse runs that go with the fine."""
        costs, batch, size = {name: model.cost for name, model in self.models.items()}, [], 0.0
        wanted = (request for request in wanted if not only or request.model in only)
        while size < count and (request := next(wanted, None)):
            batch.append(request)
            size += 1 if fill else max(costs[request.model], LEAST_BATCH_COST)
        for name, model in self.models.items():
            if isinstance(model, CoarseRuns) and (not only or name in only):
                batch += model.repeats([*pending, *batch])
        left, totals = self.left(pending), accumulate(costs[request.model] for request in batch)
        return [request for request, total in zip(batch, totals, strict=True) if total <= left]
