"""Whether one regressor or several predict an output better, by leaving out each run in turn."""

from collections.abc import Callable, Iterator

import numpy as np

from workbench.learning import settings
from workbench.learning.responses.regimes.joined import LEFT_OUT, Classified, Largest, Least, Regimes
from workbench.learning.responses.regimes.partition import Partitions
from workbench.learning.responses.regressors import Regressor, log_errors
from workbench.problem import Array

CLEAR_LEAD = 2.0  # a ratio of typical errors. The partition was chosen on the same runs, which flatters it
CLOSE = 1e-3  # of the values' scatter: an output that is predicted so well has little to gain
FEWEST_PLANES = 2  # times the runs for one: with fewer, and none far out, no partition is sought
MOST_ROWS = 600  # with more, the search for a partition takes seconds
CROSSINGS = 0.1  # the share of runs that another regime may seem to pass, if the output is their largest

Fit = Callable[[Array, Array], Regressor]


def best_of(whole: Regressor, fit: Fit, rows: Array, values: Array, far: Array) -> Regressor:
    """`whole`, or regimes in its place. `far` says which runs may be left out."""
    least = int(np.count_nonzero(np.ptp(rows, axis=0))) + settings.SPARE_INITIAL_RUNS
    if not least * (1 if far.any() else FEWEST_PLANES) < len(rows) <= MOST_ROWS:
        return whole
    if np.exp((errors := log_errors(whole, values)).mean()) <= CLOSE * values.std():
        return whole
    for labels in _labellings(Partitions(rows, values), least, far):
        split = joined(fit, rows, values, labels)
        if split and (errors - log_errors(split, values))[labels != LEFT_OUT].mean() > np.log(CLEAR_LEAD):
            return split
    return whole


def _labellings(partitions: Partitions, least: int, far: Array) -> Iterator[Array]:
    """The finest first. A regime with under `least` runs is dissolved, and its far runs are left out."""
    tried: list[Array] = []
    for labels in reversed(found := partitions.found()):
        names, counts = np.unique(labels, return_counts=True)
        options = [names[counts >= least]]
        if labels is found[0]:  # a regime that has only just enough runs may still be fitted badly
            options.append(names[counts >= max(counts.max(), least)])
        for kept in filter(len, options):
            strays = np.where(far, LEFT_OUT, partitions.likeliest(labels, kept))
            option = np.where(np.isin(labels, kept), labels, strays)
            if not any(np.array_equal(option == option[:, None], each == each[:, None]) for each in tried):
                tried.append(option)
                yield option


def of_first(regimes: Regimes, fit: Fit, count: int) -> Regressor:
    """The same regimes in the first runs, but for those which then have too few for a plane."""
    rows, values, labels = regimes.rows[:count], regimes.values[:count], regimes.labels[:count]
    counts = np.bincount(labels[labels != LEFT_OUT], minlength=1)
    grown = np.flatnonzero(counts >= min(np.count_nonzero(np.ptp(rows, axis=0)) + 1, max(counts.max(), 1)))
    split = joined(fit, rows, values, np.where(np.isin(labels, grown), labels, LEFT_OUT))
    return split or fit(rows, values)


def joined(fit: Fit, rows: Array, values: Array, labels: Array) -> Regimes | None:
    """None if the labels part nothing, or if no rule joins the regimes."""
    if len(set(labels)) < 2:
        return None
    names = np.unique(labels[labels != LEFT_OUT])
    labels = np.where(labels == LEFT_OUT, LEFT_OUT, np.searchsorted(names, labels))
    parts = [fit(rows[labels == k], values[labels == k]) for k in range(len(names))]
    if len(parts) == 1:
        return Regimes(rows, values, labels, parts)
    means, stds = np.array([part.predict(rows, True) for part in parts]).swapaxes(0, 1)
    others = (labels != np.arange(len(parts))[:, None]) & (labels != LEFT_OUT)
    for k, own in enumerate(rows[labels == k] for k in range(len(parts))):
        # A regime says nothing of runs that differ in an input which its own runs share.
        others[k] &= (rows == own[0])[:, np.ptp(own, axis=0) == 0].all(axis=1)
    doubts = stds + settings.SOLVER_DIGITS * np.ptp(values)
    crossings = {
        kind: max(
            ((kind.sense * (means - values) > doubts) & others).sum(axis=1) / others.sum(axis=1).clip(1)
        )
        for kind in (Largest, Least)
    }
    if others.any(axis=1).all() and crossings[kind := min(crossings, key=crossings.__getitem__)] <= CROSSINGS:
        return kind(rows, values, labels, parts)
    return Classified(rows, values, labels, parts) if len(parts) == 2 else None
