"""The record of every simulator run of a study."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from workbench.errors import InputError, suggest
from workbench.simulators.database import Database
from workbench.simulators.simulator import Outcome, Point, Simulator, plain

if TYPE_CHECKING:
    import pandas as pd

    from workbench.simulators.telling import Told

# An excused run failed for a reason that says nothing about its point, such as a busy licence.
State = Literal["running", "ended", "excused", "interrupted", "aside"]


@dataclass(frozen=True)
class Run:
    """One call of the simulator. It is `ok` if every output that the study uses is a finite number."""

    id: int
    inputs: Point
    outputs: dict[str, float]
    ok: bool
    cause: str
    seconds: float


class Ledger:
    """The runs in `folder`/runs.sqlite, or in memory. A write locks out other writers until `close`."""

    def __init__(self, folder: Path | str | None = None) -> None:
        self.folder = None if folder is None else Path(folder).absolute()
        self._database = Database(self.folder)
        self._current = False  # whether what follows mirrors the file
        self._notes: dict[str, str] = {}
        self._runs: dict[int, tuple[State, Run]] = {}
        self._by_point: dict[tuple[Any, ...], Run] = {}
        self._names: list[str] = []
        self._needed: list[str] = []
        self._load()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file and the lock."""
        self._database.close()
        self._current = False

    def lock(self) -> None:
        """Become the only writer now, or raise `InputError`."""
        self._database.lock()

    def busy(self) -> bool:
        """Whether another command is running in this folder."""
        return self._database.busy()

    def runs(self) -> list[Run]:
        """Return the runs to learn from, successful and failed, in the order of their start."""
        return self.select("ended")

    def select(self, *states: State) -> list[Run]:
        """Return the runs that are in any of these states."""
        with self._database.guard:
            self._load()
            return [run for state, run in self._runs.values() if state in states]

    def find(self, point: Mapping[str, Any]) -> Run | None:
        """Return the stored run at exactly this point."""
        with self._database.guard:
            self._load()
            return self._by_point.get(self._key(point))

    @property
    def total(self) -> int:
        """The number of finished calls, failed ones too."""
        return len(self.select("ended", "excused"))

    @property
    def failed(self) -> int:
        """The number of failed calls."""
        return sum(not run.ok for run in self.select("ended", "excused"))

    def to_frame(self) -> "pd.DataFrame":
        """Return every call as a row: inputs, outputs, then `ok`, `cause` and `seconds`."""
        import pandas as pd

        runs = self.select("ended", "excused")
        names = dict.fromkeys([*self._names, *(name for run in runs for name in run.inputs)])
        columns: dict[str, list[Any]] = {name: [run.inputs.get(name) for run in runs] for name in names}
        outputs = dict.fromkeys([*self._needed, *(name for run in runs for name in run.outputs)])
        more = [(name, [run.outputs.get(name, math.nan) for run in runs]) for name in outputs]
        more += [(name, [getattr(run, name) for run in runs]) for name in ("ok", "cause", "seconds")]
        for name, values in more:
            while name in columns:  # the user's names come first
                name += "_"
            columns[name] = values
        return pd.DataFrame(columns, index=pd.Index([run.id for run in runs], name="run"))

    def note(self, key: str, value: Any) -> None:
        """Store a small piece of the study's state, as JSON."""
        text = json.dumps(value)
        with self.transaction() as connection:
            if self._notes.get(key) != text:
                connection.execute("REPLACE INTO notes VALUES (?, ?)", (key, text))
                self._notes[key] = text
                self._current &= key not in ("model.inputs", "model.needed")

    def noted(self, key: str, default: Any = None) -> Any:
        """Return what `note` stored."""
        with self._database.guard:
            self._load()
            return json.loads(self._notes[key]) if key in self._notes else default

    def adopt(self, simulator: Simulator, changed: Literal["keep", "set-aside"] | None = None) -> None:
        """Make this the ledger of a model. If another one made the stored runs, `changed` must decide."""
        from workbench.simulators.adoption import adopt

        with self.transaction():
            adopt(self, simulator, changed)

    def asked(self) -> list[Point]:
        """Return the points that were asked for and have no result yet."""
        with self._database.guard:
            return [
                point for point in self.noted("model.asked", []) if self._key(point) not in self._by_point
            ]

    def ask(self, points: Iterable[Mapping[str, Any]]) -> None:
        """Open a run at each point that has neither a result nor an open run."""
        with self.transaction():
            wanted = self.asked() + [plain(point, self._names or list(point)) for point in points]
            self.note("model.asked", list({self._key(point): point for point in wanted}.values()))

    def tell(
        self,
        frame: "pd.DataFrame | Path | str",
        simulator: Simulator,
        needed: Sequence[str],
        defaults: Mapping[str, Any] | None = None,
        labels: Mapping[str, Sequence[str]] | None = None,
    ) -> "Told":
        """Store a table of runs made elsewhere, all of it or none.

        Inputs in `defaults` may be left out. `labels` gives the levels of the inputs that are text.
        """
        from workbench.simulators.telling import tell

        return tell(self, frame, simulator, needed, defaults or {}, labels or {})

    # What follows serves the runner and `tell`.

    @contextmanager
    def transaction(self) -> Iterator[Any]:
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
            given = dict.fromkeys(name for run in good for name in run.outputs)
            for name in needed:
                if good and name not in given:
                    raise InputError(
                        f"the stored runs have no output '{name}'. {suggest(name, given)} If it is a new "
                        "output, the runs must be made again: add --set-aside-runs, or give another --out."
                    )
            # Runs from before the model gave an output must not pass for crashes.
            self.mark([run for run in good if not run.outputs.keys() >= set(needed)], "excused")
            self.note("model.needed", needed)

    def forget_notes(self) -> None:
        """Drop the study's notes, which described runs that are no longer in use."""
        with self.transaction() as connection:
            connection.execute("DELETE FROM notes WHERE key NOT LIKE 'model.%'")
            self._current = False

    def start(self, point: Point) -> Run:
        """Record that a run is in flight."""
        with self.transaction():
            number = next(reversed(self._runs), 0) + 1
            return self.store(number, point, Outcome(), "running")

    def store(
        self, number: int, point: Point, end: Outcome, state: State, asked: Sequence[Point] = ()
    ) -> Run:
        """Record a run durably. It also stands for the `asked` points, of which its inputs are a rounding."""
        outputs = json.dumps({name: v if math.isfinite(v) else None for name, v in end.outputs.items()})
        cause = end.cause.encode(errors="replace").decode()
        row = (number, state, json.dumps(point), json.dumps(asked), outputs, cause, end.seconds)
        with self.transaction() as connection:
            connection.execute("REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            return self._remember(*row)

    def stands_for(self, run: Run) -> list[Point]:
        """Return the asked points that a run answered."""
        return json.loads(self._database.read("SELECT asked FROM runs WHERE id = ?", run.id)[0][0])

    def mark(self, runs: Iterable[Run], state: State) -> None:
        """Take runs out of use, and keep them in the file."""
        with self.transaction() as connection:
            for run in runs:
                connection.execute("UPDATE runs SET state = ? WHERE id = ?", (state, run.id))
                self._current = False

    def _key(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(point.get(name) for name in self._names or sorted(point))

    def _load(self) -> None:
        if self._current:
            return
        self._notes = dict(self._database.read("SELECT key, value FROM notes"))
        self._names = json.loads(self._notes.get("model.inputs", "[]"))
        self._needed = json.loads(self._notes.get("model.needed", "[]"))
        self._runs, self._by_point = {}, {}
        for row in self._database.read("SELECT * FROM runs ORDER BY id"):
            self._remember(*row)
        self._current = self._database.owned

    def _remember(
        self,
        number: int,
        state: State,
        inputs: str,
        asked: str,
        outputs: str,
        cause: str,
        seconds: float,
    ) -> Run:
        values = {name: math.nan if v is None else v for name, v in json.loads(outputs).items()}
        cause = cause or fault(values, self._needed)
        run = Run(number, json.loads(inputs), values, not cause, cause, seconds)
        self._runs[number] = (state, run)
        if state == "ended":
            for point in (run.inputs, *json.loads(asked)):
                self._by_point[self._key(point)] = run
        return run


def fault(outputs: Mapping[str, float], needed: Iterable[str]) -> str:
    """Say why these outputs do not serve a study, or return nothing."""
    for name in needed:
        if name not in outputs:
            return f"the output '{name}' is missing"
        if not math.isfinite(outputs[name]):
            return f"the output '{name}' is NaN, infinite or not a number"
    return ""
