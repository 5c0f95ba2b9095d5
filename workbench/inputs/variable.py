"""The keys of `[variables.*]`, and which of them go together."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from workbench.errors import suggest
from workbench.inputs.families import FAMILIES, TYPES
from workbench.keys import Number, Section

MOST_LEVELS = 10_000

# The key that sets a variable's kind, and the further keys that this kind may have.
_KINDS = {
    "value": (),
    "distribution": ("mean", "std", "cov", "lower", "mode", "upper", "limits"),
    "data": ("column", "sheet", "candidates", "posterior", "limits"),
    "values": ("probabilities", "memberships", "properties"),
    "offsets": ("probabilities", "memberships"),
    "interval": (),
    "tolerance": (),
    "fuzzy": (),
}
_DESIGN_KEYS = ("design", "choices", "start", "step")
_WHEN_DESIGNED = {
    "value": "Remove one of them; start sets the first design.",
    "values": "Write offsets for scatter in steps around the design value, or choices for a catalogue.",
    "interval": "Write tolerance for a range around the design value.",
    "mean": "The design value is the mean; start sets the first one.",
}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def as_list(value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"should be a list in square brackets, not {value!r:.60}.")
    return list(value)


def _two(value: Any) -> list[Any]:
    ends = as_list(value)
    if len(ends) != 2 or not all(_is_number(end) and not math.isnan(end) for end in ends):
        raise ValueError(f"should be two numbers, [lower, upper], not {value!r:.60}.")
    if ends[0] > ends[1]:
        raise ValueError(f"the ends are reversed. Write [lower, upper]: [{ends[1]:g}, {ends[0]:g}].")
    if ends[0] == ends[1]:
        raise ValueError(f"both ends are {ends[0]:g}. Widen the range, or write value = {ends[0]:g} alone.")
    return ends


def _level(value: Any) -> float | str:
    if isinstance(value, str):
        return str(value)
    if not _is_number(value) or not math.isfinite(value):
        raise ValueError(f"{value!r:.60} is neither a finite number nor a label in quotes.")
    return float(value)


def one_of(name: Any, known: Iterable[str], what: str) -> str:
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"{name!r:.60} is not a known {what}. {suggest(str(name), known)}")
    return name


Level = Annotated[float | str, BeforeValidator(_level)]
Levels = Annotated[tuple[Level, ...], BeforeValidator(as_list)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list)]
Range = Annotated[tuple[float, float], BeforeValidator(_two)]
End = Annotated[float, Field(allow_inf_nan=True)]


class Variable(Section):
    """One input: constant, designed, uncertain, or both designed and uncertain. See docs/variables.md."""

    value: Level | None = None
    design: Range | None = None
    choices: Levels | None = None
    step: Number | None = Field(None, gt=0)
    start: Level | None = None
    distribution: Any = None
    mean: Number | None = None
    std: Number | None = None
    cov: Number | None = None
    lower: Number | None = None
    mode: Number | None = None
    upper: Number | None = None
    limits: Annotated[tuple[End, End], BeforeValidator(_two)] | None = None
    interval: Range | None = None
    tolerance: Number | None = None
    values: Levels | None = None
    offsets: Numbers | None = None
    probabilities: Numbers | None = None
    memberships: Numbers | None = None
    properties: dict[str, Numbers] | None = None
    fuzzy: Numbers | None = None
    data: Any = None
    column: str | None = None
    sheet: str | None = None
    candidates: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    posterior: Literal["normal", "likelihood"] | None = None
    unit: str | None = None

    @property
    def designed(self) -> bool:
        return self.design is not None or self.choices is not None

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @field_validator("std", "cov", "tolerance")
    @classmethod
    def _positive(cls, value: float | None) -> float | None:
        if value is not None and value <= 0:
            raise ValueError(f"must be positive, but is {value:g}. Give the size of the scatter, above 0.")
        return value

    @field_validator("distribution")
    @classmethod
    def _distribution(cls, value: Any) -> Any:
        if value is None or not hasattr(value, "cdf"):
            return value if value is None else one_of(value, FAMILIES, "distribution")
        if hasattr(value, "freeze") or not (hasattr(value, "ppf") or hasattr(value, "icdf")):
            raise ValueError(
                "should be a frozen distribution of one variable, such as scipy.stats.norm(5, 0.3)."
            )
        median = value.median()
        if np.ndim(median) or not np.isfinite(median):
            raise ValueError(
                "the scipy distribution's parameters are not valid single numbers. Correct them."
            )
        return value

    @field_validator("choices", "values", "offsets")
    @classmethod
    def _distinct(cls, levels: tuple[Any, ...] | None) -> tuple[Any, ...] | None:
        if levels is None:
            return None
        if not 1 <= len(levels) <= MOST_LEVELS:
            raise ValueError(f"has {len(levels):,} entries. Give between 1 and {MOST_LEVELS:,}.")
        if len({isinstance(level, str) for level in levels}) > 1:
            raise ValueError("mixes numbers and labels. Put all of them in quotes, or none.")
        if len(set(levels)) < len(levels):
            twice = next(level for level in levels if levels.count(level) > 1)
            raise ValueError(f"{twice!r:.60} is listed twice. List each once.")
        return levels

    @field_validator("probabilities")
    @classmethod
    def _sum_to_one(cls, shares: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if shares is not None and min(shares, default=0) < 0:
            raise ValueError(f"{min(shares):g} is negative. Give fractions between 0 and 1.")
        if shares is not None and abs(sum(shares) - 1) > 1.001e-6:
            raise ValueError(f"they sum to {sum(shares):.7g}. Make them sum to 1.")
        return shares

    @field_validator("memberships")
    @classmethod
    def _peak_at_one(cls, grades: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if grades is not None and (min(grades, default=0) < 0 or max(grades, default=0) != 1):
            raise ValueError("should lie between 0 and 1, and the largest should be 1. Rescale them.")
        return grades

    @field_validator("fuzzy")
    @classmethod
    def _ordered(cls, corners: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if corners is not None and len(corners) not in (3, 4):
            raise ValueError("give three numbers for a triangle, or four for a trapezoid.")
        if corners is not None and (list(corners) != sorted(corners) or corners[0] == corners[-1]):
            raise ValueError(
                f"{list(corners)} is not in rising order. Write lowest, most plausible, highest."
            )
        return corners

    @field_validator("candidates")
    @classmethod
    def _types(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names == ():
            raise ValueError(f"is empty. Remove it, or choose from: {', '.join(TYPES)}.")
        return names and tuple(one_of(name, TYPES, "type for test data") for name in names)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = self.given(*_KINDS)
        for clash in (kinds, self.given("design", "choices"), self.given("std", "cov")):
            if len(clash) > 1:
                raise ValueError(f"{clash[0]} and {clash[1]} exclude each other. Keep one.")
        allowed = {"unit", *_DESIGN_KEYS, *kinds, *(_KINDS[kinds[0]] if kinds else ())}
        if self.choices is not None and not kinds:
            allowed.add("properties")
        for key in self.given(*(key for key in type(self).model_fields if key not in allowed)):
            owners = " or ".join(kind for kind, keys in _KINDS.items() if key in keys)
            cure = f"It does not go with {kinds[0]}: remove one." if kinds else "Add that."
            raise ValueError(f"{key}: needs the key {owners}. {cure}")
        if not kinds and not self.designed:
            raise ValueError(
                "says nothing. Give value, design, choices, distribution, values, interval, fuzzy or data."
            )
        return self

    @model_validator(mode="after")
    def _design_keys(self) -> Self:
        if self.designed:
            for key in self.given(*_WHEN_DESIGNED):
                raise ValueError(
                    f"{key}: does not go with {self.given(*_DESIGN_KEYS)[0]}. {_WHEN_DESIGNED[key]}"
                )
        needy = ("step",) if self.designed else ("step", "start", "offsets", "tolerance")
        for key in self.given(*needy) if self.design is None else ():
            raise ValueError(f"{key}: needs design = [lower, upper]. Add that, or remove {key}.")
        if self.choices and isinstance(self.choices[0], str):
            for key in self.given(*_KINDS):
                raise ValueError(f"{key}: labels cannot scatter. Remove it, or give numbers as choices.")
        return self

    @model_validator(mode="after")
    def _one_for_each_level(self) -> Self:
        listing = next(iter(self.given("values", "offsets", "choices")), None)
        weights = self.given("probabilities", "memberships")
        if listing in ("values", "offsets") and len(weights) != 1:
            raise ValueError(f"{listing}: give either probabilities or, if it is fuzzy, memberships.")
        lists = {key: getattr(self, key) for key in weights}
        lists |= {f"properties.{name}": entries for name, entries in (self.properties or {}).items()}
        for key, entries in lists.items():
            if len(entries) != (count := len(getattr(self, str(listing)))):
                raise ValueError(
                    f"{key}: has {len(entries)} entries, but {listing} has {count}. Give one for each."
                )
        return self
