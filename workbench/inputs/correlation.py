"""The keys of `[[correlations]]`."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, field_validator, model_validator

from workbench.inputs.copulas import COPULAS
from workbench.inputs.families import TYPES
from workbench.inputs.variable import as_list, one_of
from workbench.keys import Number, Section


class Correlation(Section):
    """The dependence of two variables: a copula and its tau, Pearson's rho, or left to their test data."""

    between: Annotated[tuple[str, ...], BeforeValidator(as_list)]
    copula: str | None = None
    tau: Number | None = None
    rho: Number | None = None
    candidates: Annotated[tuple[Any, ...], BeforeValidator(as_list)] | None = None

    @property
    def inferred(self) -> bool:
        return self.tau is None and self.rho is None

    @field_validator("between")
    @classmethod
    def _pair(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(names) != 2 or names[0] == names[1]:
            raise ValueError("name two different variables. Write one [[correlations]] table for each pair.")
        return names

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
        if self.rho is not None:
            if self.tau is not None or self.copula not in (None, "gaussian"):
                raise ValueError(
                    "rho: stands alone, and means a Gaussian copula. Give rho, or copula and tau."
                )
            if abs(self.rho) >= 1:
                raise ValueError(f"rho: is {self.rho:g}. Give a value strictly between -1 and 1.")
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
