"""The names of a vector's members, such as `area[3]`, and values by member or by whole vector."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_MEMBER = re.compile(r"(\w+)\[(0|[1-9][0-9]{0,8})\]")


def members_of(name: str, size: int) -> tuple[str, ...]:
    return tuple(f"{name}[{i}]" for i in range(size))


def split_member(name: str) -> tuple[str, int | None]:
    """The vector and the member's number, or any other name as it is."""
    found = _MEMBER.fullmatch(name) if name.endswith("]") else None
    return (found[1], int(found[2])) if found else (name, None)


def whole_name(name: str) -> str:
    """That of the vector, for one of its members, and that of the field, for a term such as `modulus#3`."""
    return split_member(name)[0].partition("#")[0]


def flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    """With an entry for each member of any list, array or curve."""
    flat = {}
    for name, value in values.items():
        if isinstance(value, float | str) or not np.ndim(value):
            flat[name] = value
        else:
            listed = list(value) if isinstance(value, list | tuple) else np.asarray(value).tolist()
            flat.update(zip(members_of(name, len(listed)), listed, strict=True))
    return flat


def grouped(values: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flattened`, with a list for each vector whose members are all there from the first."""
    vectors: dict[str, list[str]] = {}
    for name in values:
        vectors.setdefault(split_member(name)[0], []).append(name)
    found = {}
    for whole, names in vectors.items():
        if names != [whole] and set(members := members_of(whole, len(names))) == set(names):
            found[whole] = [values[name] for name in members]
        else:
            found.update({name: values[name] for name in names})
    return found
