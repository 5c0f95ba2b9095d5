"""The keys of `[[correlations]]`."""

import os
import re
from collections.abc import Iterable
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, SkipValidation, field_validator, model_validator

from workbench.inputs.dependence.copulas import COPULAS
from workbench.inputs.distributions.families import TYPES
from workbench.inputs.variables.notation import as_list, one_of
from workbench.keys import FilePath, Number, Section
from workbench.tables import Frame

# Their own validators check these, with better messages than a union's.
Coefficients = SkipValidation[float | Iterable[Iterable[float]] | FilePath | Frame | None]
Candidate = SkipValidation[str | tuple[str, str, str]]


class Correlation(Section):
    """The dependence of random variables.

    Give `rho`, or `spearman`, or `copula` and `tau`. For two variables that are known from paired tests, give
    none of them, and the dependence is inferred.

    Attributes:
        between: The names of two variables, or with `rho` or `spearman` of any number.
        copula: The name of a copula, such as `"gaussian"` or `"clayton"`.
        tau: Kendall's tau of that copula.
        rho: Pearson's correlation, by a Gaussian copula: a number, a matrix, or a table that holds one.
        spearman: Spearman's rank correlation, likewise.
        candidates: For an inferred pair, the copulas that it may have, or whole combinations of the first
            type, the second type and the copula.
    """

    between: Annotated[tuple[str, ...], BeforeValidator(as_list)]
    copula: str | None = None
    tau: Number | None = None
    rho: Coefficients = None
    spearman: Coefficients = None
    candidates: Annotated[tuple[Candidate, ...], BeforeValidator(as_list)] | None = None

    @property
    def measure(self) -> str | None:
        """The key that states the dependence."""
        return next(iter(self.given("rho", "spearman", "tau")), None)

    @property
    def inferred(self) -> bool:
        """Whether the dependence is left to test data."""
        return self.measure is None

    @field_validator("between")
    @classmethod
    def _different(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(names)) < max(len(names), 2):
            raise ValueError("name at least two different variables, each once.")
        return names

    @field_validator("rho", "spearman")
    @classmethod
    def _coefficient(cls, value: object) -> object:
        if isinstance(value, Real) and not isinstance(value, bool):
            if not -1 < float(value) < 1:
                raise ValueError(f"is {value:g}. Give a value strictly between -1 and 1.")
            return float(value)
        if isinstance(value, str) and re.fullmatch(r"[-+\d.,\s%]*", value):
            raise ValueError(f"{value!r:.60} is not a number. Write one between -1 and 1, without quotes.")
        if value is None or isinstance(value, str | os.PathLike | Frame):
            return value
        try:
            return tuple(tuple(map(float, as_list(row))) for row in as_list(value))
        except (TypeError, ValueError, OverflowError):
            raise ValueError(
                f"should be a number, a list of rows of numbers, or a table's name, not {value!r:.60}."
            ) from None

    @field_validator("copula")
    @classmethod
    def _copula(cls, name: str | None) -> str | None:
        return name if name is None else one_of(name, COPULAS, "copula")

    @field_validator("candidates")
    @classmethod
    def _candidates(cls, entries: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        if entries is None:
            return None
        if entries and all(isinstance(entry, str) for entry in entries):
            return tuple(one_of(entry, COPULAS, "copula") for entry in entries)
        if not entries or not all(isinstance(entry, list | tuple) and len(entry) == 3 for entry in entries):
            raise ValueError("list either copulas, or combinations [first type, second type, copula].")
        return tuple(
            (
                *(one_of(name, TYPES, "type for test data") for name in types),
                one_of(copula, COPULAS, "copula"),
            )
            for *types, copula in entries
        )

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.candidates and (self.copula or not self.inferred):
            raise ValueError(
                "candidates: is for a copula inferred from data. Remove it, or copula, tau and rho."
            )
        if len(self.between) > 2 and self.measure not in ("rho", "spearman"):
            raise ValueError(
                "between: more than two variables need rho or spearman. Give that as a matrix, or write one "
                "[[correlations]] table for each pair."
            )
        if self.measure in ("rho", "spearman"):
            both = self.rho is not None and self.spearman is not None
            if both or self.tau is not None or self.copula not in (None, "gaussian"):
                raise ValueError(
                    f"{self.measure}: stands alone, and means a Gaussian copula. Give rho, or spearman, or "
                    "copula and tau."
                )
        elif self.tau is not None:
            if self.copula is None:
                raise ValueError(f"copula: tau needs it. Choose from: {', '.join(COPULAS)}.")
            if not COPULAS[self.copula].admits(self.tau):
                lower, upper = COPULAS[self.copula].taus
                able = [name for name, copula in COPULAS.items() if copula.admits(self.tau)]
                raise ValueError(
                    f"tau: {self.tau:g} is outside the {self.copula} copula's range, "
                    f"{lower:.4g} to {upper:.4g}. "
                    + (
                        f"Change it, or choose from: {', '.join(able)}."
                        if able
                        else "Give a value inside it."
                    )
                )
        return self
