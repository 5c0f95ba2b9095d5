"""Models that are Functional Mock-up Units, simulated by FMPy."""

import io
import math
import tempfile
import time
import zipfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from workbench.errors import InputError, SimulatorError, require_extra, suggest
from workbench.keys import Number, Section, under
from workbench.members import flattened, members_of, whole_name
from workbench.simulators.curve import PEAKS
from workbench.simulators.failure import Failure
from workbench.simulators.kinds.model_keys import Draft, Entry, ExecutedKeys
from workbench.simulators.kinds.source_files import digest, read_one
from workbench.simulators.simulator import Offer, Outcome, Point, Simulator, outcome_of

if TYPE_CHECKING:
    from fmpy.fmi2 import FMU2Model
    from fmpy.fmi3 import FMU3Model
    from fmpy.model_description import ModelDescription, ModelVariable
    from fmpy.simulation import Recorder

MOST_OWN_STEPS = 100_000  # each takes a call from Python; past this the FMU's own step size is not used
MOST_UNPACKED = 2**32  # bytes
SINGLE_PRECISION = 1e-6  # how nearly a parameter must come back as it was set

_REAL = ("Real", "Float64", "Float32")
_NO_NUMBER = ("String", "Binary", "Clock")
Positive = Annotated[Number, Field(gt=0)]


class VariableRule(Section):
    """Which variable of the FMU an output is, and what is taken of its history."""

    variable: str | None = None  # by default the output's own name
    take: Literal["first", "last", "max", "min", "absmax", "all"] = "last"


class FmuKeys(ExecutedKeys):
    key = "fmu"
    rule = VariableRule
    suffixes = (".fmu",)

    fmu: Path
    parameters: dict[str, str] = Field(default={})
    stop_time: Number | None = None
    step: Positive | None = None
    tolerance: Positive | None = None
    outputs: tuple[str, ...] | dict[str, VariableRule] | None = None

    @classmethod
    def draft(cls, path: Path) -> Draft:
        description = _describe(read_one(path.parent, Path(path.name)))
        draft = Draft("parameters", "variable")
        for each in description.modelVariables:
            unit = each.unit or (each.declaredType and each.declaredType.unit) or ""
            if each.causality in ("parameter", "input") and each.type in _REAL and not _unsettable(each):
                draft.inputs.append(Entry(each.name, float(each.start or 0), unit, each.description or ""))
            elif each.causality == "output" and each.type not in _NO_NUMBER and not each.shape:
                draft.outputs.append(Entry(each.name, None, unit, each.description or ""))
        if not draft.inputs or not draft.outputs:
            raise InputError("it has no real parameter, or no output. Export it again with both.")
        if _experiment(description)[1] is None:
            draft.keys.append("stop_time = 1  # the FMU states none")
        return draft

    def named(self, folder: Path) -> set[str]:
        return set(self.parameters)

    def bind(self, folder: Path, offer: Offer) -> "Fmu":
        with under("fmu"):
            data = read_one(folder, self.fmu)
        with under(self.fmu.name):
            description = _describe(data)
            content = _content(data)
        variables = {each.name: each for each in description.modelVariables}
        parameters, rules = self._parameters(variables, offer), self._rules(variables)
        start, stop, own = _experiment(description)
        stop = stop if self.stop_time is None else self.stop_time
        if stop is None or stop < start:
            raise InputError(f"stop_time: say when the simulation ends. It starts at {start:g}.")
        step = self.step or (own if own and stop - start <= MOST_OWN_STEPS * own else None)
        parts = {"the FMU": content, "its stop_time, step or tolerance": repr((stop, step, self.tolerance))}
        parts |= {f"the parameter for '{name}'": parameter for name, parameter in parameters.items()}
        parts |= {f"the variable for '{name}'": " ".join(rule) for name, rule in rules.items()}
        shared = self.shared()
        shared["outputs"] = tuple(rules)
        return Fmu(
            name=self.fmu.name,
            archive=data,
            parameters=parameters,
            rules=rules,
            stop=stop,
            step=step,
            tolerance=self.tolerance,
            inputs=tuple(dict.fromkeys(map(whole_name, parameters))),
            fingerprint=parts,
            **shared,
        )

    def _parameters(self, variables: "dict[str, ModelVariable]", offer: Offer) -> dict[str, str]:
        settable = [name for name, each in variables.items() if not _unsettable(each)]
        namesakes = (variables.keys() & offer.names) | (set(settable) & set(offer.formulas))
        namesakes |= offer.sizes.keys() & set(map(whole_name, settable))
        found: dict[str, str] = {}
        for name, place in self.places(offer, "parameters", self.parameters, namesakes).items():
            size, first = (
                offer.sizes.get(name, 0),
                int(f"{place}[0]" not in variables),
            )  # Modelica counts from 1
            if size and f"{place}[{first + size}]" in variables:
                raise InputError(
                    f"parameters: {name}: '{place}' has more than its {size:,} members. Correct size."
                )
            found |= {m: f"{place}[{i}]" for i, m in enumerate(members_of(name, size), first)} or {
                name: place
            }
        for name, parameter in found.items():
            with under(f"parameters: {name}"):
                if parameter not in variables:
                    raise InputError(f"the FMU has no '{parameter:.80}'. {suggest(parameter, settable)}")
                if reason := _unsettable(variables[parameter]):
                    raise InputError(
                        f"'{parameter}' cannot be set, since {reason}. Export the FMU with it as a "
                        "parameter, or name another."
                    )
                if variables[parameter].type not in _REAL and name in set(offer.names) & set(
                    offer.continuous
                ):
                    kind = variables[parameter].type
                    raise InputError(f"'{parameter}' is of the type {kind}. Give the variable listed values.")
                if list(found.values()).count(parameter) > 1:
                    raise InputError(f"'{parameter}' is also set by another variable. Give each its own.")
        return found

    def _rules(self, variables: "dict[str, ModelVariable]") -> dict[str, tuple[str, str]]:
        """The variable of each output, and what is taken of it."""
        numbers = [name for name, each in variables.items() if each.type not in _NO_NUMBER]
        usual = [name for name in numbers if variables[name].causality == "output"]
        stated = (
            self.outputs
            if isinstance(self.outputs, dict)
            else dict.fromkeys(self.outputs or usual, VariableRule())
        )
        rules = {name: (rule.variable or name, rule.take) for name, rule in stated.items()}
        for name, (variable, take) in rules.items():
            if variable not in numbers:
                cure = suggest(variable, dict.fromkeys([*usual, *numbers]))
                raise InputError(f"outputs: {name}: the FMU has no number '{variable:.80}'. {cure}")
            if variables[variable].shape and take not in ("first", "last"):
                raise InputError(
                    f"outputs: {name}: '{variable}' is an array, so only its first or last is taken."
                )
        if not rules:
            raise InputError("outputs: the FMU marks none as such. Name some of its variables.")
        return dict(rules)


@dataclass(kw_only=True)
class Fmu(Simulator):
    """Each run unpacks, loads and simulates a copy of its own, so that no state is left from the last."""

    takes_curves = False
    may_crash = True

    name: str
    archive: bytes
    parameters: dict[str, str]
    rules: dict[str, tuple[str, str]]
    stop: float
    step: float | None
    tolerance: float | None

    @property
    def takes(self) -> dict[str, str]:
        return {name: take for name, (_, take) in self.rules.items()}

    @cached_property
    def _description(self) -> "ModelDescription":
        return _describe(self.archive)

    def describe(self) -> str:
        return f"the FMU {self.name}"

    def require_start(self) -> None:
        from fmpy import platform, platform_tuple, sharedLibraryExtension

        names = [Path(name).parts for name in zipfile.ZipFile(io.BytesIO(self.archive)).namelist()]
        binaries = [parts for parts in names if parts[0] == "binaries" and len(parts) > 2]
        if not any(
            p[1] in (platform, platform_tuple) and p[2].endswith(sharedLibraryExtension) for p in binaries
        ):
            others = ", ".join(sorted({parts[1] for parts in binaries}))
            has_source = any(parts[0] == "sources" for parts in names)
            cure = (
                f"Build one from its source with 'fmpy compile {self.name}'"
                if has_source
                else "Export it again"
            )
            raise SimulatorError(
                f"{self.name} has no binary for this platform, {platform_tuple}"
                f"{others and f', but only for {others}'}. {cure} on a machine like this one."
            )

    def load(self) -> None:
        self.require_start()

    def call(self, point: Point, folder: Path | None, tied: bool = False) -> Outcome:
        started = time.perf_counter()
        log: list[str] = []
        try:
            values = {self.parameters[name]: value for name, value in flattened(self.given(point)).items()}
            history = self._simulate(self._start_values(values), log)
            return self._outcome(history, time.perf_counter() - started)
        except Exception as error:  # FMPy raises nothing more particular
            said = f" {log[-1]}" if log else ""
            seconds = time.perf_counter() - started
            failure = Failure.MISTAKE if isinstance(error, InputError) else None
            return Outcome({}, f"{error}{said}"[:300], seconds, "\n".join(log[-15:]), failure)

    def _start_values(self, values: Point) -> Point:
        """FMPy would cut 2.7 to 2 for an integer, and knows no labels."""
        found: Point = {}
        for each in self._description.modelVariables:
            if each.name in values:
                items = each.declaredType.items if each.type == "Enumeration" else ()
                labels: Point = {item.name: float(item.value) for item in items}
                found[each.name] = labels.get(values[each.name], values[each.name])
                value = found[each.name]
                text = isinstance(value, str)
                if text != (each.type == "String") or not (
                    text or each.type in _REAL or float(value).is_integer()
                ):
                    raise InputError(
                        f"cannot take {value!r:.60} for '{each.name}', whose type is {each.type}"
                    )
        return found

    def _simulate(self, values: Point, log: list[str]) -> np.ndarray:
        from fmpy import extract, instantiate_fmu, simulate_fmu

        description = self._description
        fixed = [
            v.name for v in description.modelVariables if v.name in values and v.causality == "parameter"
        ]
        checked = [name for name in fixed if not isinstance(values[name], str)]

        def note(*details: bytes) -> None:
            log.append(details[-1].decode(errors="replace").strip())

        with tempfile.TemporaryDirectory(prefix="workbench-fmu-", ignore_cleanup_errors=True) as scratch:
            extract(io.BytesIO(self.archive), scratch)
            instance = instantiate_fmu(scratch, description, logger=note)
            try:
                history = simulate_fmu(
                    scratch,
                    stop_time=self.stop,
                    output_interval=self.step,
                    relative_tolerance=self.tolerance,
                    start_values=values,
                    output={*checked, *(variable for variable, _ in self.rules.values())},
                    step_finished=_Steps(instance, description.coSimulation is None).go_on,
                    model_description=description,
                    fmu_instance=instance,
                )
            finally:
                instance.freeInstance()
        for name in checked:
            if not math.isclose(used := history[name][0], values[name], rel_tol=SINGLE_PRECISION):
                raise InputError(f"was given {name} = {values[name]:g}, but used {used:g}")
        return history

    def _outcome(self, history: np.ndarray, seconds: float) -> Outcome:
        times, interface = history["time"], self._description.coSimulation
        # An FMU with steps of one size stops at the last whole step.
        whole_steps = interface and not interface.canHandleVariableCommunicationStepSize and len(times) > 1
        slack = times[1] - times[0] if whole_steps else 0.0
        short = self.stop - times[-1] > max(slack * (1 - 1e-6), 1e-9 * abs(self.stop))
        answer: dict[str, object] = {}
        unread = {}
        for name, (variable, take) in self.rules.items():
            values = history[variable].astype(float)
            if short and name not in self.may_end_early:
                answer[name] = math.nan
                unread[name] = (
                    f"the simulation ended at {times[-1]:g}, before its stop_time of {self.stop:g}. "
                    "If an event may end it, list the output under may_end_early"
                )
            elif take in ("first", "last"):
                answer[name] = values[0 if take == "first" else -1]
            else:
                answer[name] = {"values": values, "axis": times}
        outcome = outcome_of(answer, seconds, unread)
        peaks = {
            name: replace(c, peak=self.takes[name])
            for name, c in outcome.curves.items()
            if self.takes[name] in PEAKS
        }
        numbers = {name: PEAKS[curve.peak](curve.values) for name, curve in peaks.items()}
        return replace(outcome, outputs=outcome.outputs | numbers, curves=outcome.curves | peaks)


class _Steps:
    """Mends two ends of FMPy's loops: it repeats a discarded step for ever, and may not record the last."""

    def __init__(self, instance: "FMU2Model | FMU3Model", exchange: bool) -> None:
        self.time, self.ended = -math.inf, False
        self.exchange = exchange
        if self.exchange:
            self._completed, instance.completedIntegratorStep = (
                instance.completedIntegratorStep,
                self.completed,
            )

    def completed(self) -> tuple[bool, bool]:
        event, self.ended = self._completed()
        return event, False

    def go_on(self, now: float, recorder: "Recorder") -> bool:
        if self.ended:
            recorder.sample(now)
        stuck, self.time = not self.exchange and now <= self.time, now
        return not self.ended and not stuck


def _describe(data: bytes) -> "ModelDescription":
    require_extra("fmpy", "fmu", "an FMU")
    from fmpy import read_model_description

    try:
        # Many tools write descriptions that break the schema in ways that do no harm.
        description = read_model_description(io.BytesIO(data), validate=False)
    except Exception as error:  # a damaged archive can raise nearly anything
        raise InputError(f"this is not a readable FMU ({error!s:.200}). Export it again.") from None
    if description.fmiVersion.startswith("1") or not (description.coSimulation or description.modelExchange):
        raise InputError("export it again, as FMI 2 or 3, for co-simulation or for model exchange.")
    return description


def _content(data: bytes) -> str:
    """A digest of the files in the archive, so that packing them again changes nothing."""
    members = [each for each in zipfile.ZipFile(io.BytesIO(data)).infolist() if not each.is_dir()]
    if sum(each.file_size for each in members) > MOST_UNPACKED:
        raise InputError("it unpacks to more than the limit of 4 GiB, and each run unpacks it.")
    return digest(repr(sorted((each.filename, each.file_size, each.CRC) for each in members)))


def _experiment(description: "ModelDescription") -> tuple[float, float | None, float | None]:
    """The start, the stop and the step that the FMU suggests."""
    own = description.defaultExperiment
    stated = (own.startTime, own.stopTime, own.stepSize) if own else (None, None, None)
    start, stop, step = (None if text is None else float(text) for text in stated)
    return start or 0.0, stop, step


def _unsettable(variable: "ModelVariable") -> str:
    """Why a value that is set before initialisation would not hold, or nothing."""
    if variable.variability == "constant":
        return "it is a constant"
    if variable.causality == "structuralParameter" or variable.shape or variable.type in ("Binary", "Clock"):
        return "it is structural, or not a single value"
    if variable.causality != "input" and variable.initial != "exact":
        return "the FMU calculates it"
    return ""
