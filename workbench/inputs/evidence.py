"""All of a study's test data: their best fit, and what a reader wants to know about them."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from workbench.errors import InputError
from workbench.inputs.columns import Column
from workbench.inputs.copulas import COPULAS
from workbench.inputs.correlation import Correlation
from workbench.inputs.dependence import Centres, Pair
from workbench.inputs.families import FAMILIES
from workbench.inputs.likelihood import Grid
from workbench.inputs.observed import Observed
from workbench.inputs.plausible import interleaved_sobol
from workbench.inputs.posterior import Posterior
from workbench.keys import under

if TYPE_CHECKING:
    from pandas import DataFrame


def posteriors_of(correlations: Sequence[Correlation], columns: Mapping[str, Column]) -> list[Posterior]:
    pairs = []
    for correlation in correlations:
        if correlation.inferred:
            with under(f"correlations ({', '.join(correlation.between)})"):
                pairs.append(Posterior.pair(correlation, columns))
    paired = {name for pair in pairs for name in pair.columns}
    return pairs + [
        Posterior.single(name, column)
        for name, column in columns.items()
        if isinstance(column, Observed) and name not in paired
    ]


def best_fits(
    posteriors: Sequence[Posterior], centres: Centres, kind: str
) -> tuple[dict[str, Column], list[Pair]]:
    """Columns of the likeliest types at `centres`, and their copulas. They keep these types as they move."""
    columns: dict[str, Column] = {}
    pairs = []
    for posterior in posteriors:
        best, signed = posterior.ranked(centres)[0][0], posterior.ranked(centres, posterior.signed())[0][0]
        for i, (name, column) in enumerate(posterior.columns.items()):
            twin = columns[name] = copy.copy(column)
            vars(twin).update(kind=kind, fitted=(best[i], signed[i]), _latest=None)
        if posterior.paired:
            parameter = float(COPULAS[best[2]].parameter(posterior.estimate.taus[0]))
            pairs.append(Pair(tuple(posterior.columns), best[2], parameter))
    return columns, pairs


def notes_on(posteriors: Sequence[Posterior]) -> list[str]:
    """Say which candidates cannot fit, and refuse a variable that has none left."""
    notes = []
    for posterior in posteriors:
        for i, (name, column) in enumerate(posterior.columns.items()):
            candidates = posterior.candidates(i)
            dropped = [kind for kind in candidates if FAMILIES[kind].positive]
            lowest, highest = (column.axis.lower, column.axis.upper) if column.axis else (column.centre,) * 2
            if not dropped or column.positive(lowest):
                continue
            if dropped == candidates and not column.positive(highest):
                raise InputError(
                    f"variables.{name}: candidates: {', '.join(dropped)} cannot fit {column.place}, "
                    f"where row {column.rows[column.scatter.argmin()]} is not positive. "
                    "Add normal, gumbel or extreme."
                )
            note = f"{name}: {', '.join(dropped)} cannot fit values that are not positive, and drop out"
            if column.positive(highest):
                note += f" at designs up to {-column.scatter.min():.4g}"
            notes.append(note + ("; normal stands in there." if dropped == candidates else "."))
        if posterior.paired:
            lower, upper = posterior.tau_interval
            ranges = {name: COPULAS[name].taus for name in posterior.candidates(2)}
            if dropped := [name for name, taus in ranges.items() if taus[1] < lower or taus[0] > upper]:
                notes.append(
                    f"{', '.join(posterior.columns)}: copulas that cannot take a tau of "
                    f"{lower:.2f} to {upper:.2f} drop out: {', '.join(dropped)}."
                )
    return notes


def ranked_types(posteriors: Sequence[Posterior], centres: Centres) -> "DataFrame":
    from pandas import DataFrame

    rows = [
        (", ".join(posterior.columns), ", ".join(names[:2]), names[2] if posterior.paired else None, share)
        for posterior in posteriors
        for names, share in posterior.ranked(centres)
    ]
    return DataFrame(rows, columns=["variables", "types", "copula", "probability"])


def parameter_intervals(posteriors: Sequence[Posterior], centres: Centres) -> "DataFrame":
    from pandas import DataFrame

    rows = []
    for posterior in posteriors:
        own = posterior.intervals(centres)
        if posterior.by_likelihood:
            (name,) = posterior.columns
            drawn = Grid(posterior, centres).draw(interleaved_sobol(3, 14, 0))[0]
            ends = np.quantile([centres[name] + drawn.offsets[0], drawn.stds[0]], [0.025, 0.975], axis=1).T
            own = [(*row[:3], lower, upper) for row, (lower, upper) in zip(own, ends, strict=True)]
        rows += [(*row, round(posterior.tests)) for row in own]
    return DataFrame(rows, columns=["variables", "parameter", "estimate", "lower", "upper", "tests"])
