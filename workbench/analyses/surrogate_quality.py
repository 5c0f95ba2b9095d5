"""Reasons to distrust a surrogate that its own error bounds may not show."""

from collections.abc import Iterator

import numpy as np

from workbench.learning.finding import Finding
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.responses.study_surrogates import Surrogates
from workbench.phrases import listed
from workbench.problem import Array, Problem
from workbench.reports.record import Fields

POOR_Q2 = 0.8  # leave-one-out: a fifth of the runs' variance is not explained
OUTSIDE = 0.1  # of the range that the runs cover
MOST_NAMED = 6


def surrogate_quality(problem: Problem, finding: Finding, seed: int) -> Fields:
    surrogates = finding.responses.outputs if finding.responses else None
    if not isinstance(surrogates, Surrogates):
        return {}
    point, warnings = problem.inputs.nominal(finding.design), []
    if outside := list(dict.fromkeys(text for each in surrogates for text in _outside(each, point))):
        warnings.append(
            f"The design lies outside the runs, so the surrogates extrapolate: {_some(outside)}. "
            "Test it by direct runs with 'workbench verify'."
        )
    if poor := [text for each in surrogates for text in _poor(each)]:
        warnings.append(
            f"The surrogate of {_some(poor)} predicts its own runs poorly when each is left out. It may "
            "still be accurate near the design, and the bounds include its estimate of its error. To be "
            "sure, give 'workbench verify'."
        )
    return {"warnings": warnings}


def _outside(surrogate: Surrogate, point: Array) -> Iterator[str]:
    """Only by the design: a run is often made far out in the scatter on purpose."""
    features, rows = surrogate.features, surrogate.rows
    designed = {axis.name for axis in features.inputs.axes}
    columns = zip(features.names, features.owners, features(point[None])[0], rows.T, strict=True)
    for name, owner, value, column in columns:
        low, high = column.min(), column.max()
        slack = OUTSIDE * (high - low) + 1e-3 * abs(value)  # the second part allows for rounding in a deck
        if owner in designed and not low - slack <= value <= high + slack:
            yield f"{name} is {value:.4g}, and the runs cover {low:.4g} to {high:.4g}"


def _poor(surrogate: Surrogate) -> Iterator[str]:
    for name, response in surrogate.responses.items():
        table = response.diagnostics() if np.ptp(response.values) and not response.scatter else None
        if table is not None and (q2 := float(table.q2.min())) < POOR_Q2:
            yield f"{name} (Q² = {q2:.2f})"


def _some(texts: list[str]) -> str:
    return listed(texts, MOST_NAMED, "; ")
