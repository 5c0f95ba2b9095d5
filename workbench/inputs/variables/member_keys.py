"""Which of a vector's keys hold an entry for each member."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Protocol, runtime_checkable

import numpy as np

from workbench.errors import InputError
from workbench.inputs.distributions.families import Array

# For one member, each of these is a list already.
_LISTS = {
    *("design", "choices", "limits", "weights", "components", "interval", "values", "offsets"),
    *("probabilities", "memberships", "fuzzy", "data", "candidates", "calibrate"),
}
_WHOLE = {"size", "field", "among", "by_member", "unit"}


@runtime_checkable
class JointNormal(Protocol):
    """A frozen `multivariate_normal` of scipy.stats."""

    mean: Array
    cov: Array
    dim: int


def listed_keys(keys: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Those that are one level deeper than for a single variable, as plain lists."""
    found = {}
    for key, value in keys.items():
        if key in _WHOLE or not _is_list(value) or (key == "data" and not isinstance(value, list | tuple)):
            continue
        entries = [each.tolist() if isinstance(each, np.ndarray | np.generic) else each for each in value]
        files = key == "data" and any(isinstance(each, str | PathLike) for each in entries)
        if entries and (key not in _LISTS or files or any(map(_is_list, entries))):
            found[key] = entries
    return found


def as_normals(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys that state a `JointNormal` distribution by its members. Any others stay as they are."""
    if isinstance(joint := keys.get("distribution"), str | None) or not isinstance(joint, JointNormal):
        return keys
    stds = np.sqrt(np.diag(joint.cov))
    if not stds.all() or np.linalg.eigvalsh(joint.cov / np.outer(stds, stds))[0] < 1e-10:
        raise InputError("distribution: its covariance is singular. Make the members that follow formulas.")
    own = {"size": joint.dim, "mean": joint.mean, "std": stds}
    if joint.dim > 1:
        own["among"] = (joint.cov / np.outer(stds, stds)).tolist()
    if clash := [k for k in own if keys.get(k) is not None and (k, keys[k]) != ("size", joint.dim)]:
        raise InputError(f"{clash[0]}: the multivariate distribution has its own. Remove it.")
    if keys.get("design") is not None or keys.get("choices") is not None:
        del own["mean"]  # the design is the mean
    return keys | own | {"distribution": "normal"}


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
