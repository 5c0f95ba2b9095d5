"""What the rest of the workbench may ask of a model, whatever its kind."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from workbench.errors import InputError
from workbench.formulas import Members
from workbench.members import grouped, members_of
from workbench.simulators.curve import Curve, read_output
from workbench.simulators.failure import Failure
from workbench.simulators.seeds import SEED, SEED_KEY, without_seed
from workbench.simulators.solver_files import formats

# Floats, text for labels, a `Curve` for a field, and the seed of a stochastic run under `SEED_KEY`.
# A variable with `size` has an entry for each member, such as `area[3]`.
Point = dict[str, Any]
Sampled = dict[str, np.ndarray | Curve]  # the outputs at many points
Gradients = dict[str, dict[str, np.ndarray]]  # by output and then by input, as the model gave them
RULE = "the rule for "  # starts the parts of a fingerprint that can be applied to kept runs afterwards
SIGNS = f"{RULE}failed runs (fail_on, fail_unless)"
Values = Mapping[str, Sequence[float | str]]  # some of the values of each input


@dataclass(frozen=True)
class Outcome:
    """How one call of the simulator ended."""

    outputs: dict[str, float] = field(default_factory=dict)
    cause: str = ""
    seconds: float = 0.0
    log: str = ""  # the end of the simulator's own error text
    failure: Failure | None = None  # the type of the cause, where that is known better than from its words
    curves: dict[str, Curve] = field(default_factory=dict)  # the outputs that have many members
    details: dict[str, Any] = field(default_factory=dict)  # whatever else is kept with the run, as JSON
    gradients: Gradients = field(default_factory=dict)


@dataclass(frozen=True)
class Retry:
    """When a failed call is made again."""

    times: int = 0
    wait: float = 0.0
    pattern: str = ""


class Vectors(NamedTuple):
    """The inputs on offer that have members."""

    sizes: Mapping[str, int] = {}
    by_member: Collection[str] = ()  # each member is an input of its own. Any other is one `Curve` in a point


@dataclass(frozen=True)
class Offer:
    """What a study can pass to its model."""

    names: tuple[str, ...]  # passed unless the model shows that it has no use for them
    formulas: tuple[str, ...] = ()  # passed only where the model names them
    continuous: Collection[str] = ()
    whole: Collection[str] = ()  # never anything but a whole number
    seed: bool = False  # `SEED` is among the names or the formulas, and is no variable
    sizes: Mapping[str, int] = field(default_factory=dict)  # of those that have members; zero if runs show it


class FolderReader(Protocol):
    """Reads the folder that a run has left, so that a changed rule costs no run."""

    @property
    def files(self) -> set[str]:
        """The files that hold the outputs."""

    def collect(self, folder: Path) -> Outcome | None:
        """Read the outcome; None unless the solver is known to have ended."""

    def check_signs(self, folder: Path) -> None:
        """Raise `RunFailure` if `fail_on` or `fail_unless` fails this run."""

    def without_signs(self) -> "FolderReader":
        """The same reader, with no `fail_on` and no `fail_unless`."""


@dataclass(kw_only=True)
class Simulator:
    """A model that is checked and ready to run. A kind overrides `describe`, `call` and what else applies."""

    takes_curves: ClassVar[bool] = True  # of a size that only another model's runs show
    may_crash: ClassVar[bool] = False  # it runs compiled code, which can take its process down

    inputs: tuple[str, ...]
    outputs: tuple[str, ...] | None
    sizes: dict[str, int] = field(default_factory=dict)  # of the vectors and fields that it takes
    vectorized: bool = False
    stochastic: bool = False  # the same inputs give another result each time, so each run has a seed
    takes_seed: bool = False  # it is given that seed, which is never among the `inputs`
    gradients: bool = False  # it gives derivatives beside its outputs
    timeout: float | None = None
    retry: Retry = Retry()
    max_in_flight: int | None = None  # runs at a time, as its licences allow
    approximates: str | None = None  # the name of the model that this is a cheaper one of
    cost: float | None = None  # of a run, as a share of one of that model
    may_end_early: tuple[str, ...] = ()  # the curves that an event may end, so that a short one is whole
    fingerprint: dict[str, str] = field(default_factory=dict)  # a digest of each part that decides results
    slots: dict[str, list[formats.Slot]] = field(default_factory=dict)  # the formats of each input
    reader: FolderReader | None = None  # only where each run is a program in a folder of its own

    def describe(self) -> str:
        """Say in a few words how runs are made."""
        raise NotImplementedError

    def call(self, point: Point, folder: Path | None, tied: bool = False) -> Outcome:
        """Make one run here and now, in `folder` if it has one. If `tied`, it ends with this process."""
        raise NotImplementedError

    @property
    def has_folder(self) -> bool:
        """Whether each run is a program in a folder of its own, which may outlive the study."""
        return self.reader is not None

    @property
    def needs_process(self) -> bool:
        """Whether it must be called in a worker process, so that a crash or a hang costs one run."""
        return not self.has_folder and (self.may_crash or self.timeout is not None)

    @property
    def by_hand(self) -> bool:
        """Whether a person or another system does the runs."""
        return False

    @property
    def takes(self) -> dict[str, str]:
        """What each extraction rule takes of the numbers that it matches."""
        return {}

    def reaching(self, output: str) -> tuple[str, ...]:
        """The study's inputs on which an output depends."""
        return self.inputs

    def scatters(self, output: str) -> bool:
        """Whether an output may differ from run to run."""
        return self.stochastic

    def taken_for(self, output: str) -> tuple[str, ...]:
        """The inputs that a run with this output records."""
        return self.inputs

    @property
    def columns(self) -> list[str]:
        """Those of its inputs in a table, where a field too has one for each member."""
        return [each for name in self.inputs for each in members_of(name, self.sizes.get(name, 0)) or [name]]

    def given(self, point: Point) -> Point:
        """What the model is given for a run: its inputs, and the seed if it asks for that."""
        return without_seed(point) | ({SEED: point[SEED_KEY]} if self.takes_seed else {})

    def as_seen(self, point: Mapping[str, float | str]) -> Point:
        """Return the inputs at a point as the solver receives them."""
        seen = plain(point, self.inputs)
        for name, slots in self.slots.items():
            if isinstance(seen[name], Curve):
                seen[name] = Curve(self.seen_values(name, seen[name].values))
            elif not isinstance(seen[name], str):
                seen[name] = formats.rounded(seen[name], slots)
        return seen

    def seen_values(self, name: str, values: np.ndarray) -> np.ndarray:
        """Return many values of one input as the solver receives them."""
        if name not in self.slots or values.dtype.kind in "UO":
            return values
        if any(place.member is not None for place in self.slots[name]) and name in self.sizes:
            return values  # a deck that picks some members of a field leaves the others as they are
        distinct, places = np.unique(values, return_inverse=True)
        seen = [formats.rounded(value, self.slots[name]) for value in distinct.astype(float).tolist()]
        return np.array(seen)[places].reshape(values.shape)

    @property
    def rounds(self) -> tuple[str, ...]:
        """The inputs that are written with so few digits that it can matter."""
        return tuple(name for name, slots in self.slots.items() if any(slot.rounds for slot in slots))

    def resolution(self, name: str, value: float) -> float:
        """Return the gap, near `value`, between the values of an input that the solver can see."""
        return formats.resolution(float(value), self.slots[name]) if name in self.slots else 0.0

    def require_start(self) -> None:
        """Raise `SimulatorError` unless a run can be started on this machine."""

    def data(self) -> dict[str, str]:
        """Return a digest of each value that the model reads from the running program, as it is now."""
        return {}

    def load(self) -> None:
        """Get ready in a new process, so that the time this takes is not part of a run."""

    def recover(self, folder: Path, patience: float) -> Outcome | None:
        """Return the outcome of an earlier command's run, if it ends within `patience` of its start."""
        return None

    def require_safe(self, values: Values) -> None:
        """Raise `InputError` where a value would certainly be misread."""

    def warnings(self, values: Values) -> Iterable[str]:
        """Say what may spoil the answer, as far as it shows before any run."""
        return ()

    def hints(self, values: Values) -> Iterable[str]:
        """The same for what is usually meant as it is."""
        return ()

    def evaluate_arrays(self, arrays: Mapping[str, np.ndarray | Curve]) -> Sampled:
        """Evaluate a vectorized model at many points, outside the ledger."""
        raise InputError(
            f'only a Python model can be sampled directly, not {self.describe()}. Remove surrogate = "none".'
        )


def plain(point: Mapping[str, float | str], names: Sequence[str]) -> Point:
    """Pick the named values and any seed, as built-in types. Adding zero makes -0.0 and 0.0 one point."""
    values = {name: _built_in(point[name]) for name in names}
    return values | {SEED_KEY: int(point[SEED_KEY])} if SEED_KEY in point else values


def _built_in(value: float | str | Curve) -> float | str | Curve:
    return value if isinstance(value, Curve) else str(value) if isinstance(value, str) else float(value) + 0.0


def gathered(point: Point) -> Point:
    """With a list of its members for each vector and field."""
    return {name: v.values.tolist() if isinstance(v, Curve) else v for name, v in grouped(point).items()}


def operands(point: Point) -> Point:
    """As formulas take it, which may name a vector as well as its members."""
    lists = {name: v for name, v in grouped(point).items() if isinstance(v, list | Curve)}
    return point | {name: Members.counted_from_zero(np.asarray(v)) for name, v in lists.items()}


def outcome_of(
    answer: Mapping[str, object], seconds: float = 0.0, faults: Mapping[str, str] | None = None
) -> Outcome:
    """Read a model's answer. An output that cannot be read, or has a fault, fails a study that uses it."""
    numbers, curves, unread = {}, {}, dict(faults or {})
    for name, value in answer.items():
        try:
            found = float(value) if isinstance(value, float) else read_output(value)
        except ValueError as error:
            found, unread[name] = math.nan, str(error)
        if isinstance(found, Curve):
            curves[name] = found
        else:
            numbers[name] = found
    return Outcome(numbers, "", seconds, curves=curves, details={"unread": unread} if unread else {})
