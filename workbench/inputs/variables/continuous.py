"""Variables with a continuous distribution, whose mean the design may move."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.errors import InputError, suggest
from workbench.inputs.distributions.families import FAMILIES, Array
from workbench.inputs.distributions.forms import Keys, form_of, marginal_of
from workbench.inputs.distributions.marginal import UNBOUNDED, Marginal
from workbench.inputs.distributions.scipy_families import PREFIX, frozen_family, shape_names
from workbench.inputs.distributions.validity import require_valid
from workbench.inputs.variables.axis import Axis
from workbench.inputs.variables.columns import Column
from workbench.inputs.variables.notation import share_of
from workbench.inputs.variables.variable import PARAMETERS, Variable


class Continuous(Column):
    kind = "random"
    scored = True  # whether Lee's score function exists, which it does not where the support moves
    reshaped = True  # whether the design changes more than the distribution's location and scale
    _latest: tuple[Any, Marginal] | None = None

    def setting(self, centre: float, others: Mapping[str, Any]) -> Hashable:
        """What fixes the distribution, given the values of the other variables."""
        return centre

    def marginal(self, setting: Any) -> Marginal:
        latest = self._latest
        if latest is None or latest[0] != setting:
            latest = self._latest = setting, self._marginal(setting)
        return latest[1]

    def given(self, centre: float, others: Mapping[str, Any]) -> Marginal:
        """The distribution where the other variables have these values: one each, or one for each point."""
        return self.marginal(centre)

    def _marginal(self, setting: Any) -> Marginal:
        raise NotImplementedError

    def from_score(self, centre: float, z: Array) -> Array:
        return self.marginal(centre).value(z)

    def _check_limits(self, centre: float, marginal: Marginal) -> None:
        limits = marginal.limits
        if limits and self.axis and not limits[0] <= centre <= limits[1]:
            raise InputError(
                f"limits: the design value {centre:g} is outside them. Widen them, or narrow design."
            )
        if limits and not np.all(marginal.masses[1] > 1e-9):
            raise InputError(
                "limits: the distribution has next to no probability between them. Check their units."
            )


class Stated(Continuous):
    """A distribution that the user states: a built-in one by name, or one of scipy's.

    A form that has a mean takes it from the design. Any other is `rigid`: a design only shifts it.
    """

    _unmoved: Marginal | None = None

    def __init__(self, variable: Variable, axis: Axis | None) -> None:
        super().__init__(variable, axis)
        self._variable, self._limits = variable, variable.limits
        given = variable.distribution or "uniform"
        self.name = given if isinstance(given, str) else "scipy"
        self._keys, self._rigid = self._read_keys()
        self._shares = {key: share for key, v in self._keys.items() if (share := share_of(v)) is not None}
        self._prepare()

    def _prepare(self) -> None:
        axis = self.axis
        for centre in (axis.lower, axis.upper) if axis else (self.centre,):
            self.check(centre)
        marginal = self.marginal(self.centre)
        if not axis:
            self.centre = nominal_of(marginal)
        moving_ends = self._rigid or self.name in ("uniform", "triangular")
        self.scored = not (moving_ends and np.isfinite(marginal.ends).any())
        positive = not self._rigid and FAMILIES[self.name].positive
        skewed = self.name == "beta" or (
            positive and {"std", "location"} & (self._keys.keys() - self._shares)
        )
        self.reshaped = bool(axis and (skewed or self._limits))
        self.support = marginal.support() if self.scored or not axis else self._limits or UNBOUNDED

    def _read_keys(self) -> tuple[dict[str, Any], bool]:
        variable, name = self._variable, self.name
        keys = {key: getattr(variable, key) for key in variable.given(*PARAMETERS, "percentiles")}
        if name in FAMILIES:
            if variable.parameters is not None:
                raise InputError(
                    f'parameters: is for a distribution of scipy, such as "{PREFIX}genextreme". Write the '
                    f"{name} distribution's parameters as keys of the variable."
                )
            return keys, "mean" not in form_of(name, keys, bool(self.axis))
        for key in [*keys, *(variable.given("parameters") if name == "scipy" else ())]:
            cure = "no further keys. Remove it." if name == "scipy" else "its own, under parameters = {...}."
            cure = "limits for a bound. Write that." if key in ("lower", "upper") else cure
            raise InputError(f"{key}: this scipy distribution takes {cure}")
        if name == "scipy":
            return {}, True
        keys, shapes = dict(variable.parameters or {}), shape_names(name)
        for key in sorted(keys.keys() - {*shapes, "loc", "scale"}):
            raise InputError(
                f"parameters: {name} has no {key!r:.40}. {suggest(key, [*shapes, 'loc', 'scale'])}"
            )
        for key in (key for key in shapes if key not in keys):
            raise InputError(
                f"parameters: {key} is missing. {name} takes {', '.join(shapes)}, loc and scale."
            )
        return keys, True

    def _resolved(self, keys: Keys, centre: float) -> dict[str, Any]:
        """With the design value as the mean, and percentages as numbers."""
        keys = {**keys, "mean": centre} if self.axis and not self._rigid else dict(keys)
        for key, share in self._shares.items():
            del keys[key]
            if key == "tolerance":
                keys[key] = np.maximum(share * np.abs(keys["mean"]), 1e-300)
            else:
                keys["cov"] = share
        return keys

    def _built(self, keys: Keys, centre: float) -> Marginal:
        if self.name == "scipy":
            frozen: Any = self._variable.distribution
            marginal = Marginal(frozen_family(frozen), (), frozen.support())
        else:
            marginal = marginal_of(self.name, self._resolved(keys, centre))
        return replace(marginal, limits=self._limits) if self._limits else marginal

    def _moved(self, marginal: Marginal, centre: float) -> Marginal:
        return marginal.shifted(centre - marginal.whole_moments[0]) if self.axis and self._rigid else marginal

    def _marginal(self, setting: Any) -> Marginal:
        if not self._rigid:
            return self._built(self._keys, setting)
        self._unmoved = self._unmoved or self._built(self._keys, setting)
        return self._moved(self._unmoved, setting)

    def check(self, centre: float) -> None:
        self._check_keys(self._keys, centre)

    def _check_keys(self, given: Keys, centre: float) -> None:
        keys = self._resolved(given, centre)
        if self.name != "scipy":
            require_valid(self.name, keys, "design" if self.axis else "mean")
        relative = [*self._shares, *(["cov"] if "cov" in given else [])]
        if relative and np.all(keys.get("mean", 1) == 0) and (self._limits or not self.axis):
            cure = "std instead" if relative == ["cov"] else "a number, not a percentage"
            raise InputError(f"{relative[0]}: gives no scatter at a mean of 0. Write {cure}.")
        marginal = self._built(given, centre)
        if self.axis and self._rigid and not np.isfinite(marginal.whole_moments[0]).all():
            raise InputError(
                "distribution: it has no mean for the design to move. Choose one with lighter tails."
            )
        self._check_limits(centre, self._moved(marginal, centre))

    def notes(self) -> list[str]:
        percents = list(self._keys.get("percentiles", ()))
        if not percents or max(percents) >= 1:
            return []
        read = " and ".join(f"{percent:g}%" for percent in percents)
        return [f"its percentiles are read as {read}. For the 5% value, write 5, not 0.05."]


def nominal_of(marginal: Marginal) -> float:
    """The mean before truncation, or after it if the limits exclude that. Without a mean, the median."""
    mean, (lower, upper) = float(marginal.whole_moments[0]), marginal.support()
    if not math.isfinite(mean):
        return marginal.median()
    return mean if lower <= mean <= upper else marginal.mean()
