"""Runs as the rows of a table: their inputs, their outputs, and then how each went."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from workbench.simulators.curve import Curve
from workbench.simulators.failure import Failure
from workbench.simulators.member_columns import member_columns
from workbench.simulators.run import Run
from workbench.simulators.seeds import REPEAT, SEED

if TYPE_CHECKING:
    import pandas as pd

FAILURE = "failure"  # the column of the types of causes

Column = Sequence[object] | np.ndarray
Columns = Iterable[tuple[str, Column]]


def values_of(runs: Sequence[Run], inputs: Sequence[str], outputs: Sequence[str]) -> "pd.DataFrame":
    """The named inputs and outputs come first, and are there even without a run."""
    import pandas as pd

    names = dict.fromkeys([*inputs, *(name for run in runs for name in run.inputs)])
    given = [column for name in names for column in _input(name, [run.inputs.get(name) for run in runs])]
    index = pd.Index([run.id for run in runs], name="run")
    return pd.DataFrame(_kept_apart([*given, *_outputs(runs, outputs)]), index=index)


def with_outcomes(values: "pd.DataFrame", runs: Sequence[Run], more: Columns = ()) -> "pd.DataFrame":
    """Add `ok`, `cause`, `seconds`, `purpose`, any `more` columns, and any `seed` and `failure`."""
    own = [(name, [getattr(run, name) for run in runs]) for name in ("ok", "cause", "seconds", "purpose")]
    seeds = [math.nan if run.seed in (None, REPEAT) else run.seed for run in runs]
    rest: list[tuple[str, Column]] = [(SEED, seeds)] if any(seed is not math.nan for seed in seeds) else []
    if any(run.failure not in (None, Failure.NO_RESULT) for run in runs):
        rest.append((FAILURE, [str(run.failure or "") for run in runs]))
    return values.assign(**_kept_apart([*own, *more, *rest], taken=values.columns))


def _input(name: str, values: Sequence[object]) -> Columns:
    curves = [value if isinstance(value, Curve) else None for value in values]
    return member_columns(name, curves) if any(curves) else [(name, values)]


def _outputs(runs: Sequence[Run], first: Sequence[str]) -> Columns:
    for name in dict.fromkeys([*first, *(name for run in runs for name in run.given)]):
        curves = [None if name in run.outputs else run.curves.get(name) for run in runs]
        if any(curves):
            yield from member_columns(name, curves)
        else:
            yield name, [run.outputs.get(name, math.nan) for run in runs]


def _kept_apart(columns: Columns, taken: Iterable[str] = ()) -> dict[str, Column]:
    """A later column gives way to an earlier one of its name, so the user's names come first."""
    found, taken = {}, set(taken)
    for name, values in columns:
        while name in taken:
            name += "_"
        taken.add(name)
        found[name] = values
    return found
