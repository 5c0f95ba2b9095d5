"""Each input's share of a quantity's variance at one design: Sobol's first-order and total indices."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from workbench.inputs import Inputs
from workbench.problem import Array, Quantity, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.importance_density import sobol
from workbench.reliability.replicates import FIRST, half_width

ORDERS = ("first_order", "total_order")
FEWEST, MOST = 256, 4096  # pairs of points
USUAL_VALUES = 1 << 21  # points times inputs times outputs, so that a large study takes fewer points
MOST_VALUES = 1 << 27  # beyond this even the fewest would take longer than the study, and none are given


class Indices(NamedTuple):
    """Those of one order, by group of inputs."""

    values: dict[str, float]
    errors: dict[str, float]  # of sampling, as half-widths of 95% bounds

    def bounds(self, roughness: float) -> dict[str, list[float]]:
        """With a surrogate whose error is this share of the standard deviation.

        An index is the squared sine of an angle between functions, which the error turns by at most its own.
        """
        turns, found = np.arcsin(min(roughness, 1.0)) * np.array([-1, 1]), {}
        for key, value in self.values.items():
            sampled = np.clip(value + self.errors[key] * np.array([-1, 1]), 0, 1)
            found[key] = (np.sin(np.clip(np.arcsin(np.sqrt(sampled)) + turns, 0, np.pi / 2)) ** 2).tolist()
        return found


def dependent_groups(inputs: Inputs) -> list[tuple[str, ...]]:
    """The random inputs in groups that are independent of each other, in the study's order."""
    vectors = inputs.groups(inputs.random).values()
    groups = {name: own for own in map(set, vectors) for name in own}
    for names in vectors:
        reached = {id(groups[name]): groups[name] for name in inputs.sources(names) if name in groups}
        joined = set().union(*reached.values())
        groups |= dict.fromkeys(joined, joined)
    distinct = {id(group): group for group in groups.values()}.values()
    return [tuple(name for name in inputs.random if name in group) for group in distinct]


def sobol_indices(
    responses: Responses, states: Mapping[str, Quantity], whole: Quantity, design: Array, seed: int
) -> dict[str, dict[str, Indices]]:
    """For each of `states` that varies, by group of inputs. `whole` names all that they need.

    Two samples swap each group's columns in turn, both ways. Taking differences on both sides makes the
    error proportional to the index itself, and the two indices of an additive input exactly equal.
    """
    inputs, every = responses.inputs, dependent_groups(responses.inputs)
    groups = [group for group in every if whole.variables.intersection(group)]
    size = 2 * len(groups) * (len(inputs.names) * max(len(whole.outputs), 1) + len(states))
    if not groups or size * FEWEST > MOST_VALUES:
        return {}
    count = 1 << int(np.log2(np.clip(USUAL_VALUES / size, FEWEST, MOST)))
    u = ndtri(sobol(count, 2 * len(inputs.random), seed))
    X = inputs.realise(design, np.vstack([u[:, 0::2], u[:, 1::2]]))

    def evaluate(points: Array, names: list[str]) -> dict[str, Array]:
        values = responses.values(whole, points)
        return {name: states[name].evaluate(values, (len(points),)).reshape(2, count) for name in names}

    base = evaluate(X, list(states))
    varying = [name for name, y in base.items() if 1e-12 * np.abs(y).max() < np.ptp(y) and _defined(y)]
    keys = {group: "+".join(inputs.groups(group)) for group in every}
    zeros = dict.fromkeys(keys.values(), 0.0)
    found = {name: {order: Indices(dict(zeros), dict(zeros)) for order in ORDERS} for name in varying}
    for group in groups:
        columns, swapped = [inputs.names.index(name) for name in group], X.copy()
        swapped[:, columns] = np.roll(X[:, columns], count, axis=0)
        reached = [name for name in varying if states[name].variables.intersection(group)]
        for name, y in evaluate(swapped, reached).items():
            y = y if _defined(y) else np.full(y.shape, np.nan)
            blocks = np.array([*map(_indices, np.hsplit(base[name], FIRST), np.hsplit(y, FIRST))])
            for own, value, each in zip(found[name].values(), _indices(base[name], y), blocks.T, strict=True):
                own.values[keys[group]], own.errors[keys[group]] = value, half_width(each)
    return found


def _defined(values: Array) -> bool:
    return bool(np.abs(values).max() < UNDEFINED)


def _indices(base: Array, swapped: Array) -> tuple[float, float]:
    """Each argument holds the values on the two samples."""
    changes = base - swapped
    variance = np.square(base[0] - base[1]).sum() + np.square(swapped[0] - swapped[1]).sum()
    first, total = np.array([-2 * changes[0] @ changes[1], np.square(changes).sum()]) / (variance or 1.0)
    return float(np.clip(first, 0, 1)), float(min(total, 1))
