"""The base of a study's sections: typed keys, with mistakes put into an engineer's words."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from os import PathLike
from typing import Annotated, Any, Protocol, Self, get_args, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from workbench.errors import InputError, spelt, suggest
from workbench.errors import under as under


def _not_text_or_flag(value: Any) -> Any:
    if isinstance(value, str | bool | np.bool_):
        raise ValueError(f"{value!r} is not a number. Write a number, without quotes.")
    return value


Number = Annotated[float, BeforeValidator(_not_text_or_flag)]
Whole = Annotated[int, BeforeValidator(_not_text_or_flag)]
FilePath = str | PathLike[str]
Keys = Mapping[str, object]  # a table of the study file, as a dictionary
Design = Mapping[str, float | str]  # the value or label of each design variable
_LATER_KEYS = ("requires", "weights", "components", "characteristic", "size", "field", "by_member", "among")


@runtime_checkable
class Frozen(Protocol):
    """A frozen distribution of scipy.stats, such as `norm(5, 0.3)`."""

    def ppf(self, q: ArrayLike, /) -> ArrayLike: ...

    def median(self) -> ArrayLike: ...


@runtime_checkable
class RandomVariable(Protocol):
    """One of the newer objects of scipy.stats, such as `Normal(mu=5, sigma=0.3)` or a `Mixture`."""

    def icdf(self, p: ArrayLike, /) -> ArrayLike: ...

    def median(self) -> ArrayLike: ...

    def pdf(self, x: ArrayLike, /) -> ArrayLike: ...


Distribution = Frozen | RandomVariable


@runtime_checkable
class Regressor(Protocol):
    """An estimator in the manner of scikit-learn, whose `predict` takes `return_std`."""

    def fit(self, X: Any, y: Any, /) -> Any: ...

    def predict(self, X: Any, /) -> Any: ...


def require_count(name: str, count: int, most: int, least: int = 1) -> int:
    if not isinstance(count, Integral) or not least <= count <= most:
        raise InputError(f"{name} is {count!r:.60}. Give a whole number between {least} and {most:,}.")
    return int(count)


class Section(BaseModel):
    """One table of the study file, or its twin in Python. Anything wrong raises `InputError`."""

    model_config = ConfigDict(
        frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True
    )

    def __init__(self, /, **keys: Any) -> None:
        known = type(self).model_fields
        for key in [key for key in keys if key not in known]:
            if (meant := spelt(key, known)) not in known:
                raise InputError(f"unknown key '{key}'. {suggest(key, known)}")
            if meant in keys:
                raise InputError(f"'{key}' and '{meant}' are the same key. Keep one.")
            keys[meant] = keys.pop(key)
        keys = {key: spelt(value, _keywords(known[key].annotation)) for key, value in keys.items()}
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    def __repr_args__(self) -> Iterator[tuple[str | None, object]]:
        """A stored question is known by this text, so a later key shows only where it is set."""
        return (item for item in super().__repr_args__() if item[1] is not None or item[0] not in _LATER_KEYS)

    def given(self, *keys: str) -> list[str]:
        """Those of these keys that are set."""
        return [key for key in keys if vars(self)[key] is not None]

    @classmethod
    def of(cls, keys: Any) -> Self:
        """Accept a section, or a mapping of its keys."""
        if isinstance(keys, cls):
            return keys
        if not isinstance(keys, Mapping):
            raise InputError(f"expected a table of keys ({', '.join(cls.model_fields)}), not {keys!r:.60}.")
        return cls(**keys)


def _keywords(annotation: Any) -> Iterator[str]:
    """The words that a key of this type may be."""
    for part in get_args(annotation):
        yield from [part] if isinstance(part, str) else _keywords(part)


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    key = f"{first['loc'][0]}: " if first["loc"] else ""
    if first["type"] == "value_error":
        return key + str(first["ctx"]["error"])
    if first["type"] == "missing":
        return key + ("too few entries." if len(first["loc"]) > 1 else "this key is required. Add it.")
    if first["type"] == "dict_type":
        return f"{key}should be a table in braces, as in {{ name = ... }}, but is {first['input']!r:.60}."
    if first["type"] in ("tuple_type", "list_type"):
        return f"{key}should be a list in square brackets, but is {first['input']!r:.60}."
    return f"{key}{first['msg'].replace('Input should', 'should')}, but is {first['input']!r:.60}."
