"""A constraint's sample, fixed at one design so that it is cheap and smooth at the designs around it."""

from dataclasses import dataclass, replace

import numpy as np

from workbench.inputs import Inputs
from workbench.problem import Array, Quantity, Responses, Statistic, combined
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.quantile import quantiles, thin, window
from workbench.reliability.statistic import influences, measured

ROUGHNESS_POINTS = 13  # odd, since every fourth or eighth of Sobol's points lie in one slice


@dataclass(frozen=True)
class WeightedSample:
    """Weighted points that move with the design. Their quantile, plus `offset`, is the performance measure.

    The performance measure is the limit state's value at the target probability: the
    design meets the target where it is at most zero. Every kind of uncertainty ends up in this form, which is
    all that the optimiser and the learning loop know. Without a `probability` it is the weighted mean,
    or else the `statistic` that it stands for.
    """

    state: Quantity
    design: Array
    X: Array
    slopes: Array  # (points, axes): how fast each designed variable moves with its design value
    weights: Array
    probability: float | None = None
    width: float = 0.4
    offset: float = 0.0
    performance: float = 0.0  # at `design`
    scatter: float = 0.0  # how far the performance moves when the probability changes by a factor e
    nominal: bool = False  # its one point is the nominal one
    statistic: Statistic | None = None  # then `scatter` is the standard deviation of the state
    error: float = 0.0  # of that statistic's `performance`, as the half-width of its 95% bounds
    statistics: tuple["WeightedSample", ...] = ()  # one for each that the state holds

    def values(self, responses: Responses, designs: Array, rows: Array | slice = slice(None)) -> Array:
        """The state at the points of `at`, with its statistics as they are at each design."""
        X = self.at(responses, designs, rows)
        if not self.statistics:
            return responses(self.state, X)
        designs, plain = np.atleast_2d(designs), responses.confidence_bound(0)

        def given(statistics: Array) -> Array:
            return responses(self._knowing(statistics.repeat(len(X) // len(designs), axis=1)), X)

        known = np.array([each.performances(plain, designs) for each in self.statistics])
        values = given(known)
        if not responses.deviations:
            return values
        errors = np.array([each._roughness(plain, designs) for each in self.statistics])
        shifts = (np.abs(given(known + own[:, None] * errors) - values) for own in np.eye(len(known)))
        return values + responses.deviations * sum(shifts)

    def holding(self, statistics: tuple["WeightedSample", ...]) -> "WeightedSample":
        """With the samples of the statistics in its state, which then has their values at `design`."""
        if not statistics:
            return self
        held = replace(self, statistics=statistics)
        return replace(held, state=held._knowing(np.array([each.performance for each in statistics])))

    def shifts(self, responses: Responses, errors: Array) -> Array:
        """How far the performance may move if one of its statistics is off by its entry in `errors`."""
        known, steps = np.array([each.performance for each in self.statistics]), np.diag(errors)
        here, *others = (
            replace(self, state=self._knowing(values), statistics=()).performances(
                responses, self.design[None]
            )
            for values in (known, *(known + steps), *(known - steps))
        )
        return np.abs(np.reshape(others, (2, -1)) - here).max(axis=0)

    def _knowing(self, statistics: Array) -> Quantity:
        keys = (each.key for each in self.state.statistics)
        return replace(self.state, known=dict(zip(keys, statistics, strict=True)))

    def _roughness(self, responses: Responses, designs: Array) -> Array:
        """At each design, the most that one standard deviation of the surrogates could move the statistic."""
        assert self.statistic is not None
        pulls = np.abs(influences(self.statistic, responses(self.state, self.X), self.weights, self.width))
        if not (self.state.outputs and pulls.any()):
            return np.zeros(len(designs))
        rows, shares = thin(pulls, ROUGHNESS_POINTS)
        std = combined(responses.errors(self.state, self.at(responses, designs, rows))[1])
        return std.reshape(len(designs), -1) @ shares * pulls.sum()

    def at(self, responses: Responses, design: Array, rows: Array | slice = slice(None)) -> Array:
        """The points at one design, or stacked for each of several."""
        moves, points = (design - self.design).reshape(-1, 1, len(self.design) or 1), self.X[rows]
        if not moves.size:
            return points
        moved = points[:, responses.columns] + moves * self.slopes[rows]
        X = points[None].repeat(len(moves), axis=0)
        X[:, :, responses.columns] = moved.clip(*responses.ends) if responses.bounded else moved
        X, inputs = X.reshape(-1, points.shape[1]), responses.inputs
        if self.state.variables.isdisjoint(inputs.conditional):
            return X
        if self.nominal:
            return np.array([inputs.nominal(each) for each in np.atleast_2d(design)])
        inputs.follow(points, self.design, X, np.atleast_2d(design), self.state.variables)
        return X

    def window(self, values: Array) -> tuple[Array, Array]:
        """The rows that decide the performance, and their shares."""
        if self.probability is None:
            return np.arange(len(values)), self.weights
        return window(values, self.weights, self.probability, self.width)

    def performances(self, responses: Responses, designs: Array) -> Array:
        values = self.values(responses, designs).reshape(len(designs), -1)
        if self.statistic:
            return measured(self.statistic, values, self.weights, self.width) + self.offset
        if self.probability is None:
            return values @ self.weights + self.offset
        return quantiles(values, self.weights, self.probability, self.width) + self.offset

    def anchored(self, responses: Responses, performance: float) -> "WeightedSample":
        """Correct a small sample by the performance that a larger sample gave."""
        own = float(self.performances(responses, self.design[None])[0])
        return replace(self, offset=self.offset + performance - own, performance=performance)

    def moved(self, responses: Responses, design: Array) -> "WeightedSample":
        """The same points, at a design nearby."""
        performance = float(self.performances(responses, design[None])[0])
        return replace(self, design=design, X=self.at(responses, design), performance=performance)

    def gradient(self, responses: Responses, design: Array, values: Array | None = None) -> Array:
        """The performance measure's slope by the design. `values` are the limit state's, if known."""
        if values is None:
            values = self.values(responses, design)
        rows, shares = self.window(values)
        return shares @ self.gradients(responses, design, rows)

    def gradients(self, responses: Responses, design: Array, rows: Array | slice = slice(None)) -> Array:
        """The limit state's slopes (points, axes) by the design."""
        inputs, X = responses.inputs, self.at(responses, design, rows)
        # These axes move more than their own variable, or move it in a way that `slopes` does not hold.
        leading = inputs.ancestors(self.state.variables.intersection(inputs.conditional))
        leading |= self.state.variables if self.statistics else set()
        own = replace(self.state, variables=self.state.variables - leading) if leading else self.state
        gradients = responses.gradient(own, X, self.slopes[rows])
        if axes := [j for j, axis in enumerate(inputs.axes) if axis.name in leading and not axis.labelled]:
            inward = [
                -1 if 2 * x > a.lower + a.upper else 1 for x, a in zip(design, inputs.axes, strict=True)
            ]
            # A surrogate's rounding can swamp a short step.
            steps = responses.steps(design) * inward * (1 if responses.outputs.exact else 10)
            designs = np.vstack([design, design + np.diag(steps)[axes]])
            values = self.values(responses, designs, rows).reshape(len(designs), -1)
            changes = (values[1:] - values[0]).T
            gradients[:, axes] = np.where(np.abs(changes) < UNDEFINED / 8, changes, 0.0) / steps[axes]
        return gradients

    def thinned(self, responses: Responses, count: int) -> "WeightedSample":
        """Only a few of the deciding points: right to first order, and far cheaper."""
        if self.probability is None:
            return self
        values = self.values(responses, self.design)
        rows, shares = self.window(values)
        picked, shares = thin(shares, count)
        rows = rows[picked]
        offset = self.performance - float(shares @ values[rows])
        return replace(
            self, X=self.X[rows], slopes=self.slopes[rows], weights=shares, probability=None, offset=offset
        )


def nominal_sample(inputs: Inputs, state: Quantity, design: Array) -> WeightedSample:
    X = inputs.nominal(design)[None]
    return WeightedSample(state, design, X, np.ones((1, len(design))), np.ones(1), nominal=True)
