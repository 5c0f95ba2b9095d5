"""Models that are Python functions."""

import inspect
import os
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from workbench.errors import InputError, SimulatorError, suggest
from workbench.formulas import Members
from workbench.keys import under
from workbench.members import grouped
from workbench.simulators.curve import Curve, read_output
from workbench.simulators.failure import Failure
from workbench.simulators.gradients import outcome_with_gradients
from workbench.simulators.kinds.model_keys import ExecutedKeys, OneOrMany
from workbench.simulators.kinds.python.file_function import FileFunction
from workbench.simulators.kinds.python.fingerprint import data_of, fingerprint_of
from workbench.simulators.kinds.python.returned import by_name
from workbench.simulators.kinds.source_files import fingerprints, gather
from workbench.simulators.seeds import SEED, seed_cure
from workbench.simulators.simulator import Offer, Outcome, Point, Sampled, Simulator, gathered, outcome_of

LONGEST_WATCH = 0.2  # seconds in all; a log shows itself in the first calls, and large data is slow to digest


class FunctionKeys(ExecutedKeys):
    key = "python"

    python: str | Callable[..., object]
    vectorized: bool = False
    gradients: bool = False
    files: OneOrMany[Path] = ()

    def named(self, folder: Path) -> set[str]:
        with under("python"):
            function = self.python
            if isinstance(function, str):
                function = FileFunction(function, folder, gather(folder, self.files)).load()
        return {parameter.name for parameter in _parameters(function) or () if _required(parameter)}

    def bind(self, folder: Path, offer: Offer) -> "Function":
        """Load the function, and check its signature against the inputs on offer."""
        with under("files"):
            data = gather(folder, self.files)
        with under("python"):
            function: Callable[..., object]
            if isinstance(self.python, str):
                function = FileFunction(self.python, folder, data)
                name, loaded, parts = self.python, function.load(), function.fingerprint()
            else:
                function = loaded = self.python
                name = getattr(function, "__name__", type(function).__name__)
                parts = {"the function": fingerprint_of(function)}
            taken = _taken_by(loaded, name, offer)
        if offer.seed and any(
            p.name == SEED and isinstance(p.default, int) for p in _parameters(loaded) or ()
        ):
            parts["giving each run a seed in place of the default"] = "given"  # earlier runs shared one draw
        return Function(
            function=function,
            name=name,
            inputs=taken,
            vectorized=self.vectorized,
            gradients=self.gradients,
            fingerprint=parts | fingerprints(data),
            **self.shared(),
        )


@dataclass(kw_only=True)
class Function(Simulator):
    """Calls a function with keyword arguments; `by_name` says what it may return."""

    function: Callable[..., object]
    name: str
    watch_seconds: float = 0.0  # spent so far on looking at the function's data

    def describe(self) -> str:
        return f"the {'vectorized ' * self.vectorized}Python function {self.name}"

    def load(self) -> None:
        if isinstance(self.function, FileFunction):
            self.function.load()

    def data(self) -> dict[str, str]:
        return {} if isinstance(self.function, FileFunction) else data_of(self.function)

    def call(self, point: Point, folder: Path | None, tied: bool = False) -> Outcome:
        """Call the function, and note the data that the call changes: those are no settings, but its own."""
        if self.watch_seconds > LONGEST_WATCH:
            return self._call(point)
        started = time.perf_counter()
        before = self.data()
        self.watch_seconds += time.perf_counter() - started
        outcome = self._call(point)
        writes = [path for path, after in self.data().items() if before.get(path) != after]
        return replace(outcome, details=outcome.details | {"writes": writes}) if writes else outcome

    def _call(self, point: Point) -> Outcome:
        point = {
            name: np.array(v) if isinstance(v, list) else v for name, v in gathered(self.given(point)).items()
        }
        arguments = {name: np.array([value]) for name, value in point.items()} if self.vectorized else point
        started = time.perf_counter()
        try:
            answer = self.function(**arguments)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"[:300]
            return Outcome({}, cause, time.perf_counter() - started, _own_traceback(error))
        seconds = time.perf_counter() - started
        try:
            named = by_name(answer, self.outputs)
        except ValueError as error:
            return Outcome({}, str(error), seconds, failure=Failure.MISTAKE)
        read = outcome_with_gradients if self.gradients else outcome_of
        return read(named, seconds) if named else Outcome({}, f"returned {answer!r:.60}", seconds)

    def evaluate_arrays(self, arrays: Mapping[str, np.ndarray | Curve]) -> Sampled:
        curves = {name: a.values for name, a in arrays.items() if isinstance(a, Curve | Members)}
        shape = np.broadcast_shapes(
            *(curves[n].shape[:-1] if n in curves else np.shape(a) for n, a in arrays.items())
        )
        size = int(np.prod(shape))
        # Copies, so that a model that works in place cannot change the caller's sample.
        taken = {
            name: np.array(np.broadcast_to(curves[name], (size, curves[name].shape[-1])))
            if name in curves
            else np.broadcast_to(arrays[name], shape).flatten()
            for name in self.inputs
        }
        columns = {
            name: np.stack(v, axis=1) if isinstance(v, list) else v for name, v in grouped(taken).items()
        }
        outputs: Sampled = {}
        for name, values in self._for_all(columns, size).items():
            if curve := _points_by_members(values, size):
                outputs[name] = curve
                continue
            try:
                flat = np.asarray(_real(values), dtype=float).reshape(-1)
            except (TypeError, ValueError):
                continue  # a note or the like, which no formula can use
            if flat.size not in (1, size):
                raise InputError(
                    f"{self.name} returned {flat.size} values of '{name}' for {size} points. "
                    "Return one for each point (of a curve, one row), or remove vectorized = true."
                )
            outputs[name] = (flat if flat.size == size else flat.repeat(size)).reshape(shape)
        return outputs

    def _answer(self, arguments: Mapping[str, object]) -> object:
        try:
            return self.function(**arguments)
        except (Exception, SystemExit) as error:
            raise SimulatorError(
                f"{self.name} failed while it was sampled:\n{_own_traceback(error)}"
            ) from None

    def _for_all(self, columns: Mapping[str, np.ndarray], size: int) -> Mapping[str, object]:
        """A vectorized function's table may have a row for each output, or a row for each point."""
        answer, count = self._answer(columns), len(self.outputs or ())
        if isinstance(answer, np.ndarray) and count > 1 and answer.shape[:2] == (size, count):
            first = {name: column[:1] for name, column in columns.items()}
            by_point = size != count or len(np.asarray(self._answer(first))) == 1
            answer = answer.swapaxes(0, 1) if by_point else answer
        try:
            return by_name(answer, self.outputs)
        except ValueError as error:
            raise InputError(f"{self.name} {error}.") from None


def _real(values: object) -> np.ndarray:
    """A complex number is no result. Left to itself, numpy would drop its imaginary part."""
    array = np.asarray(values)
    return np.where(array.imag == 0, array.real, np.nan) if np.iscomplexobj(array) else array


def _points_by_members(values: object, points: int) -> Curve | None:
    try:
        found = read_output(values, points)
    except ValueError:
        return None
    return Curve(found.values.reshape(points, -1), found.axis) if isinstance(found, Curve) else None


def _own_traceback(error: BaseException) -> str:
    """Return the error with the last places in the user's code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if os.path.dirname(frame.filename) != os.path.dirname(__file__)]
    return "".join(traceback.format_list(own[-4:]) + traceback.format_exception_only(error))[-2000:].rstrip()


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter] | None:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled code need not show them
        return None


def _required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty and "VAR" not in parameter.kind.name


def _taken_by(function: Callable[..., object], name: str, offer: Offer) -> tuple[str, ...]:
    offered = offer.names
    if (parameters := _parameters(function)) is None:
        return offered
    if offer.seed and SEED not in offered and any(parameter.name == SEED for parameter in parameters):
        offered += (SEED,)  # also where it has a default
    for parameter in filter(_required, parameters):
        if parameter.kind is parameter.POSITIONAL_ONLY:
            raise InputError(f"{name} takes '{parameter.name}' by position only. Remove the '/'.")
        if parameter.name in offer.formulas and parameter.name not in offered:
            offered += (parameter.name,)
        elif parameter.name not in offered:
            cure = seed_cure(parameter.name) or suggest(parameter.name, (*offer.names, *offer.formulas))
            raise InputError(f"{name} takes '{parameter.name}', which is not a variable. {cure}")
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return offered
    named = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if taken := tuple(variable for variable in offered if variable in named):
        return taken
    raise InputError(f"{name} takes none of the variables. Name its arguments after them.")
