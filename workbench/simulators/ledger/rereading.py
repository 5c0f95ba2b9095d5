"""Reading the kept folders of stored runs again, so that a new rule costs no run."""

import math
from dataclasses import replace
from pathlib import Path

from workbench.errors import InputError
from workbench.simulators.failure import RunFailure
from workbench.simulators.ledger.store import RunStore
from workbench.simulators.run import Run
from workbench.simulators.simulator import FolderReader, Outcome

READER = 3  # the version of our reading of solver output; raise it when a text comes to be read differently
FEWEST_TO_TELL = 3  # if a new rule fails this many good runs, and they are all there are, it is misspelt


def apply_rules(ledger: RunStore, reader: FolderReader, signs_alone: bool, insist: bool) -> bool:
    """Apply new rules to the kept folders, and say whether they cover every good run.

    If they do not, nothing changes, unless we `insist`.
    """
    retired, ended = ledger.noted("model.retired", 0), {run.id: run for run in ledger.runs()}
    excused = [run for run in ledger.select("excused") if run.id > retired and not ledger.find(run.point)]
    readings, covered = [], True
    for run in [*ended.values(), *excused]:
        folder = _kept(ledger, reader, run)
        outcome = reader.collect(folder) if folder else None
        if folder and outcome and (not outcome.cause or (run.ok and _has_sign(reader, folder))):
            readings.append((run, outcome))
        elif run.ok and not (signs_alone and run.label):  # a told run has no log to show a sign
            covered = False
    if not covered and not insist:
        return False
    if not insist:
        _refuse_failing_all(readings)
    for run, outcome in readings:
        if run.id in ended or not ledger.find(run.point):
            _store(ledger, run, outcome)
    return covered


def apply_reader(ledger: RunStore, reader: FolderReader, insist: bool) -> None:
    """Correct the runs that an earlier version has misread, so that old and new values never mix."""
    if ledger.noted("model.reader") == READER:
        return
    answers = reader.without_signs()  # those are settled as new rules are
    readings = []
    for run in ledger.runs():
        folder = _kept(ledger, reader, run) if run.id > ledger.noted("model.retired", 0) else None
        if folder and run.ok and (outcome := answers.collect(folder)):
            known = {name: value for name, value in run.outputs.items() if not math.isnan(value)}
            misread = [name for name, value in known.items() if outcome.outputs.get(name) != value]
            misread += run.details.get("misread", [])
            readings.append((run, replace(outcome, details=outcome.details | {"misread": misread})))
    if not insist:
        _refuse_failing_all(readings)
    for run, outcome in readings:
        _store(ledger, run, outcome)
    ledger.note("model.reader", READER)


def _refuse_failing_all(readings: list[tuple[Run, Outcome]]) -> None:
    if len(readings) >= FEWEST_TO_TELL and all(outcome.cause for _, outcome in readings):
        raise InputError(
            f"all {len(readings)} good runs would now count as failed. Run {readings[0][0].id}: "
            f"{readings[0][1].cause}. Mend that key; or, if it is right, add --keep-runs."
        )


def _kept(ledger: RunStore, reader: FolderReader, run: Run) -> Path | None:
    """The run's folder, unless its results have been cleared away."""
    folder = ledger.folder_of(run) if run.seconds else None  # a told run has none, whatever lies there
    return folder if folder and all((folder / name).exists() for name in reader.files) else None


def _has_sign(reader: FolderReader, folder: Path) -> bool:
    try:
        reader.check_signs(folder)
    except RunFailure:
        return True
    return False


def _store(ledger: RunStore, run: Run, outcome: Outcome) -> None:
    outcome = replace(outcome, details=run.details | outcome.details)
    ledger.store(run.id, run.point, outcome, "ended", ledger.stands_for(run))
