"""Which of many members can decide their peak. It is asked again of all of them as runs come in."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from workbench.learning import settings
from workbench.problem import Array

MISSED_SHARE = 0.003  # of the peak's standard deviation: a miss that moves a probability by about 1%
DECIDED_SHARE = 0.25  # of the kept members are those that decided the latest runs
COMPETING_DEVIATIONS = 5.0  # over the runs: a member that stays this far behind a kept one is dropped
LEAST_LEAD = 1e-3  # of the mean gap below the peak: so is one that could lead by no more than this
FAR_GAP = 1e3  # stands for the gap of a member that lies outside the stretch, or is undefined
LATENESS = 2.0  # a run's weight grows with this power of its number


def lateness(count: int) -> Array:
    """Weights that favour the latest runs, which were chosen where the answer is decided."""
    weights = np.arange(1.0, count + 1) ** LATENESS
    return weights / weights.sum()


def gaps_of(heights: Array) -> tuple[Array, Array]:
    """How far each member is below the top, and the unit: the mean gap, which cancels a common factor."""
    counts = np.isfinite(heights)
    with np.errstate(invalid="ignore"):
        gaps = np.where(counts, heights.max(axis=-1, keepdims=True) - heights, 0.0)
    unit = gaps.sum(axis=-1, keepdims=True) / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    return np.where(counts, gaps / (unit + settings.TINY), FAR_GAP), unit


def select(heights: Iterable[Array], shape: tuple[int, int]) -> tuple[Array, Array]:
    """The fewest members that miss no run's peak by much. `heights` are each run's, the largest deciding.

    It also gives, for each run, the place of the member that is kept for its sake alone, or -1.
    """
    gaps, (units, peaks), weights = np.empty(shape, np.float32), np.empty((2, shape[0])), lateness(shape[0])
    for i, row in enumerate(heights):
        (gaps[i], (units[i],)), peaks[i] = gaps_of(row), np.nan_to_num(row.max(), neginf=0)
    tops = gaps.argmin(axis=1)
    allowed = MISSED_SHARE**2 * (weights @ np.square(peaks - weights @ peaks))
    latest, competing = list(dict.fromkeys(tops[::-1].tolist())), _competing(gaps, int(tops[-1]))
    if shape[1] <= settings.MOST_MEMBERS:  # only those that cannot compete are dropped
        return np.union1d(latest, _corners(gaps, np.unique([*latest, *competing]))), np.full(len(tops), -1)
    found: list[int] = []
    for count in settings.MEMBER_COUNTS:
        deciding = latest[: int(DECIDED_SHARE * count)]
        found += islice(competing, count - len(deciding) - len(found))
        kept = np.unique([*deciding, *found])
        alone = (np.bincount(tops)[tops] == 1) & np.isin(tops, deciding) & ~np.isin(tops, found)
        own = np.where(alone, np.searchsorted(kept, tops), -1)
        missed = np.where(np.arange(len(kept)) == own[:, None], np.inf, gaps[:, kept]).min(axis=1) * units
        if weights @ np.square(missed) <= allowed:
            break
    return kept, own


def _competing(gaps: Array, member: int) -> Iterator[int]:
    """After this one, always the member that could rise furthest above the earlier one most like it."""
    mean = gaps.mean(axis=0)
    columns, alive = gaps - mean, np.arange(gaps.shape[1])
    variance, leads = np.einsum("ij,ij->j", columns, columns) / len(gaps), np.full(len(alive), np.inf)
    while True:
        yield int(alive[member])
        between = variance + variance[member] - 2 / len(gaps) * columns[:, member] @ columns
        spread = COMPETING_DEVIATIONS * np.sqrt(np.maximum(between, 0))
        leads = np.minimum(leads, mean[member] - mean + spread)
        leads[member] = 0
        if not (left := leads > LEAST_LEAD).any():
            return
        if 2 * left.sum() < len(left):  # copying pays once half of them are out
            alive, columns, leads, mean, variance = (
                each[..., left] for each in (alive, columns, leads, mean, variance)
            )
        member = int(leads.argmax())


def _corners(gaps: Array, members: Array) -> Array:
    """Without those that are a weighted mean of a kept one on either side, and so can never lead both."""
    columns, kept = gaps[:, members].astype(float), [0]
    for end in range(2, len(members)):
        first = columns[:, [kept[-1]]]
        chord, between = columns[:, [end]] - first, columns[:, kept[-1] + 1 : end] - first
        behind = between - chord * np.clip(chord.T @ between / (chord.T @ chord + settings.TINY), 0, 1)
        if (COMPETING_DEVIATIONS * behind.std(axis=0) - behind.mean(axis=0)).max() > LEAST_LEAD:
            kept.append(end - 1)
    return members[[*kept, -1]]
