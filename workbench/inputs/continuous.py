"""Variables with a continuous distribution, whose mean the design may move."""

import math

import numpy as np

from workbench.errors import InputError
from workbench.inputs.axis import Axis
from workbench.inputs.columns import Column
from workbench.inputs.families import FAMILIES, Array, scipy_family
from workbench.inputs.marginal import UNBOUNDED, Marginal
from workbench.inputs.variable import Variable

_PARAMETERS = ("mean", "std", "cov", "lower", "mode", "upper")
_NEEDS = {
    "triangular": ("lower", "mode", "upper"),
    "beta": ("lower", "upper", "mean", "std"),
    "exponential": ("mean",),
}


class Continuous(Column):
    kind = "random"
    scored = True  # whether Lee's score function exists, which it does not where the support moves
    reshaped = True  # whether the design changes more than the distribution's location and scale
    _latest: tuple[float, Marginal] | None = None

    def marginal(self, centre: float) -> Marginal:
        latest = self._latest
        if latest is None or latest[0] != centre:
            latest = self._latest = centre, self._marginal(centre)
        return latest[1]

    def _marginal(self, centre: float) -> Marginal:
        raise NotImplementedError

    def from_score(self, centre: float, z: Array) -> Array:
        return self.marginal(centre).value(z)

    def _check_limits(self, centre: float, limits: tuple[float, float] | None) -> None:
        if limits and self.axis and not limits[0] <= centre <= limits[1]:
            raise InputError(
                f"limits: the design value {centre:g} is outside them. Widen them, or narrow design."
            )
        if limits and not self.marginal(centre).masses[1] > 1e-9:
            raise InputError(
                "limits: the distribution has next to no probability between them. Check their units."
            )


class Stated(Continuous):
    """A distribution that the user states: a built-in one by name, or one of scipy's."""

    def __init__(self, variable: Variable, axis: Axis | None) -> None:
        super().__init__(variable, axis)
        self._variable = variable
        self._name = variable.distribution if isinstance(variable.distribution, str) else "scipy"
        self._check_keys()
        # A rigid shape has its own mean and ends, and a design only shifts it.
        self._rigid = self._name == "scipy" or (self._name != "beta" and variable.lower is not None)
        self._family = scipy_family(variable.distribution) if self._name == "scipy" else FAMILIES[self._name]
        self._corners = [getattr(variable, key) for key in variable.given("lower", "mode", "upper")]
        self._mean = self._own_mean()
        if not axis:
            self.centre = self._mean
        for centre in (axis.lower, axis.upper) if axis else (self.centre,):
            self.check(centre)
        marginal = self.marginal(self.centre)
        self.scored = not ((self._rigid or self._name == "uniform") and np.isfinite(marginal.ends).any())
        skewed = self._name == "beta" or (self._family.positive and variable.std is not None)
        self.reshaped = bool(axis and (skewed or variable.limits))
        self.support = marginal.support() if self.scored or not axis else variable.limits or UNBOUNDED
        if not axis and not self.support[0] <= self.centre <= self.support[1]:
            self._mean, self.centre = self.centre, marginal.mean()

    def _check_keys(self) -> None:
        variable, name = self._variable, self._name
        needs: tuple[str, ...] = () if name == "scipy" else _NEEDS.get(name, ("mean", "std"))
        if name == "uniform" and variable.given("lower", "upper"):
            needs = ("lower", "upper")
        needs = tuple(key for key in needs if not (key == "mean" and self.axis))
        takes = ", ".join(needs).replace("std", "std (or cov)") or "no further keys"
        given = {"std" if key == "cov" else key: key for key in variable.given(*_PARAMETERS)}
        for key in sorted(given.keys() - needs):
            cure = "For a bound, write limits." if key in ("lower", "upper") else "Remove it."
            raise InputError(f"{given[key]}: this {name} distribution takes {takes}. {cure}")
        for key in (key for key in needs if key not in given):
            raise InputError(f"{key}: is missing. This {name} distribution takes {takes}. Add it.")
        if variable.lower is not None and variable.upper is not None:
            if variable.lower >= variable.upper:
                raise InputError(
                    f"lower: {variable.lower:g} is not below upper, {variable.upper:g}. Swap them."
                )
            if variable.mode is not None and not variable.lower <= variable.mode <= variable.upper:
                raise InputError(f"mode: {variable.mode:g} is not between lower and upper. Move it there.")

    def _own_mean(self) -> float:
        if self._name != "scipy":
            return float(np.mean(self._corners)) if self._rigid else self._variable.mean or 0.0
        mean = float(self._variable.distribution.mean())
        if self.axis and not math.isfinite(mean):
            raise InputError(
                "distribution: it has no mean for the design to move. Choose one with lighter tails."
            )
        return mean if math.isfinite(mean) else float(self._variable.distribution.median())

    def _std(self, mean: float) -> float:
        variable = self._variable
        return variable.std or max((variable.cov or 1.0) * abs(mean), 1e-300)

    def check(self, centre: float) -> None:
        variable, key = self._variable, "design" if self.axis else "mean"
        if self._family.positive and centre <= 0:
            raise InputError(
                f"{key}: a {self._name} distribution needs a positive mean, not {centre:g}. "
                "Raise it above 0, or choose normal, gumbel or extreme."
            )
        spread = variable.given("std", "cov")
        if spread and centre and (self._family.positive or self._name == "beta"):
            cov = self._std(centre) / abs(centre)
            if cov < 1e-12 or (cov > 1e4 and self._family.positive):
                raise InputError(f"{spread[0]}: the scatter is {cov:.3g} times the mean. Check their units.")
        if variable.cov and centre == 0 and (variable.limits or not self.axis):
            raise InputError("cov: gives no scatter at a mean of 0. Write std instead.")
        if self._name == "beta":
            room = (centre - self._corners[0]) * (self._corners[1] - centre)
            if room <= 0:
                raise InputError(f"{key}: {centre:g} is not strictly between lower and upper. Move it there.")
            if self._std(centre) >= math.sqrt(room):
                raise InputError(
                    f"{spread[0]}: too large for a beta distribution with the mean "
                    f"{centre:g}. Keep the standard deviation below {math.sqrt(room):.4g}."
                )
        self._check_limits(centre, variable.limits)

    def _marginal(self, centre: float) -> Marginal:
        mean, limits = centre if self.axis else self._mean, self._variable.limits
        shift, std = mean - self._mean, self._std(mean)
        ends = self._family.ends
        if self._name == "scipy":
            frozen = self._variable.distribution
            lower, upper = (float(end) + shift for end in frozen.support())
            return Marginal(self._family, (shift,), (lower, upper), limits)
        if self._name == "triangular":
            parameters = tuple(corner + shift for corner in self._corners)
            ends, std = (parameters[0], parameters[2]), float(np.std(parameters)) / 2
        elif self._name == "beta":
            parameters = self._family.parameters(mean, std, *self._corners)
            ends = parameters[2:]
        elif self._rigid:
            ends = (self._corners[0] + shift, self._corners[1] + shift)
            parameters, std = (ends[0], ends[1] - ends[0]), (ends[1] - ends[0]) / math.sqrt(12)
        else:
            parameters = self._family.parameters(mean, std)
            ends = (parameters[0], sum(parameters)) if self._name == "uniform" else ends
        return Marginal(self._family, parameters, ends, limits, (mean, std))
