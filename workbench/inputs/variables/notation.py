"""How the values of a variable's keys are written: lists, ranges, percentages, percentiles and keywords."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, TypeGuard

from pydantic import BeforeValidator, Field

from workbench.errors import spelt, suggest
from workbench.inputs.variables.series import SERIES
from workbench.keys import Number

# Of the built-in distributions. Each is a number or a formula, and those of `RELATIVE` may be a percentage.
RELATIVE = ("std", "cov", "tolerance")
PARAMETERS = (
    *("mean", *RELATIVE, "sigmas", "lower", "mode", "upper"),
    *("shape", "scale", "location", "median", "log_std"),
)

_SHARE = re.compile(r"\s*(?:±|\+/?-)?\s*([-+]?[\d.,]{1,30}(?:e[-+]?\d{1,3})?)\s*(%|ppm)\s*", re.IGNORECASE)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def as_list(value: object) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"should be a list in square brackets, not {value!r:.60}.")
    return list(value)


def _two(value: object) -> list[float]:
    ends = as_list(value)
    if len(ends) != 2 or not all(_is_number(end) and not math.isnan(end) for end in ends):
        raise ValueError(f"should be two numbers, [lower, upper], not {value!r:.60}.")
    if ends[0] > ends[1]:
        raise ValueError(f"the ends are reversed. Write [lower, upper]: [{ends[1]:g}, {ends[0]:g}].")
    if ends[0] == ends[1]:
        raise ValueError(f"both ends are {ends[0]:g}. Widen the range, or write value = {ends[0]:g} alone.")
    return ends


def _level(value: object) -> float | str:
    if isinstance(value, str):
        return str(value)
    if not _is_number(value) or not math.isfinite(value):
        raise ValueError(f"{value!r:.60} is neither a finite number nor a label in quotes.")
    return float(value)


def share_of(value: object) -> float | None:
    """The fraction that a text such as "1%", "±0.5 %" or "50 ppm" stands for."""
    if not isinstance(value, str) or not (found := _SHARE.fullmatch(value)):
        return None
    try:
        return float(found[1].replace(",", "." if found[2] == "%" else ",")) / (
            100 if found[2] == "%" else 1e6
        )
    except ValueError:
        return None


def _parameter(value: object) -> float | str:
    try:
        number = float(value) if isinstance(value, str) or _is_number(value) else math.nan
    except OverflowError:
        number = math.inf
    except ValueError:
        return str(value)
    if not math.isfinite(number):
        raise ValueError(f"{value!r:.60} is not a finite number. Write one, or a formula in quotes.")
    return number


def _percentiles(table: object) -> dict[float, float]:
    if not isinstance(table, Mapping):
        raise ValueError(f"should be a table such as {{ 5 = 355, 50 = 400 }}, not {table!r:.60}.")
    pairs = []
    for key, entry in table.items():  # TOML reads an unquoted 2.5 as the key 5 of a table 2
        nested = isinstance(entry, Mapping)
        for text, value in [(f"{key}.{k}", v) for k, v in entry.items()] if nested else [(str(key), entry)]:
            percent = 100 * (share_of(text) or share_of(text + "%") or 0)
            if not 0 < percent < 100:
                raise ValueError(f"{text!r:.40} is not a percent between 0 and 100. Write it as in 5 = 355.")
            if not _is_number(value) or not math.isfinite(value):
                raise ValueError(f"{value!r:.40} is not a number. Write one, without quotes.")
            pairs.append((round(percent, 12), float(value)))
    pairs.sort()
    for (low, below), (high, above) in pairwise(pairs):
        if low == high or below >= above:
            raise ValueError(
                f"the {high:g}% value, {above:g}, is not above the {low:g}% value, {below:g}. Give the share "
                "that lies below each value."
            )
    return dict(pairs)


def one_of(name: object, known: Iterable[str], what: str) -> str:
    name = spelt(name, known)
    if not isinstance(name, str) or name not in known:
        raise ValueError(f"{name!r:.60} is not a known {what}. {suggest(str(name), known)}")
    return name


def _series_or_list(value: object) -> str | list[float | str]:
    return (
        one_of(value, SERIES, "series of preferred numbers")
        if isinstance(value, str)
        else list(map(_level, as_list(value)))
    )


Level = Annotated[float | str, BeforeValidator(_level)]
Levels = Annotated[tuple[Level, ...], BeforeValidator(as_list)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list)]
Range = Annotated[tuple[float, float], BeforeValidator(_two)]
Parameter = Annotated[float | str, BeforeValidator(_parameter)]
_End = Annotated[float, Field(allow_inf_nan=True)]
Limits = Annotated[tuple[_End, _End], BeforeValidator(_two)]
Choices = Annotated[str | tuple[Level, ...], BeforeValidator(_series_or_list)]
Percentiles = Annotated[dict[float, float], BeforeValidator(_percentiles)]
