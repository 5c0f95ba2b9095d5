"""Gradients in a table of runs, where each derivative is a column such as `d(stress)/d(area[3])`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from workbench.errors import InputError
from workbench.members import flattened, split_member
from workbench.simulators.gradients import KEY, read_gradients
from workbench.simulators.simulator import Gradients

if TYPE_CHECKING:
    import pandas as pd

NONE_FOUND = "The table has no gradients. Their columns are named like d(stress)/d(load)."
_NAME = r"\s*(\w+(?:\[\d+\])?)\s*"
_HEADERS = [
    re.compile(rf"[d∂]\s*\({_NAME}\)\s*/\s*[d∂]\s*\({_NAME}\)"),
    re.compile(rf"[d∂]{_NAME}/\s*[d∂]{_NAME}"),
]


def columns(headers: Sequence[str]) -> dict[tuple[str, str], int]:
    """The place of the derivative of each output, or member of a curve, by each input."""
    found = ((form.fullmatch(header.strip()), i) for i, header in enumerate(headers) for form in _HEADERS)
    return {(match[1], match[2]): i for match, i in found if match}


def gathered(row: Mapping[tuple[str, str], float]) -> Gradients:
    """From one row's cells, by the keys of `columns`."""
    members: dict[tuple[str, str], dict[int | None, float]] = {}
    for (output, name), rate in row.items():
        whole, member = split_member(output)
        members.setdefault((whole, name), {})[member] = rate
    found: Gradients = {}
    for (output, name), own in members.items():
        rates = own[None] if None in own else [own[member] for member in sorted(own, key=lambda m: m or 0)]
        if np.isfinite(rates).any():
            found.setdefault(output, {})[name] = np.array(rates)
    return found


def as_columns(source: "pd.DataFrame | Path | str") -> "pd.DataFrame | Path | str":
    """A DataFrame may instead have a column `gradients`, whose cells are what a function returns there."""
    import pandas as pd

    if not isinstance(source, pd.DataFrame) or KEY not in source.columns:
        return source
    rows = []
    for label, cell, run in zip(source.index, source[KEY], source.to_dict("records"), strict=True):
        try:
            given = read_gradients(None if isinstance(cell, float) else cell)
        except ValueError as error:
            raise InputError(f"the table, row {label}: {error}.") from None
        row: dict[str, float] = {}
        for output, own in given.items():
            of_curve = np.ndim(run.get(output)) or f"{output}[1]" in run
            for name, rates in own.items():
                for member, each in flattened({output: rates}).items() if of_curve else [(output, rates)]:
                    row |= {
                        f"d({member})/d({by})": float(rate) for by, rate in flattened({name: each}).items()
                    }
        rows.append(row)
    return pd.concat([source.drop(columns=KEY), pd.DataFrame(rows, index=source.index)], axis=1)
