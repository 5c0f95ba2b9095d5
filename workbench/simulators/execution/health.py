"""Telling a broken or misdescribed model from one that only fails here and there."""

import difflib
from collections.abc import Sequence
from pathlib import Path

from workbench.errors import InputError, SimulatorError, suggest
from workbench.simulators.curve import PAST_THE_LIMIT, WRONG_FORM
from workbench.simulators.failure import Failure
from workbench.simulators.run import Run
from workbench.simulators.simulator import Outcome, Simulator

PATIENCE = 10  # calls granted to a solver that has not yet worked in this command
LONGEST_STREAK = 25  # failures in a row after which a solver that did work is taken to have broken
# Until a model has given some result, these are far likelier a slip in its code than a collapse.
SLIPS = ("AttributeError", "FileNotFoundError", "IndexError", "KeyError", "TypeError")


class Health:
    """Follows the calls of one command. It refuses at once what the stored runs show to be hopeless."""

    def __init__(self, simulator: Simulator, needed: Sequence[str], stored: Sequence[Run], name: str) -> None:
        self.simulator, self.needed = simulator, needed
        self._place = name and f"models.{name}: "
        self.proven = any(run.ok for run in stored)
        self.calls = 0  # but for those that gave no result where the study expects that
        self.streak: list[Run] = []  # the failures since the last success
        self._worked = False
        self._log = ""
        self._check_outputs(stored)

    @property
    def broken(self) -> bool:
        """Whether so many calls in a row have failed that the study must stop."""
        return len(self.streak) >= (LONGEST_STREAK if self._worked else PATIENCE)

    @property
    def may_call(self) -> bool:
        """Whether another call can be justified now."""
        return (self.proven or self.calls < PATIENCE) and not self.broken

    def record(self, run: Run, outcome: Outcome, expected: bool) -> None:
        """Take note of a call, and raise `InputError` if it shows a mistake that every call would repeat."""
        if run.ok:
            self.proven, self._worked, self.streak = True, True, []
            return
        if not expected or (not self.proven and run.cause.startswith(SLIPS)):
            self.streak.append(run)
            self._log = outcome.log
        elif self.proven:
            self.streak = []
        else:
            self.calls -= 1
        if not self.proven:
            if outcome.failure == Failure.MISTAKE:
                raise InputError(f"{self._place}{self.simulator.describe()} {outcome.cause}.")
            if PAST_THE_LIMIT in run.cause or WRONG_FORM in run.cause:
                raise InputError(f"{run.cause}.")
            self._check_outputs([run])

    def verdict(self, folder: Path | None) -> SimulatorError:
        """Return the error for a broken solver, with the end of its own error text."""
        run = self.streak[-1]
        inputs = ", ".join(f"{name} = {value}" for name, value in list(run.inputs.items())[:12])
        kept = f" in {folder}" if folder and self.simulator.has_folder else ""
        cure = "Mend it or take it out of the study" if self.simulator.approximates else "Mend it"
        return SimulatorError(
            f"{self._place}{self.simulator.describe()} failed {len(self.streak)} times in a row. {cure}, "
            f"and give the same command again. The last run{kept} ({inputs}): {run.cause}\n"
            f"{self._log}".rstrip()
        )

    def _check_outputs(self, runs: Sequence[Run]) -> None:
        declared = self.simulator.outputs
        given = dict.fromkeys(name for run in runs for name in run.given)
        for name in self.needed:
            if declared is not None and name not in declared:
                raise InputError(f"the model has no output '{name}'. {suggest(name, declared)}")
            if self.proven or not given or name in given:
                continue
            # A solver may write part of its outputs when it fails, but hardly a misspelt one.
            unlisted = [other for other in given if other not in (declared or ())]
            misspelt = difflib.get_close_matches(name, unlisted, cutoff=0.75)
            if misspelt or declared is None or not self.simulator.has_folder:
                cure = suggest(name, [*given, *(self.simulator.inputs if declared is None else ())])
                raise InputError(f"the model gave no output '{name}'. {cure}")
