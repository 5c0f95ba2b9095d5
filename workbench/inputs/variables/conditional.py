"""Variables whose parameters are formulas of the variables above them."""

from collections.abc import Mapping

import numpy as np

from workbench.errors import InputError
from workbench.formulas import Expression
from workbench.inputs.distributions.families import FAMILIES, Array, Floats
from workbench.inputs.distributions.marginal import UNBOUNDED, Marginal
from workbench.inputs.distributions.validity import POSITIVE
from workbench.inputs.variables.axis import Axis
from workbench.inputs.variables.columns import Column
from workbench.inputs.variables.continuous import Setting, Stated, nominal_of
from workbench.inputs.variables.kinds import Distributed, Kind
from workbench.keys import under

FARTHEST = 8.2  # the score of a value at the very end of its support


class Conditional(Stated):
    """Without a distribution it is an interval, across which a position is a uniform distribution's quantile.

    A designed variable's own name, in its formulas, is its design value.
    """

    def __init__(
        self,
        name: str,
        keys: Kind,
        axis: Axis | None,
        above: Mapping[str, Column],
        owner: Mapping[str, str],
    ) -> None:
        self._own, self._above, self._owner = name, above, owner
        self._written = keys.formulas
        if not isinstance(keys, Distributed):
            self.kind, keys = (
                "interval",
                Distributed.model_validate({"distribution": "uniform"} | keys.stated),
            )
        super().__init__(keys, axis)

    def _prepare(self) -> None:
        self._formulas = {}
        for key, text in self._written.items():
            with under(key):
                self._formulas[key] = self._parsed(text)
        named = {name for formula in self._formulas.values() for name in formula.names} - {self._own}
        self._sources = {name: (self._owner[name], self._above[self._owner[name]]) for name in sorted(named)}
        self.parents = tuple(dict.fromkeys(owner for owner, _ in self._sources.values()))
        start = {owner: self._above[owner].centre for owner in self.parents}
        self._usual = self._evaluated(self.centre, start)
        self._check_keys(self._keys | self._usual, self.centre)
        self.centre, marginal = self.nominal(self.centre, start), self.given(self.centre, start)
        from_zero = (
            not np.isfinite(marginal.ends[1]) and marginal.ends[0] == 0 and not (self.axis and self._rigid)
        )
        from_zero &= self.name in FAMILIES and "location" not in self._keys
        self.scored = from_zero or not marginal.has_an_end
        self.support = marginal.support() if from_zero else self._limits or UNBOUNDED

    def _parsed(self, text: str) -> Expression:
        formula = Expression(text)
        known = {name for name, owner in self._owner.items() if owner in self._above}
        known -= {name for name, column in self._above.items() if column.size}
        known |= {self._own} if self.axis else set()
        if name := min(formula.names & self._owner.keys() - known, default=None):
            if name == self._own:
                raise InputError("the formula names the variable itself, which only a designed one may do.")
            raise InputError(f"'{name}' is used before it is defined. Move it above {self._own}.")
        labels = {name: column.labels for name, column in self._above.items() if column.labels}
        try:
            formula.check(known - labels.keys(), labels)
        except InputError as error:
            raise InputError(f"{error} A parameter may name only the variables above it.") from None
        return formula

    def _evaluated(self, centre: Floats, others: Mapping[str, Floats]) -> dict[str, Floats]:
        values = {name: column.read(name, others[owner]) for name, (owner, column) in self._sources.items()}
        return {
            key: formula.evaluate(values | {self._own: centre}) for key, formula in self._formulas.items()
        }

    def _parameters(self, centre: Floats, others: Mapping[str, Floats]) -> dict[str, Floats]:
        """Far out in a tail a formula may fail. A scatter then vanishes, and the rest are nominal."""
        found: dict[str, Floats] = {}
        for key, value in self._evaluated(centre, others).items():
            value = np.where(np.isfinite(value), value, self._usual[key])
            found[key] = (
                np.where(value > 0, value, 1e-6 * self._usual[key])[()] if key in POSITIVE else value[()]
            )
        return found

    def setting(self, centre: float, others: Mapping[str, Floats]) -> Setting:
        return centre if self.axis else 0.0, *map(float, self._parameters(centre, others).values())

    def _marginal(self, centre: float, *parameters: float) -> Marginal:
        keys = self._keys | dict(zip(self._formulas, map(np.float64, parameters), strict=True))
        return self._moved(self._built(keys, centre), centre)

    def given(self, centre: Floats, others: Mapping[str, Floats]) -> Marginal:
        values = [np.asarray(value) for value in (centre, *(others[owner] for owner in self.parents))]
        with np.errstate(all="ignore"):
            if all(value.size == 1 or (value.size and value.min() == value.max()) for value in values):
                centre, *firsts = (float(value.flat[0]) for value in values)
                return self.marginal(*self.setting(centre, dict(zip(self.parents, firsts, strict=True))))
            return self.across(centre, others)

    def nominal(self, centre: float, others: Mapping[str, Floats]) -> float:
        if self.axis:
            return centre
        if isinstance(mean := self._keys.get("mean"), float) and not self._limits:
            return mean
        return nominal_of(self.given(centre, others))

    def value(self, centre: Floats, others: Mapping[str, Floats], z: Array) -> Array:
        with np.errstate(all="ignore"):
            x = self.given(centre, others).value(z)
        return np.where(np.isfinite(x), x, centre)

    def score_at(self, centre: float, others: Mapping[str, Floats], x: Array) -> Array:
        return np.nan_to_num(self.given(centre, others).score(x)).clip(-FARTHEST, FARTHEST)

    def check(self, centre: float) -> None:
        """It takes the other variables too: see `check_at`."""

    def check_at(self, centre: float, others: Mapping[str, Floats]) -> None:
        self._check_keys(self._keys | self._evaluated(centre, others), centre)
