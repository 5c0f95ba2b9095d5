"""Models that are Python functions."""

import inspect
import os
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError, SimulatorError, suggest
from workbench.keys import under
from workbench.simulators.alignment import Aligned
from workbench.simulators.curve import Curve, read_output
from workbench.simulators.kinds.model_keys import ExecutedKeys, OneOrMany
from workbench.simulators.kinds.python.callables import FileFunction, fingerprint_of
from workbench.simulators.kinds.python.python_data import data_of
from workbench.simulators.kinds.source_files import fingerprints, gather
from workbench.simulators.simulator import Offer, Outcome, Point, Simulator, outcome_of, plain

LONGEST_WATCH = 0.2  # seconds in all; a log shows itself in the first calls, and large data is slow to digest


class FunctionKeys(ExecutedKeys):
    key = "python"

    python: str | Callable[..., object]
    vectorized: bool = False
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
        return Function(
            function=function,
            name=name,
            inputs=taken,
            vectorized=self.vectorized,
            fingerprint=parts | fingerprints(data),
            **self.shared(),
        )


@dataclass(kw_only=True)
class Function(Simulator):
    """Calls a function with keyword arguments; it returns a mapping of output names to numbers."""

    function: Callable[..., Any]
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
        arguments = {name: np.array([value]) for name, value in point.items()} if self.vectorized else point
        started = time.perf_counter()
        try:
            answer = self.function(**arguments)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"[:300]
            return Outcome({}, cause, time.perf_counter() - started, _own_traceback(error))
        seconds = time.perf_counter() - started
        if not hasattr(answer, "items") or len(answer) == 0:
            # None, NaN and an empty mapping are ways to report a failed run.
            nothing = (
                answer is None or hasattr(answer, "items") or (isinstance(answer, float) and answer != answer)
            )
            return Outcome({}, _not_a_mapping(answer), seconds, mistake=not nothing)
        return outcome_of(answer, seconds)

    def evaluate_arrays(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        shape = np.broadcast_shapes(*(np.shape(array) for array in arrays.values()))
        # Copies, so that a model that works in place cannot change the caller's sample.
        columns = {name: np.broadcast_to(arrays[name], shape).flatten() for name in self.inputs}
        size = int(np.prod(shape))
        if not self.vectorized:
            rows = zip(*(column.tolist() for column in columns.values()), strict=True)
            points = (plain(dict(zip(self.inputs, row, strict=True)), self.inputs) for row in rows)
            return _stacked([outcome_of(self._answer(point)) for point in points], shape)
        outputs: dict[str, Any] = {}
        for name, values in self._answer(columns).items():
            if curve := _points_by_members(values, size):
                outputs[str(name)] = curve
                continue
            try:
                flat = np.asarray(values, dtype=float).reshape(-1)
            except (TypeError, ValueError):
                continue  # a note or the like, which no formula can use
            if flat.size not in (1, size):
                raise InputError(
                    f"{self.name} returned {flat.size} values of '{name}' for {size} points. "
                    "Return one for each point (of a curve, one row), or remove vectorized = true."
                )
            outputs[str(name)] = (flat if flat.size == size else flat.repeat(size)).reshape(shape)
        return outputs

    def _answer(self, arguments: Point) -> Mapping[str, Any]:
        try:
            answer = self.function(**arguments)
        except (Exception, SystemExit) as error:
            raise SimulatorError(
                f"{self.name} failed while it was sampled:\n{_own_traceback(error)}"
            ) from None
        if not hasattr(answer, "items"):
            raise InputError(f"{self.name} {_not_a_mapping(answer)}.")
        return answer


def _points_by_members(values: Any, points: int) -> Curve | None:
    try:
        found = read_output(values, points)
    except ValueError:
        return None
    return Curve(found.values.reshape(points, -1), found.axis) if isinstance(found, Curve) else None


def _stacked(answers: list[Outcome], shape: tuple[int, ...]) -> dict[str, Any]:
    names = dict.fromkeys(name for answer in answers for name in answer.outputs)
    outputs: dict[str, Any] = {
        name: np.reshape([answer.outputs.get(name, np.nan) for answer in answers], shape) for name in names
    }
    for name in answers[0].curves if answers else ():
        curves = [answer.curves[name] for answer in answers if name in answer.curves]
        if len(curves) == len(answers) and all(
            c.axis is not None or len(c) == len(curves[0]) for c in curves
        ):
            aligned = Aligned(curves)
            outputs[name] = Curve(aligned.table(), aligned.axis)
    return outputs


def _not_a_mapping(answer: Any) -> str:
    return f'returned {answer!r:.60}, not a mapping of names to numbers such as {{"stress": 1.5}}'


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


def _taken_by(function: Callable[..., Any], name: str, offer: Offer) -> tuple[str, ...]:
    offered = offer.names
    if (parameters := _parameters(function)) is None:
        return offered
    for parameter in filter(_required, parameters):
        if parameter.kind is parameter.POSITIONAL_ONLY:
            raise InputError(f"{name} takes '{parameter.name}' by position only. Remove the '/'.")
        if parameter.name in offer.formulas:
            offered += (parameter.name,)
        elif parameter.name not in offered:
            cure = suggest(parameter.name, (*offer.names, *offer.formulas))
            raise InputError(f"{name} takes '{parameter.name}', which is not a variable. {cure}")
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return offered
    named = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if taken := tuple(variable for variable in offered if variable in named):
        return taken
    raise InputError(f"{name} takes none of the variables. Name its arguments after them.")
