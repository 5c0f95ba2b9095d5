"""One smooth limit state over standard normal space, and its tangent planes."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from workbench.formulas import Members
from workbench.keys import Design
from workbench.problem import Array, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.importance_density import sobol
from workbench.reliability.scenario import Scenario


@dataclass(frozen=True)
class Point:
    """The limit state's tangent plane at `u`."""

    u: Array
    value: float
    gradient: Array
    hessian: Array  # as far as the steps to here have shown it
    converged: bool = True
    reached: bool = True  # false where no point within reach has the value that was sought

    @property
    def slope(self) -> float:
        return float(np.linalg.norm(self.gradient))

    @property
    def normal(self) -> Array:
        return self.gradient / self.slope if self.slope else np.eye(1, len(self.u))[0]

    @property
    def radius(self) -> float:
        """The distance from the origin along the normal: negative where the origin has the higher value."""
        return float(self.normal @ self.u)

    def beta(self, threshold: float = 0.0) -> float:
        """The signed distance at which the plane passes `threshold`."""
        if not self.slope:
            return -1e6 if self.value > threshold else 1e6
        return float(np.clip(self.radius + (float(threshold) - self.value) / self.slope, -1e6, 1e6))


class Surface:
    """The scenario's state over the scores in `columns`, with the discrete inputs at those of `stratum`."""

    def __init__(self, responses: Responses, scenario: Scenario, stratum: Array, columns: list[int]) -> None:
        self.responses, self.scenario, self.stratum, self.columns = responses, scenario, stratum, columns
        self.step = 100 * responses.outputs.step  # for differences, in standard deviations
        # Past 6.5 a probability is negligible, and a simulator ever less likely to run.
        self.reach = 6.5 if responses.outputs.costly else 8.0

    def scores(self, u: Array) -> Array:
        """The scores of all random inputs."""
        scores = np.tile(self.stratum, (len(u), 1))
        scores[:, self.columns] = u
        return scores

    def __call__(self, u: Array) -> Array:
        return self.scenario.values(self.responses, self.scores(u))

    def values_at(self, u: Array, among: Collection[str] | None = None) -> Design:
        """Of the variables that reach the limit state: by default, of all the uncertain ones.

        A field has a list of values, in place of its terms.
        """
        inputs, X = self.responses.inputs, self.scenario.realise(self.responses.inputs, self.scores(u[None]))
        among = {*inputs.random, *inputs.boxed, *inputs.fields} if among is None else among
        names = [name for name in inputs.names if name in among and name in self.scenario.state.variables]
        columns = inputs.columns(X, [name for name in names if "#" not in name]).items()
        return {name: (x.values if isinstance(x, Members) else x).tolist()[0] for name, x in columns}

    def tangent(self, u: Array, value: float | None = None, before: Point | None = None) -> Point:
        """By differences. The point `before` hands on what is known of the curvature."""
        # A surrogate's rounding can swamp a short step, and its points cost nothing: go further, both ways.
        steps = np.array([self.step] if self.responses.outputs.exact else [0.02, -0.02])
        moved = u + np.vstack([step * np.eye(len(u)) for step in steps])
        if value is None or self.responses.outputs.costly:  # a stored run costs nothing a second time
            X = self.scenario.realise(self.responses.inputs, self.scores(np.vstack([u, moved])))
            values = self.responses.nearby(self.scenario.state, X[:, None])[:, 0]
        else:
            values = np.r_[value, self(moved)]
        changes = (values[1:] - values[0]).reshape(len(steps), len(u))
        defined = np.abs(changes) < UNDEFINED / 8
        slopes = np.where(defined, changes, 0.0) / steps[:, None]
        gradient = slopes.sum(axis=0) / np.maximum(defined.sum(axis=0), 1)
        hessian = before.hessian if before else np.zeros((len(u), len(u)))
        return Point(u, float(values[0]), gradient, hessian)

    def directions(self, wide: bool) -> Array:
        """Unit vectors along the axes and the diagonal, and if `wide` spread over the whole sphere."""
        size = len(self.columns)
        vectors = np.vstack([np.eye(size), np.ones(size)])
        if wide and size > 1:
            vectors = np.vstack([vectors, ndtri(sobol(32 * min(size, 8), size, 0))])
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.vstack([vectors, -vectors])
