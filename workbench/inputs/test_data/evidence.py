"""All of a study's test data: their best fit, and what a reader wants to know about them."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from workbench.errors import InputError
from workbench.inputs.dependence.copulas import COPULAS
from workbench.inputs.dependence.correlation import Correlation
from workbench.inputs.dependence.links import Centres, Pair
from workbench.inputs.distributions.families import FAMILIES
from workbench.inputs.test_data.inference import Posterior
from workbench.inputs.test_data.likelihood_draws import LikelihoodDraws
from workbench.inputs.test_data.observed import Observed
from workbench.inputs.test_data.plausible import interleaved_sobol
from workbench.inputs.variables.columns import Column
from workbench.keys import under

if TYPE_CHECKING:
    from pandas import DataFrame

NEGATIVE_FROM = -3.0  # the standard normal score of zero above which a type gives negative values that matter
NOTABLE = 0.05  # the share of such types that deserves a note


class Described(TypedDict):
    tests: int
    censored: int
    candidates: list[str]
    best_type: str
    best_fit: str
    posterior: str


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
            maxima = column.maxima if posterior.by_maxima else {}
            vars(twin).update(kind=kind, fitted=(best[i], signed[i]), maxima=maxima, _latest=None)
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
        notes += _wide_notes(posterior)
        if posterior.paired:
            lower, upper = posterior.tau_interval
            ranges = {name: COPULAS[name].taus for name in posterior.candidates(2)}
            if dropped := [name for name, taus in ranges.items() if taus[1] < lower or taus[0] > upper]:
                notes.append(
                    f"{', '.join(posterior.columns)}: copulas that cannot take a tau of "
                    f"{lower:.2f} to {upper:.2f} drop out: {', '.join(dropped)}."
                )
    return notes


def _wide_notes(posterior: Posterior) -> list[str]:
    notes = []
    for name, column in ((name, column) for name, column in posterior.columns.items() if column.wide):
        if not posterior.by_likelihood and column.candidates != ("normal",):
            notes.append(
                f'{name}: its tests scatter too widely for posterior = "normal", whose probabilities may be '
                "several times off. Remove that key."
            )
        elif column.maxima and not column.limits:
            logs = np.array([height for _, height in column.maxima.values()])
            signed = [
                not FAMILIES[kind].positive and FAMILIES[kind].score(0.0, *fit) > NEGATIVE_FROM
                for kind, (fit, _) in column.maxima.items()
            ]
            if np.exp(logs - logs.max()) @ signed > NOTABLE * np.exp(logs - logs.max()).sum():
                notes.append(
                    f"{name}: all its tests are positive, but some plausible types reach below zero. If it "
                    'cannot, give candidates = ["weibull", "lognormal", "gamma"].'
                )
    return notes


def described(posteriors: Sequence[Posterior], columns: Mapping[str, Column]) -> dict[str, Described]:
    """For each data variable: its counts of tests, and how they were used."""
    fitted = {name: column for name, column in columns.items() if isinstance(column, Observed)}
    return {
        name: {
            "tests": len(column.sides),
            "censored": int(np.count_nonzero(column.sides)),
            "candidates": list(column.candidates),
            "best_type": fitted[name].fitted[0 if column.positive(column.centre) else 1],
            "best_fit": "maximum likelihood" if fitted[name].maxima else "sample moments",
            "posterior": "likelihood" if posterior.by_likelihood else "normal",
        }
        for posterior in posteriors
        for name, column in posterior.columns.items()
    }


def ranked_types(posteriors: Sequence[Posterior], centres: Centres) -> "DataFrame":
    from pandas import DataFrame

    rows = [
        (", ".join(posterior.columns), ", ".join(names[:2]), names[2] if posterior.paired else None, share)
        for posterior in posteriors
        for names, share in posterior.ranked(centres)
    ]
    return DataFrame(rows, columns=["variables", "types", "copula", "probability"])


def parameter_intervals(
    posteriors: Sequence[Posterior], columns: Mapping[str, Column], centres: Centres
) -> "DataFrame":
    from pandas import DataFrame

    rows = []
    for posterior in posteriors:
        own = posterior.intervals(centres)
        if posterior.by_likelihood:
            drawn = LikelihoodDraws(posterior, centres, interleaved_sobol(9, 14, 0))
            for i, (name, models) in enumerate(drawn.models.items()):
                best, shift = (
                    columns[name].given(centres[name], centres),
                    centres[name] - posterior.columns[name].rounded(centres[name]),
                )
                ends = np.quantile(models.moments, [0.025, 0.975], axis=1, method="nearest").T
                own[2 * i] = (
                    name,
                    "mean",
                    float(best.whole_moments[0]),
                    ends[0, 0] + shift,
                    ends[0, 1] + shift,
                )
                own[2 * i + 1] = (name, "std", float(best.whole_moments[1]), ends[1, 0], ends[1, 1])
        rows += [(*row, round(posterior.tests)) for row in own]
    return DataFrame(rows, columns=["variables", "parameter", "estimate", "lower", "upper", "tests"])
