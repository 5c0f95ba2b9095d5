"""Variables with a continuous distribution, whose mean the design may move."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from workbench.errors import InputError, suggest
from workbench.inputs.distributions.families import FAMILIES, Array, Floats
from workbench.inputs.distributions.forms import MIXTURE, Keys, form_of, marginal_of
from workbench.inputs.distributions.marginal import UNBOUNDED, Marginal
from workbench.inputs.distributions.mixture_family import mixture_of
from workbench.inputs.distributions.scipy_families import PREFIX, of_object, shape_names
from workbench.inputs.distributions.validity import require_valid
from workbench.inputs.variables.axis import Axis
from workbench.inputs.variables.columns import Column
from workbench.inputs.variables.kinds import Distributed
from workbench.inputs.variables.notation import share_of
from workbench.keys import under

Setting = tuple[float, ...]  # the design value, and any parameters that are formulas
_FOR_A_BOUND = "limits for a bound. Write that."


class Continuous(Column):
    kind = "random"
    scored = True  # whether Lee's score function exists, which it does not where the support moves
    reshaped = True  # whether the design changes more than the distribution's location and scale
    _latest: tuple[Setting, Marginal] | None = None

    def setting(self, centre: float, others: Mapping[str, Floats]) -> Setting:
        """What fixes the distribution, given the values of the other variables."""
        return (centre,)

    def marginal(self, *setting: float) -> Marginal:
        latest = self._latest
        if latest is None or latest[0] != setting:
            latest = self._latest = setting, self._marginal(*setting)
        return latest[1]

    def given(self, centre: float, others: Mapping[str, Floats]) -> Marginal:
        """The distribution where the other variables have these values: one each, or one for each point."""
        return self.marginal(centre)

    def _marginal(self, centre: float, *parameters: float) -> Marginal:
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

    def __init__(self, keys: Distributed, axis: Axis | None) -> None:
        super().__init__(axis)
        self._limits, self._whole = keys.limits, _without_parameters(keys)
        self.name = keys.distribution if isinstance(keys.distribution, str) else "scipy"
        self._keys: Keys = keys.stated | (
            {"percentiles": keys.percentiles} if keys.percentiles is not None else {}
        )
        self._rigid = bool(self._whole) or "mean" not in _form(self.name, keys, self._keys, bool(axis))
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
        self.scored = marginal.family.smooth and not (moving_ends and marginal.has_an_end)
        positive = not self._rigid and FAMILIES[self.name].positive
        skewed = self.name == "beta" or (
            positive and {"std", "location"} & (self._keys.keys() - self._shares)
        )
        self.reshaped = bool(axis and (skewed or self._limits))
        self.support = marginal.support() if self.scored or not axis else self._limits or UNBOUNDED

    def _resolved(self, keys: Keys, centre: Floats) -> Keys:
        """With the design value as the mean, and percentages as numbers."""
        keys = {**keys, "mean": centre} if self.axis and not self._rigid else dict(keys)
        for key, share in self._shares.items():
            del keys[key]
            if key == "tolerance":
                keys[key] = np.maximum(share * np.abs(keys["mean"]), 1e-300)
            else:
                keys["cov"] = share
        return keys

    def _built(self, keys: Keys, centre: Floats) -> Marginal:
        marginal = self._whole or marginal_of(self.name, self._resolved(keys, centre))
        return replace(marginal, limits=self._limits) if self._limits else marginal

    def _moved(self, marginal: Marginal, centre: Floats) -> Marginal:
        return marginal.shifted(centre - marginal.whole_moments[0]) if self.axis and self._rigid else marginal

    def _marginal(self, centre: float, *parameters: float) -> Marginal:
        if not self._rigid:
            return self._built(self._keys, centre)
        self._unmoved = self._unmoved or self._built(self._keys, centre)
        return self._moved(self._unmoved, centre)

    def _parameters(self, centre: Floats, others: Mapping[str, Floats]) -> dict[str, Floats]:
        """Those that are formulas."""
        return {}

    def across(self, centre: Floats, others: Mapping[str, Floats], lists: Keys | None = None) -> Marginal:
        """With an array for any of its parameters, which differ between points or between members."""
        keys = self._keys | (lists or {}) | self._parameters(centre, others)
        return self._moved(self._built(keys, centre), centre)

    def check_across(self, lists: Keys) -> None:
        if not self.parents:
            self._check_keys(self._keys | lists, self.centre)

    def check(self, centre: float) -> None:
        self._check_keys(self._keys, centre)

    def _check_keys(self, given: Keys, centre: float) -> None:
        keys = self._resolved(given, centre)
        if not self._whole:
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


def _without_parameters(keys: Distributed) -> Marginal | None:
    """A mixture, or an object of scipy's."""
    if keys.distribution == MIXTURE:
        parts = []
        for number, component in enumerate(keys.components, 1):
            with under(f"components: number {number}"):
                parts.append(Stated(component, None).marginal(0.0))
        return mixture_of(parts, keys.weights)
    if isinstance(keys.distribution, str):
        return None
    if further := sorted(keys.model_fields_set - {"distribution", "limits", "characteristic"}):
        cure = _FOR_A_BOUND if further[0] in ("lower", "upper") else "no further keys. Remove it."
        raise InputError(f"{further[0]}: this scipy distribution takes {cure}")
    return of_object(keys.distribution)


def _form(name: str, keys: Distributed, given: Collection[str], designed: bool) -> list[str]:
    """The parameters that a distribution with a name takes, if the `given` ones are right for it."""
    if name in FAMILIES:
        if keys.parameters is not None:
            raise InputError(
                f'parameters: is for a distribution of scipy, such as "{PREFIX}genextreme". Write the '
                f"{name} distribution's parameters as keys of the variable."
            )
        return form_of(name, given, designed)
    if further := sorted(keys.model_fields_set - {"distribution", "parameters", "limits", "characteristic"}):
        cure = _FOR_A_BOUND if further[0] in ("lower", "upper") else "its own, under parameters = {...}."
        raise InputError(f"{further[0]}: this scipy distribution takes {cure}")
    shapes = shape_names(name)
    form = [*shapes, "loc", "scale"]
    if unknown := sorted(set(given) - set(form)):
        raise InputError(f"parameters: {name} has no {unknown[0]!r:.40}. {suggest(unknown[0], form)}")
    if missing := [key for key in shapes if key not in given]:
        raise InputError(
            f"parameters: {missing[0]} is missing. {name} takes {', '.join(shapes)}, loc and scale."
        )
    return form


def nominal_of(marginal: Marginal) -> float:
    """The mean before truncation, or after it if the limits exclude that. Without a mean, the median."""
    mean, (lower, upper) = float(marginal.whole_moments[0]), marginal.support()
    if not math.isfinite(mean):
        return marginal.median()
    return mean if lower <= mean <= upper else marginal.mean()
