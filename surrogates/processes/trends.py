"""Polynomial trends. Their coefficients are random, so they shrink, and may outnumber the rows."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surrogates.processes.kernels import Array
from surrogates.processes.stepwise import backward, forward

TRENDS = ("constant", "linear", "quadratic")
_MOST_CROSSED = 24  # inputs whose products are terms; past that there are too many


@dataclass(frozen=True, eq=False)
class Trend:
    """Terms beyond the constant. Those of one group share the variance of their coefficients."""

    name: str
    terms: NDArray[np.int64]  # (terms, 2): the two rows of the points to multiply; the last row is ones
    sizes: NDArray[np.int64]  # of the groups, which follow each other

    @cached_property
    def groups(self) -> NDArray[np.int64]:
        """The group of each term."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def shares(self) -> Array:
        """Each term's share of its group's variance."""
        return 1 / self.sizes[self.groups]

    def basis(self, points: Array) -> Array:
        """The terms' values, (terms, points)."""
        return points[self.terms[:, 0]] * points[self.terms[:, 1]]


def _trend(name: str, groups: list[list[tuple[int, int]]]) -> Trend:
    terms = np.array([term for group in groups for term in group], dtype=np.int64).reshape(-1, 2)
    return Trend(name, terms, np.array([len(group) for group in groups if group], dtype=np.int64))


@lru_cache(maxsize=32)
def polynomial(name: str, kept: int, inputs: int, drift: bool = False) -> Trend:
    """The named trend in the first `kept` inputs, with linear and square terms in the others.

    With `drift` the last input is another model's prediction, whose linear term is a group of its own.
    """
    inside, outside = range(kept), range(kept, inputs - drift)
    groups = [[(i, inputs) for i in outside], [(i, i) for i in outside]]
    if drift:
        groups.append([(inputs - 1, inputs)])
    if name != "constant":
        groups.append([(i, inputs) for i in inside])
    if name == "quadratic":
        groups.append([(i, i) for i in inside])
        if kept <= _MOST_CROSSED:
            groups.append([(i, j) for i in inside for j in range(i)])
    return _trend(name, groups)


class Sparse(NamedTuple):
    trend: Trend
    choices: float  # minus the log prior probability of these terms
    unexplained: float  # the share of the variance that they leave


def sparse(points: Array, y: Array, kept: int) -> Sparse | None:
    """Select a few terms of the quadratic by stepwise regression, if any help."""
    inputs, n = len(points) - 1, len(y)
    full = polynomial("quadratic", kept, inputs)
    basis = full.basis(points)
    basis -= basis.mean(axis=1, keepdims=True)
    y = (y - y.mean()) / np.linalg.norm(y - y.mean())
    is_linear = (full.terms[:, 1] == inputs).tolist()

    def choices(chosen: list[int]) -> float:
        """Any number of linear terms is as likely as any other; each further product is less likely."""
        linear = sum(is_linear[term] for term in chosen)
        curved = len(chosen) - linear
        return log(comb(inputs, linear) * (inputs + 1) * comb(len(basis) - inputs, curved)) + curved

    def cost(step: tuple[list[int], float]) -> float:  # minus the log evidence, under Zellner's prior
        spare = n - 1 - len(step[0])
        return spare / 2 * log(max(step[1], 1e-18)) + (n - 1) / 2 * log((n - 1) / spare) + choices(step[0])

    # Products are hard to see until the linear terms are out of the way, so also start with all of those.
    most = min(n - 3, len(basis), inputs + 40)
    starts = [[], np.flatnonzero(is_linear).tolist()] if inputs <= most else [[]]
    paths = [backward(basis, y, forward(basis, y, start, most)) for start in starts]
    chosen, left = min((step for path in paths for step in path), key=cost)
    if not chosen:
        return None
    terms = full.terms[np.sort(chosen)]
    return Sparse(Trend("sparse", terms, np.array([len(terms)])), choices(chosen), left)
