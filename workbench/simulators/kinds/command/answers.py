"""From the folder of a command's finished run to its outcome."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from workbench.simulators import supervisor
from workbench.simulators.failure import RunFailure, exit_cause
from workbench.simulators.gradients import FAULT, outcome_with_gradients, read_gradients
from workbench.simulators.kinds.source_files import digest
from workbench.simulators.simulator import RULE, SIGNS, Outcome, outcome_of
from workbench.simulators.solver_files import dakota
from workbench.simulators.solver_files.extraction import Extraction
from workbench.simulators.solver_files.result_files import read_json, read_result, tail
from workbench.simulators.solver_files.signs import Sign

OUTPUTS = "outputs.json"


@dataclass(frozen=True)
class Answers:
    """Where a command leaves its outputs, and what shows that it has failed."""

    format: str
    outputs: tuple[str, ...]
    rules: dict[str, Extraction]
    fail_on: tuple[Sign, ...]
    fail_unless: tuple[Sign, ...]
    lengths: Mapping[str, int] = field(default_factory=dict)  # of a Dakota driver's field responses
    timeout: float | None = None
    gradients: bool = False

    @property
    def files(self) -> set[str]:
        """The files that hold the outputs."""
        usual = OUTPUTS if self.format == "json" else dakota.RESULTS
        return {rule.file for rule in self.rules.values()} or {usual}

    def fingerprint(self) -> Iterator[tuple[str, str]]:
        for name, rule in self.rules.items():
            yield f"{RULE}'{name}'", digest(rule.decisive())
        if self.lengths:
            yield "the lengths of the fields", digest(repr(sorted(self.lengths.items())))
        if self.fail_on or self.fail_unless:
            signs = [[(sign.file, sign.pattern) for sign in key] for key in (self.fail_on, self.fail_unless)]
            yield SIGNS, digest(repr(signs))

    def collect(self, folder: Path) -> Outcome | None:
        """Read the outcome from a run's folder; None unless the solver is known to have ended."""
        end = supervisor.ending(folder)
        if end is None:
            return None
        if end["error"]:
            cure = "The program must exist, and a script needs a #! first line that ends with LF."
            return Outcome(cause=f"cannot start: {end['error']}", log=cure)
        log, code = tail(folder / supervisor.STDERR), end["code"] or 0
        crashed = code < 0 or code >= (1 if self.format == "json" or self.rules else dakota.ABORT)
        try:
            if end["timed_out"]:
                raise RunFailure(f"timed out after {self.timeout or end['seconds']:g} s")
            if crashed:
                raise RunFailure(exit_cause(code))
            self.check_signs(folder)
            return replace(self._read(folder), seconds=end["seconds"], log=log)
        except RunFailure as failure:
            check_room(folder)
            log = (
                log or tail(folder / supervisor.STDOUT) or (tail(folder / dakota.RESULTS) if crashed else "")
            )
            said = [line.strip() for line in log.splitlines() if line.strip()]
            telling = [line for line in said if "error" in line.lower()] or said
            cause = f"{failure}: {telling[-1][:200]}" if code and telling else str(failure)
            return Outcome({}, cause, end["seconds"], log)

    def check_signs(self, folder: Path) -> None:
        """Raise `RunFailure` if `fail_on` or `fail_unless` fails this run."""
        for sign in self.fail_on:
            sign.forbid(folder)
        for sign in self.fail_unless:
            sign.require(folder)

    def without_signs(self) -> "Answers":
        return replace(self, fail_on=(), fail_unless=())

    def _read(self, folder: Path) -> Outcome:
        if self.rules:
            readings = {name: rule.reading(folder) for name, rule in self.rules.items()}
            places = {
                name: {
                    key: part for key, part in vars(reading).items() if part and key not in ("value", "curve")
                }
                for name, reading in readings.items()
            }
            curves = {name: reading.curve for name, reading in readings.items() if reading.curve}
            numbers = {name: r.value for name, r in readings.items() if not r.curve or r.curve.peak}
            return Outcome(numbers, curves=curves, details={"readings": places})
        if self.format != "json":
            outcome = self._responses(text := read_result(folder, dakota.RESULTS))
            return self._with_gradients(outcome, text, folder) if self.gradients else outcome
        answer = read_json(folder, OUTPUTS)
        if not isinstance(answer, dict) or not answer:
            raise RunFailure(f"{OUTPUTS} is not an object of names and numbers")
        return outcome_with_gradients(answer) if self.gradients else outcome_of(answer)

    def _with_gradients(self, outcome: Outcome, text: str, folder: Path) -> Outcome:
        lengths = {name: len(curve) for name, curve in outcome.curves.items()}
        asked = read_result(folder, dakota.PARAMETERS)
        try:
            return replace(
                outcome, gradients=read_gradients(dakota.gradients(text, asked, self.outputs, lengths))
            )
        except ValueError as error:
            return replace(outcome, details=outcome.details | {FAULT: str(error)})

    def _responses(self, text: str) -> Outcome:
        try:
            return outcome_of(dakota.results(text, self.outputs, self.lengths))
        except dakota.Surplus as surplus:
            # Dakota puts fields last. Unless a formula reads this one as a curve, the run fails.
            last = self.outputs[-1]
            outcome = outcome_of(dakota.results(text, self.outputs, {last: 1 + surplus.count}))
            return replace(outcome, details={"presumed": {last: str(surplus)}})


def check_room(folder: Path) -> None:
    """A run that fails on a full disk says nothing about its point."""
    if shutil.disk_usage(folder).free < 2**16:
        raise OSError("the disk is full")
