"""The inputs with one variable's standard deviation scaled, while its mean and any copula are held."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.inputs.distributions.families import FAMILIES, Array, Floats
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.inputs import Inputs
from workbench.inputs.variables.columns import Column

STEP = 1e-4  # of ln(standard deviation). It narrows, so that no point leaves the support
# These keep their family and their ends. Any other is scaled about its mean.
_REFITTED = [FAMILIES[name] for name in ("lognormal", "weibull", "gamma", "extreme2")]


class Rescaling:
    """Derivatives by ln(standard deviation) of one continuous random variable, at one design."""

    def __init__(self, inputs: Inputs, name: str, design: Array) -> None:
        self.inputs, self.name, self.design = inputs, name, design
        column: dict[str, Any] = {name: _Narrowed(inputs._columns[name])}
        self.narrowed = copy.copy(inputs)
        self.narrowed._columns = inputs._columns | column
        self.narrowed.conditional = inputs.conditional | (column if name in inputs.conditional else {})
        self.moved = [each for each in inputs.names if name in inputs.ancestors([each])]
        before, after = (each.given(name, design).support() for each in (inputs, self.narrowed))
        self.scored = before == after and inputs.given(name, design).family.smooth  # else it has no score

    def score(self, X: Array) -> Array:
        """The derivative of the joint log-density at these points."""
        centres = self.inputs._centres(self.design)
        before, after = (each._logpdf(self.name, centres, X) for each in (self.inputs, self.narrowed))
        with np.errstate(invalid="ignore"):  # a point that rounds onto the end of the support
            return np.nan_to_num((before - after) / STEP, posinf=0, neginf=0)


class _Narrowed:
    """Stands in for a column. A conditional variable is narrowed at each value of its parents."""

    def __init__(self, column: Column) -> None:
        self._column = column

    def __getattr__(self, name: str) -> Any:
        return getattr(self._column, name)

    def given(self, centre: float, others: Mapping[str, Floats]) -> Marginal:
        return _scaled(self._column.given(centre, others), np.exp(-STEP))

    def value(self, centre: float, others: Mapping[str, Floats], z: Array) -> Array:
        return self.given(centre, others).value(z)

    def from_score(self, centre: float, z: Array) -> Array:
        return self.value(centre, {}, z)


def _scaled(marginal: Marginal, factor: float) -> Marginal:
    whole, family = replace(marginal, limits=None), marginal.family
    mean, std = marginal.whole_moments
    if not np.isfinite(mean).all():  # a tail too heavy to have one
        mean = whole.value(np.zeros(()))
    if family is FAMILIES["beta"]:
        return replace(marginal, parameters=family.parameters(mean, factor * std, *marginal.ends))
    if family in _REFITTED:
        return replace(marginal, parameters=family.parameters(mean, factor * std))
    about_mean = replace(
        family,
        value=lambda z: mean + factor * (whole.value(z) - mean),
        score=lambda x: whole.score(mean + (x - mean) / factor),
        logpdf=lambda x: whole.logpdf(mean + (x - mean) / factor) - np.log(factor),
    )
    lower, upper = (mean + factor * (end - mean) for end in marginal.ends)
    return Marginal(about_mean, (), (lower, upper), marginal.limits, (mean, factor * std))
