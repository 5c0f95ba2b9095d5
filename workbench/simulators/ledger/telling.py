"""Taking in a table of runs that were made elsewhere."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from workbench.members import flattened
from workbench.phrases import listed
from workbench.simulators.curve import Curve
from workbench.simulators.failure import Failure, failure_of
from workbench.simulators.ledger.store import RunStore
from workbench.simulators.ledger.told_table import MOST_LISTED, ToldRow, ToldTable
from workbench.simulators.run import TOLD, Run, fault
from workbench.simulators.seeds import REPEAT, SEED, SEED_KEY, seed_in
from workbench.simulators.simulator import Outcome, Point, Simulator

if TYPE_CHECKING:
    import pandas as pd

COARSEST_ROUNDING = 0.01  # of a value, or of the column's range: "5" is no rounding of 5.4

Difference = tuple[str, float, float]  # an output or a member, as stored and as told


@dataclass(frozen=True)
class Told:
    """What `Study.tell` made of a table.

    Attributes:
        added: The number of runs that are new to the ledger.
        matched: Of those, the answers to runs that were asked for.
        failed: Of those, the ones without a number for some output.
        known: The number of rows that the ledger already had.
        notes: Sentences on what was left out, or deserves a look.
    """

    added: int
    matched: int
    failed: int
    known: int
    notes: tuple[str, ...] = field(default=(), compare=False)


def tell(
    ledger: RunStore,
    table: "pd.DataFrame | Path | str",
    simulator: Simulator,
    needed: Sequence[str],
    defaults: Mapping[str, float | str],
    labels: Mapping[str, Sequence[str]],
    columns: Mapping[str, str] | None = None,
) -> Told:
    """Store the table's runs in one transaction, or name every fault of it and store none."""
    names = simulator.inputs
    samples = [defaults, *ledger.asked(), *(run.inputs for run in ledger.runs()[:1])]
    text = {
        name: labels.get(name)
        for name in names
        if name in labels or any(isinstance(sample.get(name), str) for sample in samples)
    }
    # Only the points that were asked for show the size of a curve from another model.
    curves = {name: len(v) for sample in samples for name, v in sample.items() if isinstance(v, Curve)}
    simulator, required = replace(simulator, sizes=curves | simulator.sizes), needed
    if not needed and ledger.expects_no_result:  # only the outputs can show whether there was a result
        needed = simulator.outputs or ()
    told = ToldTable(table, simulator, needed, defaults, text, columns or {})
    with ledger.transaction():
        ledger.require(required)
        _leave_out_lost(told, needed)
        counts = (_store_draws if simulator.stochastic else _store)(ledger, told, simulator.columns, needed)
        told.require_faultless()
    added, matched, failed, known = (int(counts[kind]) for kind in ("added", "matched", "failed", "known"))
    return Told(added, matched, failed, known, tuple(told.notes))


def _leave_out_lost(told: ToldTable, needed: Sequence[str]) -> None:
    """Such a row says nothing of its point, so a run that was asked for there stays open."""
    lost = [
        row.word.casefold() == Failure.LOST and bool(fault(row.outputs, needed, row.curves))
        for row in told.rows
    ]
    if rows := [row.short for row, gone in zip(told.rows, lost, strict=True) if gone]:
        told.notes.append(
            f"Runs that were lost are left out, and can be made again: {listed(rows, MOST_LISTED)}."
        )
    told.rows = [row for row, gone in zip(told.rows, lost, strict=True) if not gone]


def _add(ledger: RunStore, row: ToldRow, seed: int | None, purpose: str, wanted: Sequence[Point]) -> None:
    point = row.point if seed is None else row.point | {SEED_KEY: seed}
    failure = failure_of(f"told as '{row.word}'") if row.word else None
    outcome = Outcome(row.outputs, row.cause, failure=failure, curves=row.curves, gradients=row.gradients)
    ledger.store(ledger.start(point, purpose or TOLD, row.label).id, point, outcome, "ended", wanted)


def _store_again(ledger: RunStore, run: Run, wanted: list[Point]) -> None:
    """With its present gradients, and as the answer to these points too."""
    kept = Outcome(
        run.outputs,
        run.cause,
        run.seconds,
        failure=run.failure,
        curves=run.curves,
        details=run.details,
        gradients=run.gradients,
    )
    ledger.store(run.id, run.point, kept, "ended", ledger.stands_for(run) + wanted)


def _without_result(ledger: RunStore, rows: Sequence[ToldRow]) -> list[str]:
    """The notes on these new rows."""
    if not ledger.expects_no_result:
        counted, lost, how = list(rows), [], "failed runs"
    else:
        counted = [row for row in rows if failure_of(f"told as '{row.word}'").no_result]
        lost, how = [row for row in rows if row not in counted], "no_result(), unless they say 'lost'"
    notes = {f"Rows without a result count as {how}": counted, "Rows that do not count as no_result()": lost}
    return [f"{lead}: {listed((r.said for r in own), MOST_LISTED)}." for lead, own in notes.items() if own]


def _store_draws(
    ledger: RunStore, told: ToldTable, names: Sequence[str], needed: Sequence[str]
) -> Counter[str]:
    """Of a stochastic model. A row is a stored run if it has that run's seed or, without one, its results."""
    asked, purposes, stored = ledger.asked(), ledger.asked_for(), ledger.select("ended", "rejected")
    spans = _spans(names, [*asked, *(run.inputs for run in stored)])
    open_runs, old_runs = _Points(names, asked, spans), _Points(names, [run.inputs for run in stored], spans)
    unmatched, answered = {run.id for run in stored}, set[int]()
    named = {row.seed for row in told.rows} - {None}
    counts: Counter[str] = Counter()
    unanswered, doubtful = [], []
    for row in told.rows:
        good, near = not fault(row.outputs, needed, row.curves), [stored[i] for i in old_runs.near(row.point)]
        if row.seed is None:
            twins = [run for run in near if run.id in unmatched and _same_result(run, row, needed)][:1]
            doubtful += [row.short] if twins and _may_recur(row) else []
        else:
            exact = ledger.find(row.point | {SEED_KEY: row.seed})
            twins = [exact] if exact else [run for run in near if run.seed == row.seed]
        if same := [run for run in twins if _agree(run, row, needed)]:
            unmatched.discard(same[0].id)
            counts["known"] += 1
            continue
        if twins := [run for run in twins if ledger.find(run.point)]:  # it is in use
            if twins[0].ok:
                found = _repetition(row, twins[0], _differing(twins[0], row, needed, math.inf))
                told.faults.append(f"{found} Both have the {SEED} {row.seed}. Give each run its own.")
                continue
            ledger.mark(twins, "excused")
        # A run with another seed is as good an answer, unless a row has the one that was asked for.
        free = [i for i in open_runs.near(row.point) if i not in answered]
        own = [i for i in free if seed_in(asked[i]) == row.seed]
        chosen = (own or [i for i in free if seed_in(asked[i]) not in named])[:1]
        answered.update(chosen)
        wanted = [asked[i] for i in chosen] + [point for run in twins for point in ledger.stands_for(run)]
        purpose = purposes[chosen[0]] if chosen else twins[0].purpose if twins else ""
        _add(ledger, row, row.seed, purpose, wanted)
        counts.update(added=1, matched=bool(wanted), failed=not good)
        unanswered += [] if good else [row]
    if doubtful:
        told.notes.append(
            f"Rows with no {SEED} and the same results as stored runs were taken for those: "
            f"{listed(doubtful, MOST_LISTED)}. If they are new runs, tell them again with a column {SEED}."
        )
    told.notes += _without_result(ledger, unanswered)
    return counts


def _same_result(run: Run, row: ToldRow, needed: Sequence[str]) -> bool:
    good = not fault(row.outputs, needed, row.curves)
    return run.ok == good and not (good and _differing(run, row, needed, 0.5))


def _may_recur(row: ToldRow) -> bool:
    """Whether another run could well have given the same results: counts, a yes or no, or none."""
    return not row.curves and all(v.is_integer() for v in row.outputs.values() if math.isfinite(v))


def _repeats(
    told: ToldTable, asked: Sequence[Point], old_runs: "_Points", open_runs: "_Points"
) -> dict[int, Point]:
    """The rows that answer an open repeat of a stored run. A table with old runs holds the first one too."""
    if not (repeats := [i for i, point in enumerate(asked) if seed_in(point) == REPEAT]):
        return {}
    old = [place for place, row in enumerate(told.rows) if old_runs.near(row.point)]
    there = {i: [place for place in old if i in open_runs.near(told.rows[place].point)] for i in repeats}
    return {rows[-1]: asked[i] for i, rows in there.items() if len(rows) > (len(rows) < len(old))}


def _store(ledger: RunStore, told: ToldTable, names: Sequence[str], needed: Sequence[str]) -> Counter[str]:
    """Adds to the table's faults and notes what only the stored runs can show."""
    asked, purposes, stored = ledger.asked(), ledger.asked_for(), ledger.runs()
    rejected = ledger.select("rejected")
    spans = _spans(names, [*asked, *(run.inputs for run in stored)])
    open_runs = _Points(names, asked, spans)
    old_runs, unused = (_Points(names, [run.inputs for run in runs], spans) for runs in (stored, rejected))
    counts: Counter[str] = Counter()
    superseded: dict[int, Run] = {}
    unanswered: list[ToldRow] = []
    repeats = _repeats(told, asked, old_runs, open_runs)
    for place, row in enumerate(told.rows):
        point = row.point
        same, good = ledger.find(point), not fault(row.outputs, needed, row.curves)
        if repeat := repeats.get(place):
            _add(ledger, row, REPEAT, purposes[asked.index(repeat)], [repeat])
            counts.update(added=1, matched=1, failed=not good)
            continue
        unmade = (asked[i] for i in open_runs.near(point) if not ledger.find(asked[i]))
        wanted = [each for each in unmade if seed_in(each) != REPEAT][:1]
        near = [stored[i] for i in old_runs.near(point)]
        if not wanted and any(run.seed == REPEAT and _same_result(run, row, needed) for run in near):
            counts["known"] += 1
            continue
        aside = [rejected[i] for i in unused.near(point)] if rejected and not wanted else []
        if aside := [run for run in aside if run.ok == good and _agree(run, row, needed)]:
            told.notes.append(f"{row.label} is run {aside[0].id}, which stays set aside.")
            counts["known"] += 1
            continue
        twins = [same] if same else [] if wanted else near
        if any(_agree(run, row, needed) for run in twins):
            twin = next(run for run in twins if _agree(run, row, needed))
            if row.gradients and good and (same or not _differing(twin, row, needed, 1)):
                _store_again(ledger, twin := replace(twin, gradients=row.gradients), [])
            if same and wanted:
                _store_again(ledger, twin, wanted)
            elif good and same and (found := _differing(same, row, needed, 0.5)):
                told.notes.append(f"{_repetition(row, same, found)} The first is kept, as run {same.id}.")
            elif good and not same and all(_differing(run, row, needed, 1) for run in twins if run.ok):
                twins = []  # a neighbour with a result of its own
            if twins:
                counts["known"] += 1
                continue
        if same and same.ok:
            cure = "Remove one of the two rows."
            if same in stored:
                cure = f"Remove the row; or, to replace run {same.id}, first use 'workbench set-aside'."
            cure += " If the model differs from run to run, add stochastic = true to it."
            told.faults.append(f"{_repetition(row, same, _differing(same, row, needed, math.inf))} {cure}")
            continue
        failures = [run for run in twins if not run.ok]
        superseded |= {run.id: run for run in failures}
        purpose = purposes[asked.index(wanted[0])] if wanted else failures[0].purpose if failures else ""
        wanted += [earlier for run in failures for earlier in ledger.stands_for(run)]
        _add(ledger, row, None, purpose, wanted)
        counts.update(added=1, matched=bool(wanted), failed=not good)
        unanswered += [] if good else [row]
    ledger.mark(superseded.values(), "excused")
    told.notes += _without_result(ledger, unanswered)
    return counts


def _last_digit(value: float) -> float:
    """Return the most that rounding can have moved a number that is written so."""
    return 1.0 if value.is_integer() else 10.0 ** int(Decimal(repr(value)).as_tuple().exponent)


def _differing(run: Run, row: ToldRow, needed: Sequence[str], digits: float) -> Difference | None:
    """The first output that differs from a good run's by more than these last digits, or than a hundredth."""
    for name in needed:
        for member, stored, told in _unequal(run, row, name):
            rounding = min(
                digits * max(_last_digit(stored), _last_digit(told)), COARSEST_ROUNDING * abs(stored)
            )
            if abs(stored - told) > rounding + 1e-12 * abs(stored):
                return member, stored, told
    return None


def _unequal(run: Run, row: ToldRow, name: str) -> Iterator[Difference]:
    """An output's stored and told values. Of a curve, those of the members that are not the same."""
    if name in row.outputs and name in run.outputs:
        yield name, run.outputs[name], row.outputs[name]
    elif name in row.curves and name in run.curves:
        stored, told = run.curves[name], row.curves[name]
        values = (
            stored.values
            if len(stored) == len(told)
            else np.interp(told.places, stored.places, stored.values)
        )
        for i in np.flatnonzero(values != told.values):
            yield f"{name}[{i}]", float(values[i]), float(told.values[i])


def _agree(run: Run, row: ToldRow, needed: Sequence[str]) -> bool:
    """Whether told outputs add nothing to a stored run."""
    return bool(fault(row.outputs, needed, row.curves)) or (
        run.ok and not _differing(run, row, needed, math.inf)
    )


def _repetition(row: ToldRow, run: Run, difference: Difference | None) -> str:
    earlier = run.label.removeprefix(row.label.removesuffix(row.short))
    if earlier in ("", row.short):  # the row of an earlier table would seem to be this one
        earlier = f"run {run.id}"
    name, stored, told = difference or ("", math.nan, math.nan)
    return f"{row.label}: {name} is {told!r}, but {earlier} gave {stored!r} at the same inputs."


def _spans(names: Sequence[str], points: Sequence[Point]) -> np.ndarray:
    points = list(map(flattened, points))
    columns = ([p.get(name, 0.0) for p in points if not isinstance(p.get(name), str)] for name in names)
    return np.array([max(column, default=0.0) - min(column, default=0.0) for column in columns])


class _Points:
    """Finds the points of which a row could be a rounding."""

    def __init__(self, names: Sequence[str], points: Sequence[Point], spans: np.ndarray) -> None:
        self.names, self.points, self.spans = names, list(map(flattened, points)), spans
        values = np.array([self._numbers(point) for point in self.points]).reshape(len(points), len(names))
        self.axis = int(np.argmax([len(set(column)) for column in values.T]))
        self.order = np.argsort(values[:, self.axis], kind="stable")
        self.values = values[self.order]
        self.sorted = np.ascontiguousarray(self.values[:, self.axis])

    def _numbers(self, point: Point) -> list[float]:
        return [0.0 if isinstance(v := point.get(name, 0.0), str) else v for name in self.names]

    def near(self, point: Point) -> list[int]:
        """Return their positions, the nearest first."""
        row = self._numbers(point := flattened(point))
        sizes = np.abs(row)
        cap = COARSEST_ROUNDING * np.maximum(sizes, self.spans)
        slack = (
            np.minimum([_last_digit(v) if v % 10 else math.inf for v in row], cap) + 1e-12 * sizes + 1e-300
        )
        centre, reach = row[self.axis], slack[self.axis]
        low, high = (
            np.searchsorted(self.sorted, centre - reach),
            np.searchsorted(self.sorted, centre + reach, "right"),
        )
        distance = np.max(np.abs(self.values[low:high] - row) / slack, axis=1)
        close = np.flatnonzero(distance <= 1)
        found = self.order[low + close[np.argsort(distance[close], kind="stable")]].tolist()
        text = [name for name in self.names if isinstance(point[name], str)]
        return [i for i in found if all(self.points[i][name] == point[name] for name in text)]
