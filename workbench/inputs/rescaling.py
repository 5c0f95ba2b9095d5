"""The inputs with one variable's standard deviation scaled, while its mean and any copula are held."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.inputs.distributions.families import FAMILIES, Array, Floats
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.inputs import Inputs
from workbench.inputs.variables.columns import Column
from workbench.inputs.variables.continuous import Stated
from workbench.inputs.variables.random_field import RandomField
from workbench.members import whole_name

STEP = 1e-4  # of ln(standard deviation). It narrows, so that no point leaves the support
# These keep their family and their ends. Any other is scaled about its mean.
_REFITTED = [FAMILIES[name] for name in ("lognormal", "weibull", "gamma", "extreme2")]


class Rescaling:
    """Derivatives by ln(standard deviation) of some continuous random variables together, at one design."""

    def __init__(self, inputs: Inputs, names: Sequence[str], design: Array) -> None:
        self.inputs, self.names, self.design = inputs, names, design
        centres, field = inputs._centres(design), inputs.fields.get(inputs.group(names[0]))
        scaled = _of_terms(field, centres) if field else {}
        columns: dict[str, Any] = {n: _Narrowed(inputs._columns[n], scaled.get(n)) for n in names}
        self.narrowed = copy.copy(inputs)
        self.narrowed._columns = inputs._columns | columns
        self.narrowed.conditional = {n: columns.get(n, each) for n, each in inputs.conditional.items()}
        self.moved = [*names, *(n for n in inputs.conditional if columns.keys() & inputs.ancestors([n]))]
        pairs = (
            [each._columns[n].given(centres[n], centres) for each in (inputs, self.narrowed)] for n in names
        )
        self.scored = all(a.support() == b.support() and a.family.smooth for a, b in pairs)  # else no score

    def score(self, X: Array) -> Array:
        """The derivative of the joint log-density at these points."""
        centres = self.inputs._centres(self.design)
        before, after = (each._logpdf(self.names, centres, X) for each in (self.inputs, self.narrowed))
        with np.errstate(invalid="ignore"):  # a point that rounds onto the end of the support
            return np.nan_to_num((before - after) / STEP, posinf=0, neginf=0)


class _Narrowed:
    """Stands in for a column. A conditional variable is narrowed at each value of its parents."""

    def __init__(self, column: Column, marginal: Marginal | None = None) -> None:
        self._column, self._marginal = column, marginal

    def __getattr__(self, name: str) -> Any:
        return getattr(self._column, name)

    def given(self, centre: float, others: Mapping[str, Floats]) -> Marginal:
        return self._marginal or _scaled(self._column.given(centre, others), np.exp(-STEP))

    def value(self, centre: float, others: Mapping[str, Floats], z: Array) -> Array:
        return self.given(centre, others).value(z)

    def from_score(self, centre: float, z: Array) -> Array:
        return self.value(centre, {}, z)


def _of_terms(field: RandomField, centres: Mapping[str, float]) -> dict[str, Marginal]:
    """The distributions of its terms that narrow a field. They are exact for a normal or lognormal one."""
    if not isinstance(field.each, Stated):
        return {}
    marginal, z = field.given(centres[whole_name(field.terms[0])], centres), np.array([-1.0, 1.0])
    low, high = marginal.score(_scaled(marginal, np.exp(-STEP)).value(z))
    means = field.expansion.scores(np.full(field.size, (low + high) / 2))
    normal = FAMILIES["normal"]
    return {
        n: Marginal(normal, normal.parameters(mean, (high - low) / 2))
        for n, mean in zip(field.terms, means, strict=True)
    }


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
