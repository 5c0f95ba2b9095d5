"""`Study.doe`: a space-filling table of runs, for all the models or for one."""

from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np
import pandas as pd

from workbench.errors import InputError, as_input_error
from workbench.formulas import Members
from workbench.learning.space.initial_design import plan_runs, varied
from workbench.members import members_of
from workbench.problem import Array, Problem
from workbench.simulators import Ledger
from workbench.simulators.seeds import SEED, fresh_seeds

Ranges = Mapping[str, tuple[float, float]]


def space_filling(problem: Problem, count: int, method: str, seed: int, chained: Ranges) -> pd.DataFrame:
    """`chained` has the range of each input that another model gives."""
    from surrogates import SurrogatesError, design

    simulator, own = problem.simulator, problem.exploring()
    size = len(varied(own)) if problem.taken or not chained else 0
    with as_input_error(SurrogatesError):
        unit = design(count, max(size + len(chained), 1), method=method, rng=seed)
    names = simulator.inputs if simulator else [name for name in problem.inputs.names if "#" not in name]
    columns = {name: np.interp(unit[:, j], (0, 1), chained[name]) for j, name in enumerate(chained, size)}
    if variables := [name for name in names if name not in chained]:
        X = plan_runs(own, problem.inputs.start, unit[:, :size].clip(0, 1 - 1e-12))
        found = problem.inputs.columns(X, variables).items()
        columns |= {name: x.values.T if isinstance(x, Members) else x for name, x in found}
    if simulator:
        columns |= {n: simulator.seen_values(n, columns[n]) for n in simulator.rounds if n in columns}
    table = pd.DataFrame({k: x for name in names for k, x in _by_member(name, columns[name])})
    if simulator and simulator.stochastic:
        table[SEED] = list(islice(fresh_seeds(seed, f"doe {method} {count} {names}", ()), len(table)))
    return table


def _by_member(name: str, values: Array) -> Iterable[tuple[str, Array]]:
    return zip(members_of(name, len(values)), values, strict=True) if values.ndim > 1 else [(name, values)]


def chained_ranges(model: str, views: Mapping[str, Problem], ledgers: Mapping[str, Ledger]) -> Ranges:
    """What the other models' stored runs have given, of each output that this one takes."""
    fine = [name for name, view in views.items() if view.simulator and not view.simulator.approximates]
    runs = [run for name in fine if name != model for run in ledgers[name].runs() if run.ok]
    ranges = {}
    for name in views[model].chained:
        values = [run.outputs[name] for run in runs if np.isfinite(run.outputs.get(name, np.nan))]
        if len(values) < 2:
            raise InputError(
                f"models.{model}: it takes '{name}' from another model, whose runs do not yet show its "
                "range. Make those first, by 'workbench run', or by 'workbench doe' and 'workbench tell'."
            )
        ranges[name] = min(values), max(values)
    return ranges
