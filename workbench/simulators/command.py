"""Models that are external programs, each run in a folder of its own."""

import json
import shlex
import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from workbench.errors import InputError
from workbench.keys import under
from workbench.simulators import dakota, program, supervisor
from workbench.simulators.extraction import Extraction, read_json, read_result
from workbench.simulators.simulator import Outcome, Point, RunFailure, Simulator, numbers_of
from workbench.simulators.sources import Source, digest, fingerprints, gather, unpack
from workbench.simulators.templates import Slot, Template, rounded, slot

if TYPE_CHECKING:
    from workbench.simulators.model import Model

INPUTS = "inputs.json"
OUTPUTS = "outputs.json"
RULE = "the rule for "


@dataclass(kw_only=True)
class Command(Simulator):
    """Writes a run's inputs, starts the program, and reads its outputs."""

    words: list[str]
    files: dict[str, Source]
    templates: list[Template]
    rules: dict[str, Extraction]
    format: str
    slots: list[Slot]  # every format in which an input is written
    home: Path

    @classmethod
    def bind(cls, model: "Model", folder: Path, inputs: tuple[str, ...], **common: Any) -> Self:
        """Read the model's files and check its templates and program."""
        assert model.command is not None
        form, rules = model.format or "json", model.outputs if isinstance(model.outputs, dict) else {}
        if form != "json" and not model.outputs:
            raise InputError("outputs: list the driver's responses, in the order in which it writes them.")
        with under("command"):
            written = program.split(model.command)
            words, files, elsewhere = program.locate(written, folder)
        with under("files"):
            files |= gather(folder, model.files)
        with under("number_format"):
            slot("", model.number_format)
        with under("templates"):
            decks = gather(folder, model.templates)
            templates = [
                Template(name, deck.data, inputs, model.number_format) for name, deck in decks.items()
            ]
        # A result file left from a trial by hand must not pass for a run's own.
        made = {INPUTS, OUTPUTS, dakota.PARAMETERS, dakota.RESULTS, *(rule.file for rule in rules.values())}
        made |= {*decks, *(template.target for template in templates)}
        files = {name: source for name, source in files.items() if name not in made}
        empty = {
            t.target: Source(b"", deck.executable) for t, deck in zip(templates, decks.values(), strict=True)
        }
        if words[0] in empty or words[0] in files:
            words[0] = f"./{words[0]}"
        program.check_start(words, files | empty)

        sources = elsewhere | files | decks
        slots = list(dict.fromkeys(place for template in templates for place in template.slots))
        texts = [" ".join(words).encode(), *(source.data for source in sources.values())]
        if templates and not (model.format or model.inputs or any(INPUTS.encode() in text for text in texts)):
            inputs = tuple(name for name in inputs if any(place.name == name for place in slots))
        if form != "json":
            slots += [slot(name, dakota.NUMBER_FORMAT) for name in inputs]
        parts = {"the command": digest(repr(written)), "the format": form} | fingerprints(sources)
        parts |= {f"the file {name}": digest(deck.data) for name, deck in decks.items()}
        parts |= {f"{RULE}'{n}'": digest(r.model_dump_json(exclude_defaults=True)) for n, r in rules.items()}
        if form != "json":
            parts["the order of inputs and outputs"] = digest(repr((inputs, common["outputs"])))
        return cls(
            words=words,
            files=files | empty,
            templates=templates,
            rules=rules,
            format=form,
            slots=slots,
            home=folder,
            inputs=inputs,
            fingerprint=parts,
            **common,
        )

    def describe(self) -> str:
        return f"the command '{shlex.join(self.words)}'"

    def as_seen(self, point: Mapping[str, Any]) -> Point:
        return rounded(super().as_seen(point), self.slots)

    def call(self, point: Point, folder: Path | None, tied: bool = False) -> Outcome:
        assert folder is not None
        try:
            self._prepare(point, folder)
        except RunFailure as failure:
            return Outcome(cause=str(failure))
        words, env = [program.runnable(self.words[0]), *self.words[1:]], {"WORKBENCH_STUDY": str(self.home)}
        if self.format != "json":
            words = dakota.command_line(words)
            env |= {"DAKOTA_PARAMETERS_FILE": dakota.PARAMETERS, "DAKOTA_RESULTS_FILE": dakota.RESULTS}
        process = supervisor.start(words, folder, self.timeout, env, tied)
        process.wait()
        assert process.stdin is not None
        process.stdin.close()
        if outcome := self.collect(folder):
            return outcome
        supervisor.end_orphans(folder)
        _check_room(folder)
        return Outcome(cause=f"stopped from outside: {program.exit_cause(process.returncode)}", lost=True)

    def harvest(self, folder: Path, patience: float) -> Outcome | None:
        """Return the outcome of an earlier command's run, if it ends within `patience` of its start."""
        if orphans := supervisor.orphans(folder):
            deadline = orphans[0].create_time() + patience
            while time.time() < deadline and not supervisor.ending(folder) and supervisor.orphans(folder):
                time.sleep(min(patience / 50, 2))
        if outcome := self.collect(folder):
            return outcome
        supervisor.end_orphans(folder)
        return None

    def _prepare(self, point: Point, folder: Path) -> None:
        if folder.exists():  # left by a ledger that has since been removed
            supervisor.end_orphans(folder)
            folder.rename(folder.with_name(f"{folder.name}.{time.time_ns()}"))
        folder.mkdir(parents=True)
        unpack(self.files, folder)
        for template in self.templates:
            (folder / template.target).write_bytes(template.fill(point))
        if self.format == "json":
            (folder / INPUTS).write_text(json.dumps(point, indent=1) + "\n")
        else:
            text = dakota.parameters(point, self.outputs or (), int(folder.name), self.format == "aprepro")
            (folder / dakota.PARAMETERS).write_bytes(text.encode())

    def collect(self, folder: Path) -> Outcome | None:
        """Read the outcome from a run's folder; None unless the solver is known to have ended."""
        end = supervisor.ending(folder)
        if end is None:
            return None
        if end["error"]:
            return Outcome(
                cause=f"cannot start: {end['error']}", log="A script needs a #! first line, with LF."
            )
        try:
            if end["timed_out"]:
                raise RunFailure(f"timed out after {self.timeout or end['seconds']:g} s")
            if end["code"] < 0 or (end["code"] > 0 and (self.format == "json" or self.rules)):
                raise RunFailure(program.exit_cause(end["code"]))
            outputs = self._read(folder)
        except RunFailure as failure:
            _check_room(folder)
            log = _tail(folder / supervisor.STDERR) or _tail(folder / supervisor.STDOUT)
            said = [line.strip() for line in log.splitlines() if line.strip()]
            telling = [line for line in said if "error" in line.lower()] or said
            cause = f"{failure}: {telling[-1][:200]}" if end["code"] and telling else str(failure)
            return Outcome({}, cause, end["seconds"], log)
        return Outcome(outputs, "", end["seconds"], _tail(folder / supervisor.STDERR))

    def _read(self, folder: Path) -> dict[str, float]:
        if self.rules:
            return {name: rule.read(folder) for name, rule in self.rules.items()}
        if self.format != "json":
            return dakota.results(read_result(folder, dakota.RESULTS), self.outputs or ())
        answer = read_json(folder, OUTPUTS)
        if not isinstance(answer, dict) or not answer:
            raise RunFailure(f"{OUTPUTS} is not an object of names and numbers")
        return numbers_of(answer)


def _check_room(folder: Path) -> None:
    """A run that fails on a full disk says nothing about its point."""
    if shutil.disk_usage(folder).free < 2**16:
        raise OSError("the disk is full")


def _tail(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            file.seek(max(path.stat().st_size - 2000, 0))
            return "\n".join(file.read().decode(errors="replace").strip().splitlines()[-15:])
    except OSError:
        return ""
