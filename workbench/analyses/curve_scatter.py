"""Curves at the final design: their scatter, their limits, and where along them failure happens."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from workbench.analyses.failures import best_fit_margin
from workbench.formulas import Expression, Members
from workbench.learning.finding import Finding
from workbench.learning.responses.member_table import SENSES
from workbench.problem import Array, Limit, Outputs, Problem, Quantity
from workbench.problem.reduction import Reduction
from workbench.reliability.moments import whole_scatter
from workbench.reliability.quantile import thin
from workbench.reports.record import MOST_PICTURES, Fields, most_urgent

BAND_POINTS = 1024
FAILING_POINTS = 256
LEAST_SHARE = 0.002  # of the failures: a member with less is not listed
# Multiples of a curve's range, at which a limit is sought. One further off would flatten the picture.
REACHES = np.geomspace(1e-3, 3, 24)
HALVINGS = 20


def failure_places(problem: Problem, finding: Finding, seed: int) -> Fields:
    """For each peak that makes a constraint fail, the share of the failures that each member decides."""
    curves, found = _Curves(problem, finding, seed), {}
    for limit in (limit for limit in problem.limits if not limit.in_objective):
        if places := curves.failure_places(limit):
            found[limit.name] = {"failure_places": places}
    return {"constraints": found}


def curve_pictures(problem: Problem, finding: Finding, constraints: Fields, seed: int) -> list[Fields]:
    """Each curve, of an output or a formula: its nominal values, its 5 to 95% band, and its limits."""
    curves = _Curves(problem, finding, seed)
    if not curves.names:
        return []
    urgent = most_urgent(constraints, len(constraints))
    pictures = (
        curves.picture(name, {key: constraints[key] for key in urgent})
        for name in curves.names[:MOST_PICTURES]
    )
    return [picture for picture in pictures if picture]


class _Curves:
    def __init__(self, problem: Problem, finding: Finding, seed: int) -> None:
        assert finding.responses is not None
        self.problem, self.finding, self.responses, self.seed = problem, finding, finding.responses, seed
        outputs = self.responses.outputs
        self.rules = {name: problem.peak_rule(name, take) for name, take in outputs.peaks().items()}
        self.curves = outputs.given()[1] if problem.outputs else []
        self.nominal = problem.inputs.nominal(finding.design)[None]
        self._sources: dict[str, Outputs | None] = {}

    @cached_property
    def names(self) -> list[str]:
        """Those that the study uses come first."""
        problem, given = self.problem, [*self.curves, *self.rules]
        formulas = [name for name in problem.formulas if set(self._state(name).outputs) & set(self.curves)]
        used = [name for name in given if name in problem.outputs]
        return [*used, *formulas, *(name for name in given if name not in (*used, *problem.formulas))]

    def failure_places(self, limit: Limit) -> Fields:
        estimate, found = self.finding.estimates.get(limit.name), {}
        if not estimate or not any(self._peaks(limit)):
            return {}
        if limit.random and not estimate.level_seen:
            return {}
        margin = best_fit_margin(self.problem, limit, self.seed)
        sample = margin.fix_samples(self.responses, self.finding.design, level=estimate.level, size=4096)[0]
        failing = sample.weights * (self.responses(limit.state, sample.X) > 0 if limit.random else 1)
        if not failing.any():
            return {}
        rows, shares = thin(failing, FAILING_POINTS)
        X = sample.X[rows]
        parts = limit.state.parts(self.responses.values(limit.state, X))
        for part, name, reduction in self._peaks(limit):
            own = shares * (parts[part] > 0 if limit.random else 1)
            if own.any() and (values := self._values(reduction.arguments, X, reduction.peak_of)):
                curve, sense = reduction.parts(values)[0], SENSES[reduction.kind]
                members = np.broadcast_to((sense * curve.counted(-sense * np.inf)).argmax(-1), len(X))
                totals = np.bincount(members, own)
                order = [j for j in np.argsort(-totals, kind="stable") if totals[j] >= LEAST_SHARE]
                places = np.clip(curve.axis[order], np.min(curve.low), np.max(curve.high))
                found[name] = {"at": places, "share": totals[order].round(3)}
        return found

    def picture(self, name: str, constraints: Fields) -> Fields | None:
        inputs = self.problem.inputs
        limits = [limit for limit in self.problem.limits if limit.name in constraints]
        peaks = [(limit, *peak) for limit in limits for peak in self._peaks(limit) if _names(peak[2], name)]
        worst = inputs.encode([constraints[peaks[0][0].name].get("worst_case", {}) if peaks else {}])
        nominal = np.where(np.isnan(worst), self.nominal, worst)
        if not (centre := self._curve(name, nominal)):
            return None
        inside = np.isfinite(centre.counted(np.nan, ends=False)).reshape(-1, len(centre.axis))[0]
        found: Fields = {"name": name, "axis": _rounded(centre.axis[inside], 7)}
        lines = {"nominal": np.broadcast_to(centre.values, (1, len(inside)))[0]}
        if inputs.random:
            sample = whole_scatter(inputs, self.finding.design, BAND_POINTS, self.seed)
            curve = self._curve(name, np.where(np.isnan(worst), sample.X, worst))
            assert curve is not None
            if curve.values.ndim == 1:  # a mask, which is the same at every point
                return None
            band = np.quantile(curve.values, (0.05, 0.95), 0, weights=sample.weights, method="inverted_cdf")
            lines |= {"p05": band[0], "p95": band[1]}
        found |= {key: _rounded(line[inside]) for key, line in lines.items()}
        span = float(np.ptp(np.array(list(lines.values()))[:, inside])) or abs(lines["nominal"][inside][0])
        found["limits"] = [
            {"constraint": limit.name, "peak": key, "values": _rounded(line[inside])}
            for limit, part, key, reduction in peaks
            for line in self._limits(name, centre, span, nominal, limit.state, part, key, reduction)
            if np.isfinite(line[inside]).any()
        ]
        found["peaks"] = [(limit.name, key) for limit, _, key, _ in peaks]
        found["error"] = (
            self.responses.outputs.curve_error(name) if name not in self.problem.formulas else None
        )
        return found

    def _limits(
        self,
        name: str,
        centre: Members,
        span: float,
        X: Array,
        state: Quantity,
        part: int,
        key: str,
        peak: Reduction,
    ) -> Iterator[Array]:
        """Above and below each member, the value at which it alone would fail, with all else nominal."""
        numbers, values = self.responses.values(state, X), self._values(peak.arguments, X, peak.peak_of)
        if not values or not peak.memberwise:
            return
        given = replace(peak.arguments, formulas=tuple(f for f in peak.arguments.formulas if f[0] != name))

        def failing(members: Array) -> Array:
            inner = given.parts(values | {name: replace(centre, values=members)})[0].counted(
                np.nan, ends=False
            )
            return np.broadcast_to(state.parts(numbers | {key: inner})[part], members.shape)

        for sign in (1, -1):
            yield _crossing(failing, np.broadcast_to(centre.values, (1, len(centre.axis))), sign * span)

    def _peaks(self, limit: Limit) -> Iterator[tuple[int, str, Reduction]]:
        """Each component's place, with the name and reduction of each peak of a curve in it."""
        known = {**self.problem.reductions, **self.rules}
        for part, component in enumerate(limit.state.components):
            for name in self.problem.quantity(component).outputs:
                peak = known.get(name)
                if (
                    peak
                    and peak.kind in SENSES
                    and (peak.peak_of or set(peak.arguments.outputs) & set(self.curves))
                ):
                    yield part, name, peak

    def _state(self, name: str) -> Quantity:
        return self.problem.quantity(Expression(name))

    def _values(self, state: Quantity, X: Array, rule: str = "") -> dict[str, Any] | None:
        """The inputs and outputs that the quantity names, with curves as their members."""
        outputs = self.responses.outputs
        values: dict[str, Any] = self.problem.inputs.columns(X, state.inputs)
        for name in state.outputs:
            if name in (*self.curves, rule):
                values[name] = outputs.curve(name, X)
            elif inner := self.problem.reductions.get(name):
                operands = self._values(inner.whole, X)
                values[name] = inner.evaluate(operands) if operands else None
            else:
                values[name] = self._number(name, X)
        return None if any(value is None for value in values.values()) else values

    def _number(self, name: str, X: Array) -> Array | None:
        """One that stands only inside a reduction has no surrogate of its own yet."""
        outputs = self.responses.outputs
        if name not in self._sources:
            self._sources[name] = outputs if name in self.problem.scalars() else outputs.unused(name)
        source = self._sources[name]
        return source.predict(name, X) if source else None

    def _curve(self, name: str, X: Array) -> Members | None:
        if name not in self.problem.formulas:
            return self.responses.outputs.curve(name, X)
        values = self._values(state := self._state(name), X)
        return state.parts(values)[0] if values else None


def _names(reduction: Reduction, name: str) -> bool:
    return name in reduction.arguments.outputs or name in dict(reduction.arguments.formulas)


def _crossing(function: Callable[[Array], Array], start: Array, span: float) -> Array:
    """For each member, the nearest value on one side at which the function changes its sign, or NaN."""
    steps = np.r_[0, REACHES][:, None] * span + start
    values = function(steps)
    changed = np.isfinite(values) & ((values > 0) != (values[0] > 0))
    far, members = changed.argmax(axis=0), np.arange(start.shape[1])
    near, beyond = steps[far - 1, members], steps[far, members]
    for _ in range(HALVINGS):
        middle = (near + beyond) / 2
        past = (function(middle[None])[0] > 0) != (values[0] > 0)
        near, beyond = np.where(past, near, middle), np.where(past, middle, beyond)
    return np.where(changed.any(axis=0), beyond, np.nan)


def _rounded(values: Array, digits: int = 5) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
