"""From what a Python function returns to a value for each output."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

import numpy as np


@runtime_checkable
class _Items(Protocol):
    """A Series or a DataFrame of pandas."""

    def items(self) -> Sequence[tuple[object, object]]: ...


@runtime_checkable
class _NamedTuple(Protocol):
    def _asdict(self) -> dict[str, object]: ...


def by_name(answer: object, outputs: Sequence[str] | None) -> Mapping[str, object]:
    """Nothing if the function reports a failed run. Raises `ValueError` for a form that is a mistake."""
    if answer is None or (isinstance(answer, float | np.floating) and math.isnan(answer)):
        return {}
    if isinstance(answer, Mapping):  # first, since a test for a protocol is slow
        return {str(key): value for key, value in answer.items()}
    if isinstance(answer, _NamedTuple) and set(outputs or ()) <= answer._asdict().keys():
        return answer._asdict()
    if isinstance(answer, _Items):
        items = list(answer.items())
        # A Series with numbers for its index names no outputs.
        if not outputs or any(isinstance(key, str) for key, _ in items):
            return {str(key): value for key, value in items}
    if not outputs or isinstance(answer, str):
        raise ValueError(
            f'returned {answer!r:.60}, not a mapping of names to numbers such as {{"stress": 1.5}}. '
            "Return one, or return numbers and list their names under outputs"
        )
    if len(outputs) == 1 and not isinstance(answer, tuple):
        return {outputs[0]: answer}
    entries = _entries(answer, len(outputs))
    if len(entries) != len(outputs):
        raise ValueError(
            f"returned {answer!r:.60}, but outputs lists {len(outputs)}. "
            f"Return one entry for each, in the order {', '.join(outputs):.200}"
        )
    return dict(zip(outputs, entries, strict=True))


def _entries(answer: object, count: int) -> Sequence[object]:
    if isinstance(answer, tuple | list):
        return answer
    array = np.atleast_1d(np.asarray(answer))
    return list(array[0] if array.shape[:2] == (1, count) else array)
