"""How the bounds of one question have narrowed from pass to pass, and whether they still do."""

from typing import Any

import numpy as np

from workbench.learning import settings
from workbench.learning.progress import Progress
from workbench.problem import Array
from workbench.simulators import Ledger

LATEST = "progress.question"  # the note that says whose history goes with the latest progress
PATIENCE = (140, 10)  # chosen runs, and more for each input: fine detail looks like noise until resolved
EARLY_RUNS = (0.3, 0.6)  # the stretch of the history from which the width's rate of decline is taken,
LATE_RUNS = (0.7, 1.0)  # and the stretch to which
FORECAST_FROM = 20  # chosen runs; before, the width mostly tells how lucky the first ones were
LEAST_FORECAST = 1.1  # times the runs so far: bounds that are nearly there still waver
FASTEST_DECLINE = 2.5  # as a power of the runs: the first fall from no knowledge is faster, but does not last
FURTHEST_FORECAST = 100  # times the chosen runs; beyond it the rate cannot be told from none


class History:
    """It is kept in the ledger under the `question`, so that a study that gave up does not start afresh."""

    def __init__(self, ledger: Ledger, question: str) -> None:
        self._ledger, self._question, self._key = ledger, question, f"history.{question}"
        self.entries: list[dict[str, Any]] = ledger.noted(self._key, [])

    def record(self, progress: Progress) -> None:
        """The latest state is kept whole, for `workbench status`."""
        self._ledger.note("progress", progress.to_dict())
        self._ledger.note(LATEST, self._question)
        if progress.width is None:
            return
        entry = {"runs": progress.runs, "objective": progress.objective, "doubt": progress.width}
        self.entries = [*(past for past in self.entries if past["runs"] < progress.runs), entry]
        self._ledger.note(self._key, self.entries)

    def stalled(self, inputs: int, budget: int) -> bool:
        runs, widths = self._widths()
        return is_stalled(runs, widths, inputs, budget)

    def runs_needed(self) -> int | None:
        return runs_needed(*self._widths())

    def _widths(self) -> Array:
        return np.array([(past["runs"], past["doubt"]) for past in self.entries]).reshape(-1, 2).T


def is_stalled(runs: Array, widths: Array, inputs: int, budget: int) -> bool:
    """Whether the width, falling as a power of the runs, is too slow ever to reach one within the budget."""
    patience, per_input = PATIENCE
    if not (decline := _decline(runs, widths, patience + per_input * inputs)):
        return False
    _, late, power = decline
    return bool(late > settings.HOPE * max(power, 0) * np.log(settings.HOPE * budget / runs[-1]))


def runs_needed(runs: Array, widths: Array) -> int | None:
    """At which the width would reach one if it went on as it has, to two digits. None if it does not fall."""
    if not (decline := _decline(runs, widths, FORECAST_FROM)):
        return None
    chosen, late, power = decline
    power = min(power, FASTEST_DECLINE)
    if not 0 < late < power * np.log(FURTHEST_FORECAST):
        return None
    needed = runs[0] + chosen * np.exp(late / power)
    return int(float(f"{max(needed, LEAST_FORECAST * runs[-1]):.2g}"))


def _decline(runs: Array, widths: Array, fewest: int) -> tuple[float, float, float] | None:
    """The late number of chosen runs, the logarithm of the width there, and the power at which it falls."""
    if not len(runs) or runs[-1] - runs[0] < fewest:
        return None
    chosen, logs = runs - runs[0], np.log(np.clip(widths, *settings.WIDTH_RANGE))
    shares = chosen / chosen[-1]
    early, late = ((a < shares) & (shares <= b) for a, b in (EARLY_RUNS, LATE_RUNS))
    if not early.any():
        return None
    then, now = np.median(chosen[early]), np.median(chosen[late])
    power = (np.median(logs[early]) - np.median(logs[late])) / np.log(now / then)
    return float(now), float(np.median(logs[late])), float(power)
