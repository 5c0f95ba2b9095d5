"""From the predictions of members, and their errors, to those of the number that is taken from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from workbench.learning import settings
from workbench.learning.responses.member_table import SENSES, MemberTable
from workbench.problem import Array

Predicted = Mapping[str, tuple[Array, Array]]  # the mean and the standard deviation of each operand

LARGEST_SCORE = 5.0  # standard deviations: one wild error must not decide how alike two members are


class Moments(NamedTuple):
    value: Array
    std: Array
    bound: Any  # the members of what is reduced, each at its confidence bound


@dataclass(frozen=True)
class Reducer:
    """Applies a table's reduction at some points, whose `inputs` it holds."""

    table: MemberTable
    inputs: Mapping[str, Any]

    def value(self, means: Mapping[str, Array]) -> Array:
        return self._reduced(self._parts(means), means)

    def moments(self, predicted: Predicted, floor: float = 0.0) -> Moments:
        """Every member is moved to its bound at once. So a poorly known one counts, though it lags."""
        means, reach = {name: mean for name, (mean, _) in predicted.items()}, settings.CONFIDENCE_BOUND
        (curve, *others), reduction = self._parts(means), self.table.reduction
        value = self._reduced([curve, *others], means)
        variance, shifts, bound = np.full(len(value), (reach * floor) ** 2), [], None
        with np.errstate(all="ignore"):
            for name, (mean, std) in predicted.items():
                moved = [means | {name: mean + sign * reach * std} for sign in (1, -1)]
                if name in self.table.curves and reduction.memberwise:
                    shifts.append(np.fmax(*(abs(self._parts(m)[0].values - curve.values) for m in moved)))
                else:
                    variance += np.nan_to_num(np.fmax(*(abs(self.value(m) - value) for m in moved))) ** 2
            if shifts:
                shift = np.fmax(np.sqrt(sum(map(np.square, shifts))) if shifts[1:] else shifts[0], 0)
                bound = replace(curve, values=curve.values + SENSES.get(reduction.kind, 1) * shift)
                variance += np.nan_to_num(reduction.reduce([bound, *others]) - value, posinf=0, neginf=0) ** 2
        return Moments(value, np.sqrt(variance) / reach, bound)

    def directions(self, predicted: Predicted, bound: Any, left_out: Predicted) -> Array | None:
        """For the peak of one curve: each point's deciding member's errors over the runs, at length 1."""
        if not self.table.selects or len(predicted) > 1:
            return None
        sense, ((name, (mean, std)),) = SENSES[self.table.reduction.kind], predicted.items()
        member = (sense * bound.counted(-sense * np.inf)).argmax(axis=-1)[:, None]
        up, down = (self._parts({name: mean + sign * std})[0].values for sign in (1, -1))
        signs = np.where(np.take_along_axis(up >= down, member, -1), 1.0, -1.0)
        foreseen, spread = left_out[name]
        scores = (foreseen - self.table.curves[name][: len(spread)]) / (spread + settings.TINY)
        scores = scores.clip(-LARGEST_SCORE, LARGEST_SCORE).T
        scores[~scores.any(axis=1)] = 1.0
        return signs * (scores / np.linalg.norm(scores, axis=1, keepdims=True))[member[:, 0]]

    def _parts(self, means: Mapping[str, Array]) -> list[Any]:
        return self.table.reduction.parts({**self.inputs, **self.table.operands(means)})

    def _reduced(self, parts: list[Any], means: Mapping[str, Array]) -> Array:
        return np.broadcast_to(self.table.reduction.reduce(parts), len(next(iter(means.values()))))
