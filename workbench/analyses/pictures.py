"""The numbers behind the pictures that need the formulas or the surrogates."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from workbench.analyses.calibration_pictures import calibration_pictures
from workbench.analyses.curve_scatter import curve_pictures
from workbench.analyses.field_pictures import field_pictures
from workbench.analyses.profiles import profiles
from workbench.formulas import Expression
from workbench.learning.finding import Finding
from workbench.phases import steps
from workbench.problem import Array, Limit, Problem, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability import statistic_samples
from workbench.reliability.moments import summary, whole_scatter
from workbench.reliability.weighted_sample import WeightedSample
from workbench.reports.record import MOST_PICTURES, Fields, most_urgent, urgency

FEW = 10  # with more random inputs, a point costs more and the sample is less even
GRID = 31
DOTS = 400


def pictures(problem: Problem, finding: Finding, document: Fields, seed: int) -> Fields:
    """Nothing here costs a simulator run. What cannot be gathered is named under `failed`."""
    responses = finding.responses
    if responses is None or responses.outputs.costly:
        return {}
    at_design = _AtDesign(
        problem, responses, finding.design, document["constraints"], document.get("outputs", {}), seed
    )
    found: Fields = {}
    gatherers: dict[str, Callable[[], object]] = {
        "distributions": at_design.distributions,
        "curves": partial(curve_pictures, problem, finding, document["constraints"], seed),
        "calibration": partial(calibration_pictures, problem, responses, seed),
        "limit_states": at_design.limit_states,
        "profiles": partial(profiles, problem, finding, seed),
    }
    if problem.inputs.fields:
        gatherers["fields"] = partial(field_pictures, problem.inputs, finding.design, document["constraints"])
    for name in steps(gatherers, lambda name: f"the picture of the {name.replace('_', ' ')}"):
        try:
            with np.errstate(all="ignore"):
                found[name] = gatherers[name]()
        except Exception as error:  # a user's model may refuse these points; the answer stands without them
            logging.getLogger(__name__).debug("no picture of %s", name, exc_info=True)
            found.setdefault("failed", {})[name] = f"{type(error).__name__}: {error}"[:300]
    return found


def scatter(problem: Problem, finding: Finding, constraints: Fields, seed: int) -> tuple[Fields, Fields]:
    """The outputs' statistics and the pictures of their distributions, from one small sample."""
    assert finding.responses is not None
    problem = statistic_samples.at_design(problem, finding.responses, finding.design, seed)
    at_design = _AtDesign(problem, finding.responses, finding.design, constraints, {}, seed, most_points=512)
    at_design.outputs = at_design.statistics()
    with np.errstate(all="ignore"):
        return at_design.outputs, {"distributions": at_design.distributions()}


@dataclass
class _AtDesign:
    problem: Problem
    responses: Responses
    design: Array
    constraints: Fields
    outputs: Fields
    seed: int
    most_points: int = 2048  # with many inputs

    @cached_property
    def limits(self) -> list[Limit]:
        shown = most_urgent(self.constraints)
        return [limit for limit in self.problem.limits if limit.name in shown]

    @cached_property
    def sample(self) -> WeightedSample:
        inputs = self.problem.inputs
        count = 4096 if len(inputs.random) <= FEW else self.most_points
        return whole_scatter(inputs, self.design, count, self.seed)

    def statistics(self) -> Fields:
        problem, responses, found = self.problem, self.responses, {}
        for name, state in problem.numbers(responses.outputs.given()[1] if problem.outputs else []).items():
            found[name] = {"nominal": responses(state, problem.inputs.nominal(self.design)[None])[0]}
            if problem.inputs.random:
                values = responses(state, self.sample.X)
                found[name] |= summary(
                    np.where(np.abs(values) < UNDEFINED, values, np.nan), self.sample.weights
                )
        return found

    def distributions(self) -> list[Fields]:
        """Both sides of each comparison; where there is none, the outputs and formulas."""
        problem = self.problem
        found: list[Fields] = []
        if not problem.inputs.random:
            return []
        for limit in (limit for limit in self.limits if limit.random):
            worst = problem.inputs.encode([self.constraints[limit.name].get("worst_case", {})])
            X = np.where(np.isnan(worst), self.sample.X, worst)
            values = self.responses.values(limit.state, X)
            for part, component in enumerate(limit.state.components[:3], 1):
                sides = component.sides or (component, Expression("0"))  # a test of a label has none
                pair = [self._histogram(side, values) for side in sides]
                if any("density" in side for side in pair):
                    name = limit.name if len(limit.state.components) == 1 else f"{limit.name} ({part})"
                    found.append({"name": name, "constraint": limit.name, "sides": pair})
        scattered = [
            name for name, fields in self.outputs.items() if fields.get("std") and fields.get("used", True)
        ]
        for name in () if found else scattered[:MOST_PICTURES]:
            values = self.responses.values(problem.quantity(Expression(name)), self.sample.X)
            if "density" in (side := self._histogram(Expression(name), values)):
                found.append({"name": name, "constraint": None, "sides": [side]})
        return found

    def limit_states(self) -> Fields | None:
        """A plane through the design, along the two variables that move the constraints most."""
        inputs = self.problem.inputs
        centre, (low, high) = inputs.nominal(self.design), self._window()
        movable = np.flatnonzero(high > low)
        if len(movable) < 2 or not self.limits:
            return None
        pair = np.sort(movable[np.argsort(-self._influence(centre, low, high, movable), kind="stable")[:2]])
        X = np.tile(centre, (GRID**2, 1))
        X[:, pair] = np.stack(np.meshgrid(*(np.linspace(low[j], high[j], GRID) for j in pair)), -1).reshape(
            -1, 2
        )
        states = {limit.name: self.responses(limit.state, X) for limit in self.limits}
        names = [inputs.names[j] for j in pair]
        found: Fields = {
            "variables": names,
            "ranges": [(low[j], high[j]) for j in pair],
            "centre": centre[pair],
            "states": {name: _grid(g) for name, g in states.items() if g.max() > 0},
        }
        if set(names) & set(inputs.random):
            dots = (self._dots()[:, pair] - low[pair]) / (high - low)[pair]
            found["scatter"] = np.round(1000 * dots.T).astype(int)
        goal = self.problem.objective
        if (
            goal
            and not (goal.statistics or self.problem.events)
            and set(names) <= {axis.name for axis in inputs.axes}
        ):
            cost = self.responses(goal, X)
            if np.ptp(cost) > 0 and np.abs(cost).max() < UNDEFINED:
                found["objective"] = _grid(cost - self.responses(goal, centre[None])[0])
        return found

    def _dots(self) -> Array:
        """Equally likely points, spread across the intervals as well."""
        inputs, sample, rng = self.problem.inputs, self.sample, np.random.default_rng(self.seed)
        even = np.ptp(sample.weights) == 0  # the levels of a discrete input are not sampled in proportion
        X = sample.X[:DOTS] if even else rng.choice(sample.X, DOTS, p=sample.weights)
        u, box = np.zeros((len(X), len(inputs.random))), rng.random((len(X), len(inputs.boxed)))
        return np.where(np.isin(inputs.names, inputs.boxed), inputs.realise(self.design, u, box=box), X)

    def _histogram(self, side: Expression, values: dict[str, Array]) -> Fields:
        weights = self.sample.weights
        sample = self.problem.quantity(side).evaluate(values, weights.shape)
        defined = np.abs(sample) < UNDEFINED
        sample, weights = sample[defined], weights[defined]
        if not len(sample):
            return {"text": side.text, "value": None}
        shares = (0.001, 0.1, 0.9, 0.999)
        low, first, last, high = np.quantile(sample, shares, weights=weights, method="inverted_cdf")
        if last > first:  # a heavy tail would squeeze the rest into one bar
            low, high = max(low, first - 2 * (last - first)), min(high, last + 2 * (last - first))
        if high - low <= 1e-12 * abs(high):
            return {"text": side.text, "value": low}
        bins = 40 if len(self.problem.inputs.random) <= FEW else 24
        density = np.histogram(sample, bins, (low, high), weights=weights)[0] * bins / (high - low)
        return {"text": side.text, "range": (low, high), "density": [float(f"{d:.3g}") for d in density]}

    def _window(self) -> tuple[Array, Array]:
        """Twice the reach of the scatter, or part of the design range. Levels and fields get no width."""
        inputs = self.problem.inputs
        centre = inputs.nominal(self.design)
        ends = inputs.box_ends(self.design)
        if inputs.random:
            ends = np.vstack([ends, np.quantile(self.sample.X, (0.002, 0.998), axis=0)])
        low, high = centre + 2 * (ends.min(axis=0) - centre), centre + 2 * (ends.max(axis=0) - centre)
        for axis, j in zip(inputs.axes, self.responses.columns, strict=True):
            if inputs.kinds[axis.name] == "design":
                reach = 0.15 * (axis.upper - axis.lower)
                low[j], high[j] = max(centre[j] - reach, axis.lower), min(centre[j] + reach, axis.upper)
        stepped = np.array(
            [name in inputs.levels or name in inputs.discrete or "#" in name for name in inputs.names]
        )
        low, high = np.maximum(low, inputs.support[0]), np.minimum(high, inputs.support[1])
        return low, np.where(stepped, low, high)

    def _influence(self, centre: Array, low: Array, high: Array, movable: Array) -> Array:
        X = np.tile(centre, (2, len(movable), 1))
        X[:, np.arange(len(movable)), movable] = (np.array([low, high]) + centre)[:, movable] / 2
        total = np.zeros(len(movable))
        for limit in self.limits:
            values = self.responses(limit.state, np.vstack([centre, *X]))
            change = np.abs(values[1:] - values[0]).reshape(2, -1).max(axis=0)
            weight = np.clip(urgency(self.constraints[limit.name]), 0.01, 1) * (1 if limit.kinds else 0.3)
            total += weight * np.square(change / (change.max() or 1))
        return total


def _grid(values: Array) -> Array:
    """Whole numbers that cross zero where the values do, which is all that a contour needs."""
    scale = np.median(np.abs(values)) or np.abs(values).max()
    whole = np.round(np.clip(values / scale, -30, 30) * 300).astype(int)
    return np.where(values > 0, np.maximum(whole, 1), np.minimum(whole, -1)).reshape(GRID, GRID)
