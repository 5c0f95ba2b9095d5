"""A variable that has a value at each of many points, and whose terms are variables of their own."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from workbench.inputs.distributions.families import Array, Floats
from workbench.inputs.distributions.marginal import Marginal
from workbench.inputs.variables.columns import Column
from workbench.inputs.variables.conditional import FARTHEST
from workbench.inputs.variables.continuous import Stated
from workbench.inputs.variables.karhunen_loeve import Expansion


class RandomField(Column):
    """Its own column holds only its design or nominal value. The values follow from the scores of `terms`."""

    def __init__(
        self, each: Column, terms: Sequence[str], expansion: Expansion, lists: Mapping[str, Sequence[float]]
    ) -> None:
        """`each` is the variable at one point, and `lists` hold the parameters that differ between points."""
        super().__init__(each.axis)
        self.each, self.terms, self.expansion = each, tuple(terms), expansion
        self.kind, self.centre = "design" if each.axis else "field", each.centre
        self.parents, self.size = (*each.parents, *terms), len(expansion.points)
        self._lists = {key: np.array(values, dtype=float) for key, values in lists.items()}
        if isinstance(each, Stated) and lists:
            each.check_across(self._lists)

    def check(self, centre: float) -> None:
        self.each.check(centre)

    def given(self, centre: float, others: Mapping[str, Floats]) -> Marginal:
        """The distribution at its first point."""
        return self.each.given(centre, others)

    def notes(self) -> list[str]:
        return self.each.notes()

    def described(self) -> dict[str, float]:
        """Its points and terms, and the share of its variance that the leading terms leave to the others."""
        own = self.expansion
        return {
            "points": self.size,
            "terms": len(self.terms),
            "leading_terms": own.leading,
            "left_out": own.left_out,
        }

    @cached_property
    def marginal(self) -> Marginal | None:
        """That of the values, if it is continuous and neither the design nor another variable changes it."""
        fixed = isinstance(self.each, Stated) and not (self.axis or self.each.parents)
        return (
            self.each.across(self.centre, {}, self._lists)
            if isinstance(self.each, Stated) and fixed
            else None
        )

    def values(self, centre: Array, others: Mapping[str, Array], scores: Array) -> Array:
        """(points, members), from its own column, those of the other variables, and those of its terms."""
        z = scores @ self.expansion.shapes.T
        if not isinstance(self.each, Stated):
            return self.each.from_score(centre[:, None], z)  # type: ignore[arg-type]
        given = {name: others[name][:, None] for name in self.each.parents}
        with np.errstate(all="ignore"):
            return (self.marginal or self.each.across(centre[:, None], given, self._lists)).value(z)

    def nominal_scores(self, centres: Mapping[str, float]) -> Array:
        """Those at which it has its mean everywhere. Zeros give its median."""
        if not isinstance(self.each, Stated):
            return np.zeros(len(self.terms))
        marginal = self.each.across(self.centre, centres, self._lists)
        z = np.nan_to_num(marginal.score(marginal.whole_moments[0] if self._lists else self.centre))
        return self.expansion.scores(np.broadcast_to(z * (np.abs(z) < FARTHEST), self.size))

    def shares(self, centre: float, others: Mapping[str, float], values: Array) -> Array | None:
        """Each point's share of the field's squared distance to a design point, at which it has these values.

        That is its normal score times the limit state's slope by that score. The slopes lie along the terms.
        """
        if not isinstance(self.each, Stated):
            return None
        z = np.nan_to_num(self.each.across(centre, others, self._lists).score(values), posinf=0, neginf=0)
        leading = self.expansion.shapes[:, : self.expansion.leading]
        products = z * (leading @ (z @ leading / np.square(np.square(leading).sum(axis=0))))
        return products / products.sum() if products.sum() > 0 else None
