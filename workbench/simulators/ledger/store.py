"""Stored runs: keeping, finding and listing them."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from workbench.errors import InputError, suggest
from workbench.simulators.agreement import Agreement
from workbench.simulators.failure import Failure, failure_of
from workbench.simulators.ledger.arrays import Arrays
from workbench.simulators.ledger.database import Database
from workbench.simulators.ledger.run_table import values_of, with_outcomes
from workbench.simulators.run import VERIFICATION, Key, Run, State, cause_of
from workbench.simulators.seeds import fresh_seeds, seed_in, without_seed
from workbench.simulators.simulator import Outcome, Point, plain

if TYPE_CHECKING:
    import pandas as pd


_EXPECTING = "model.expects_no_result"
_JUDGING = ("model.inputs", "model.needed", "model.may_end_early", _EXPECTING)  # notes that runs are read by


class Row(NamedTuple):
    """A run as it is stored. A file of an older format that is only read lacks the later columns."""

    number: int
    state: State
    inputs: str
    asked: str
    outputs: str
    cause: str
    seconds: float
    purpose: str = ""
    label: str = ""
    curves: str = "{}"
    details: str = "{}"
    seed: int | None = None
    failure: str = ""
    gradients: str = "{}"


class RunStore:
    """The runs in `folder`/runs.sqlite, or in memory. A write locks out other writers until `close`.

    A reader follows what another command writes, unless it reads only `once`.
    """

    def __init__(self, folder: Path | str | None = None, *, once: bool = False) -> None:
        self.folder = None if folder is None else Path(folder).absolute()
        self._database = Database(self.folder)
        self._arrays = Arrays(self._database)
        self._current = False  # whether what follows mirrors the file
        self._notes: dict[str, str] = {}
        self._runs: dict[int, tuple[State, Run]] = {}
        self._by_point: dict[Key, Run] = {}
        self._answers: dict[int, list[Point]] = {}  # the asked points that each run stands for
        self._names: list[str] = []
        self._needed: list[str] = []
        self._expecting = False
        self._agreement = Agreement()
        self._load()
        self._current |= once

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file and the lock."""
        self._database.close()
        self._current = False

    @classmethod
    def copy_of(cls, source: Database) -> Self:
        """The same runs and notes in memory, where a change touches no file."""
        copied = cls()
        source.copy_to(copied._database)
        copied._current = False
        return copied

    def lock(self) -> None:
        """Become the only writer now, or raise `InputError`."""
        self._database.lock()

    def busy(self) -> bool:
        """Whether another command is running in this folder."""
        return self._database.busy()

    def runs(self) -> list[Run]:
        """Return the runs to learn from, successful and failed, in the order of their start."""
        return self.select("ended")

    def finished(self) -> list[Run]:
        """Return every call that was paid for: those runs, and the failures that were excused."""
        return self.select("ended", "excused")

    def select(self, *states: State) -> list[Run]:
        """Return the runs that are in any of these states."""
        with self._database.guard:
            self._load()
            return [run for state, run in self._runs.values() if state in states]

    def find(self, point: Mapping[str, float | str]) -> Run | None:
        """Return the stored run at exactly this point, with its seed. Without one, any seed serves."""
        with self._database.guard:
            self._load()
            return self._by_point.get(self._key(point))

    def answered(self) -> list[Point]:
        """Return the point of each run, and the asked points that runs were told for."""
        with self._database.guard:
            self._load()
            return [point for run in self.runs() for point in self._answers[run.id] or [run.point]]

    def fresh_seeds(self, study_seed: int, model: str, pending: Iterable[Point] = ()) -> Iterator[int]:
        """Return seeds that no run has, be it stored, asked for or `pending`."""
        stored = [run.seed for run in self.select("running", "ended", "excused", "rejected")]
        asked = [*self.asked(), *pending]
        taken = {*stored, *map(seed_in, asked), *(key[-1] for key in self._by_point)}
        return fresh_seeds(study_seed, model, [seed for seed in taken if isinstance(seed, int)])

    @property
    def total(self) -> int:
        """The number of finished calls, failed ones too."""
        return len(self.finished())

    @property
    def spent(self) -> int:
        """The number of finished calls that count against a budget."""
        return sum(run.purpose != VERIFICATION for run in self.finished())

    @property
    def failed(self) -> int:
        """The number of failed calls."""
        return sum(not run.ok for run in self.finished())

    def to_frame(self) -> "pd.DataFrame":
        """Return every call as a row: inputs, outputs, then `ok`, `cause`, `seconds` and `purpose`."""
        return with_outcomes(self.to_values(), self.finished())

    def to_values(self) -> "pd.DataFrame":
        """Return the inputs and outputs of every call."""
        return values_of(self.finished(), self._names, self._needed)

    def note(self, key: str, value: object) -> None:
        """Store a small piece of the study's state, as JSON."""
        with self.transaction() as connection:
            text = self._arrays.dumps(value)
            if self._notes.get(key) != text:
                connection.execute("REPLACE INTO notes VALUES (?, ?)", (key, text))
                self._notes[key] = text
                self._current &= key not in _JUDGING

    def noted(self, key: str, default: object = None) -> Any:
        """Return what `note` stored."""
        with self._database.guard:
            self._load()
            return self._arrays.loads(self._notes[key]) if key in self._notes else default

    def asked(self) -> list[Point]:
        """Return the points that were asked for and have no result yet."""
        with self._database.guard:
            return [
                point for point in self.noted("model.asked", []) if self._key(point) not in self._by_point
            ]

    def ask(self, points: Iterable[Mapping[str, float | str]], purposes: Iterable[str] | str = "") -> None:
        """Open a run at each point that has neither a result nor an open run. One purpose may serve all."""
        with self.transaction():
            new = [plain(point, self._names or list(point)) for point in points]
            reasons = [purposes] * len(new) if isinstance(purposes, str) else purposes
            wanted: dict[Key, tuple[Point, str]] = {}
            earlier = zip(self.asked(), self.asked_for(), strict=True)
            for point, purpose in (*earlier, *zip(new, reasons, strict=True)):
                wanted.setdefault(self._key(point), (point, purpose))
            self.note("model.asked", [point for point, _ in wanted.values()])
            self.note("model.purposes", [purpose for _, purpose in wanted.values()])

    def asked_for(self) -> list[str]:
        """Return the purpose of each point of `asked`."""
        with self._database.guard:
            pairs = zip(self.noted("model.asked", []), self.noted("model.purposes", []), strict=False)
            purposes = {self._key(point): purpose for point, purpose in pairs}
            return [purposes.get(self._key(point), "") for point in self.asked()]

    # What follows serves the runner and `tell`.

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Store the enclosed changes together or not at all."""
        with self._database.guard:
            try:
                with self._database.transaction() as connection:
                    self._load()
                    yield connection
            except BaseException:
                self._current = False
                raise

    def folder_of(self, run: Run) -> Path | None:
        """Return the folder in which a command makes this run."""
        return self.folder / "runs" / f"{run.id:05d}" if self.folder else None

    def require(self, outputs: Iterable[str]) -> None:
        """Name the outputs that the study uses, by which runs are judged."""
        needed = list(outputs)
        with self.transaction():
            good = [run for run in self.runs() if run.ok]
            given = dict.fromkeys(name for run in good for name in run.given)
            for name in needed:
                if good and name not in given:
                    raise InputError(
                        f"the stored runs have no output '{name}'. {suggest(name, given)} If it is a new "
                        "output, the runs must be made again: add --set-aside-runs, or give another --out."
                    )
            # Runs from before the model gave an output must not pass for crashes.
            self.mark([run for run in good if not set(run.given) >= set(needed)], "excused")
            self.note("model.needed", needed)

    @property
    def expects_no_result(self) -> bool:
        """Whether the study counts a run without a result as an answer, to be kept as a good one is."""
        return bool(self.noted(_EXPECTING, False))

    @expects_no_result.setter
    def expects_no_result(self, expecting: bool) -> None:
        if expecting != self.expects_no_result:
            self.note(_EXPECTING, expecting)

    def faulty(self) -> list[Run]:
        """Return the failed runs that are no answer."""
        return [run for run in self.runs() if not run.ok and not (run.no_result and self._expecting)]

    def forget_notes(self) -> None:
        """Drop the study's notes, which described runs that are no longer in use."""
        with self.transaction() as connection:
            connection.execute("DELETE FROM notes WHERE key NOT LIKE 'model.%'")
            self._current = False

    def start(self, point: Point, purpose: str = "", label: str = "") -> Run:
        """Record that a run is in flight."""
        with self.transaction():
            number = next(reversed(self._runs), 0) + 1
            return self.store(number, point, Outcome(), "running", purpose=purpose, label=label)

    def store(
        self,
        number: int,
        point: Point,
        end: Outcome,
        state: State,
        asked: Sequence[Point] = (),
        purpose: str = "",
        label: str = "",
    ) -> Run:
        """Record a run durably. It also stands for the `asked` points, of which its inputs are a rounding.

        A run that is stored again keeps its purpose and its label, unless they are given.
        """
        outputs = json.dumps({name: v if math.isfinite(v) else None for name, v in end.outputs.items()})
        with self.transaction() as connection:
            if old := self._runs.get(number, (None, None))[1]:
                purpose, label = purpose or old.purpose, label or old.label
            cause, label = (text.encode(errors="replace").decode() for text in (end.cause, label))
            row = Row(
                number=number,
                state=state,
                inputs=self._arrays.dumps(without_seed(point)),
                asked=self._arrays.dumps(asked),
                outputs=outputs,
                cause=cause,
                seconds=end.seconds,
                purpose=purpose,
                label=label,
                curves=self._arrays.write(end.curves),
                details=json.dumps(end.details),
                gradients=self._arrays.write_gradients(end.gradients),
                seed=seed_in(point),
                failure=end.failure or (cause and failure_of(cause, end.log)),
            )
            connection.execute(f"REPLACE INTO runs VALUES ({', '.join('?' * len(row))})", row)
            _, run, answered = self._parse(row)
            # A run that was counted before, or one that makes another shape the usual one, changes verdicts.
            if (old and old.ok) or (state == "ended" and run.ok and self._agreement.add([run])):
                self._current &= not run.curves
            return self._remember(state, run, answered)

    def restate(self, run: Run, point: Point, asked: Sequence[Point], details: Mapping[str, object]) -> None:
        """Give a run other inputs, and leave its results as they are."""
        with self.transaction() as connection:
            texts = map(self._arrays.dumps, (point, asked, details))
            connection.execute(
                "UPDATE runs SET inputs = ?, asked = ?, details = ? WHERE id = ?", (*texts, run.id)
            )
            self._current = False

    def stands_for(self, run: Run) -> list[Point]:
        """Return the asked points that a run answered."""
        with self._database.guard:
            self._load()
            return list(self._answers[run.id])

    def with_curves(self, run: Run) -> Run:
        """Return a run whole. The curves of those that are set aside are otherwise left in the file."""
        (row,) = self._database.read("SELECT * FROM runs WHERE id = ?", run.id)
        return self._parse(Row(*row)._replace(state="ended"))[1]

    def mark(self, runs: Iterable[Run], state: State) -> None:
        """Take runs out of use, and keep them in the file."""
        with self.transaction() as connection:
            for run in runs:
                connection.execute("UPDATE runs SET state = ? WHERE id = ?", (state, run.id))
                self._current = False

    def _key(self, point: Mapping[str, float | str]) -> Key:
        return (*(point.get(name) for name in self._names or sorted(without_seed(point))), seed_in(point))

    def _load(self) -> None:
        if self._current:
            return
        self._notes = dict(self._database.read("SELECT key, value FROM notes"))
        self._names = json.loads(self._notes.get("model.inputs", "[]"))
        self._needed = json.loads(self._notes.get("model.needed", "[]"))
        self._expecting = json.loads(self._notes.get(_EXPECTING, "false"))
        may_end_early = json.loads(self._notes.get("model.may_end_early", "[]"))
        self._runs, self._by_point, self._agreement = {}, {}, Agreement(self._needed, may_end_early)
        rows = [self._parse(Row(*row)) for row in self._database.read("SELECT * FROM runs ORDER BY id")]
        self._agreement.add(run for state, run, _ in rows if state == "ended" and run.ok)
        for row in rows:
            self._remember(*row)
        self._current = self._database.owned

    def _parse(self, row: Row) -> tuple[State, Run, list[Point]]:
        values = {name: math.nan if v is None else v for name, v in json.loads(row.outputs).items()}
        members = self._arrays.read(row.curves) if row.state != "aside" else {}
        end = Outcome(values, row.cause, curves=members, details=json.loads(row.details))
        # A study that asks only whether there is a result needs all that the run gave.
        cause = cause_of(end, self._needed or ([*values, *members] if self._expecting else []))
        failure = row.failure or (cause and failure_of(cause, end.details.get("log", "")))
        run = Run(
            id=row.number,
            inputs=self._arrays.loads(row.inputs),
            outputs=values,
            ok=not cause,
            cause=cause,
            seconds=row.seconds,
            purpose=row.purpose,
            label=row.label,
            curves=members,
            details=end.details,
            gradients=self._arrays.read_gradients(row.gradients) if row.state != "aside" else {},
            seed=row.seed,
            failure=Failure(failure) if cause else None,
        )
        return row.state, run, self._arrays.loads(row.asked)

    def _remember(self, state: State, run: Run, asked: list[Point]) -> Run:
        run = self._agreement.judged(run)
        self._runs[run.id], self._answers[run.id] = (state, run), asked
        if state == "ended":
            for key in map(self._key, (run.point, *asked)):
                self._by_point[key] = run
                if self._by_point.get(anywhere := (*key[:-1], None), run).id == run.id:
                    self._by_point[anywhere] = run
        return run
