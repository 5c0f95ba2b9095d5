"""How far a study has come, and how long it may yet take."""

import time
from collections import Counter

import numpy as np
import pandas as pd

from workbench.durations import duration
from workbench.explorer.stored_state import Folder
from workbench.learning.history import LATEST, History
from workbench.learning.progress import Progress
from workbench.reports.record import Fields, Record
from workbench.reports.topics.run_figures import convergence
from workbench.results.document import strict

PACE_RUNS = 3  # that must end while we watch, before their pace is trusted over the runs' own times


class Watch:
    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None  # when the study was first seen running, and its runs

    def __call__(self, folder: Folder) -> Fields:
        notes, counts = folder.ledgers.notes, Counter(each.state for each in folder.runs.values())
        noted, history = notes.noted("progress"), History(notes, notes.noted(LATEST, ""))
        progress, tables = Progress(**noted) if noted else None, {}
        if history.entries:
            tables["history"] = pd.DataFrame(history.entries).set_index("runs").astype({"objective": float})
        elif folder.result:
            tables = folder.result.measurements
        pace = self._pace(folder, counts["ok"] + counts["failed"], counts["running"])
        return {
            "running": folder.running,
            "counts": counts,
            "progress": progress,
            "left": _time_left(progress, history.runs_needed(), pace) if progress and pace else "",
            "flying": [key for key, each in folder.runs.items() if each.state == "running"],
            "pictures": strict(list(convergence(Record({}, {}, pd.DataFrame(), tables.copy, dict)))),
        }

    def _pace(self, folder: Folder, done: int, flying: int) -> float | None:
        """Seconds from one run to the next. What we see ourselves includes the fits, and any queue."""
        self._first = (self._first or (time.monotonic(), done)) if folder.running else None
        if not self._first or not done:
            return None
        if (new := done - self._first[1]) >= max(PACE_RUNS, 2 * flying):
            return (time.monotonic() - self._first[0]) / new
        seconds = [each.run.seconds for each in folder.runs.values() if each.run.seconds]
        return float(np.mean(seconds)) / max(flying, 1) if seconds else None


def _time_left(progress: Progress, needed: int | None, pace: float) -> str:
    budget = progress.budget or progress.runs
    most = f"The budget would be spent in {duration(pace * max(budget - progress.runs, 0))}."
    if needed and needed < budget:
        left = duration(pace * (needed - progress.runs))
        return f"About {left}, since at the present rate it takes about {needed:,} runs in all. {most}"
    if progress.width is not None and progress.width <= 1:
        return f"The bounds are narrow enough, and only checks are left, at {duration(pace)} a run. {most}"
    return f"The bounds do not yet show how many runs it will take. {most}"
