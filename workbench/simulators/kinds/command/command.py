"""Models that are external programs, each run in a folder of its own."""

import json
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from workbench.errors import InputError, suggest
from workbench.keys import Whole, under
from workbench.members import flattened, whole_name
from workbench.quoting import typed
from workbench.simulators import supervisor
from workbench.simulators.curve import MOST_MEMBERS
from workbench.simulators.failure import Failure, RunFailure, exit_cause
from workbench.simulators.kinds.command import deck_checks, program
from workbench.simulators.kinds.command.answers import OUTPUTS, Answers, check_room
from workbench.simulators.kinds.model_keys import ExecutedKeys, OneOrMany
from workbench.simulators.kinds.source_files import Source, digest, fingerprints, gather, unpack
from workbench.simulators.simulator import Offer, Outcome, Point, Simulator, Values, gathered
from workbench.simulators.solver_files import dakota
from workbench.simulators.solver_files.extraction import Extraction
from workbench.simulators.solver_files.formats import DEFAULT_FORMAT, Slot, by_name, slot
from workbench.simulators.solver_files.signs import Sign
from workbench.simulators.solver_files.templates import (
    PLACEHOLDER,
    Placeholders,
    Template,
    fill_word,
    slots_of,
)

INPUTS = "inputs.json"
Signs = Annotated[tuple[Sign, ...], BeforeValidator(Sign.several)]


class CommandKeys(ExecutedKeys):
    key = "command"
    rule = Extraction

    command: str | tuple[str, ...]
    files: OneOrMany[Path] = ()
    copy_files: OneOrMany[Path] = ()
    templates: OneOrMany[Path] = ()
    number_format: str = DEFAULT_FORMAT
    format: Literal["json", "dakota", "aprepro"] | None = None
    outputs: tuple[str, ...] | dict[str, Extraction] | None = None
    lengths: dict[str, Annotated[Whole, Field(ge=1, le=MOST_MEMBERS)]] = Field(default={})
    gradients: bool = False
    fail_on: Signs = ()
    fail_unless: Signs = ()

    @field_validator("command", mode="before")
    @classmethod
    def _words(cls, value: object) -> object:
        return tuple(map(str, value)) if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _lengths_fit(self) -> Self:
        if self.lengths and (self.format or "json") == "json":
            raise ValueError(
                'lengths: goes with format = "dakota" or "aprepro". Other curves show their own.'
            )
        if unknown := [name for name in self.lengths if name not in (self.outputs or ())]:
            cure = suggest(unknown[0], self.outputs or ())
            raise ValueError(f"lengths: '{unknown[0]:.60}' is not among the outputs. {cure}")
        return self

    def named(self, folder: Path) -> set[str]:
        with under("templates"):
            decks = [deck.data.decode(errors="replace") for deck in gather(folder, self.templates).values()]
        found = (
            place[1] or "" for text in (*decks, str(self.command)) for place in PLACEHOLDER.finditer(text)
        )
        return {whole_name(place.partition(":")[0].strip()) for place in found}

    def bind(self, folder: Path, offer: Offer) -> "Command":
        """Read the model's files and check its templates and program."""
        with under("number_format"):
            slot("", self.number_format)
        outputs = tuple(self.outputs or ())
        form, rules = self.format or "json", self.outputs if isinstance(self.outputs, dict) else {}
        if form != "json" and not self.outputs:
            raise InputError("outputs: list the driver's responses, in the order in which it writes them.")
        if self.gradients and rules:
            raise InputError(
                "gradients: extraction rules read none. Have the command write its outputs and their "
                f"gradients in {OUTPUTS}, and list only the names under outputs."
            )
        answers = Answers(
            form, outputs, rules, self.fail_on, self.fail_unless, self.lengths, self.timeout, self.gradients
        )
        known = (*offer.names, *offer.formulas)
        placeholders = Placeholders(known, self.number_format, offer.continuous, offer.seed, offer.sizes)
        with under("command"):
            written = program.split(self.command)
            words, files, elsewhere = program.locate(written, folder)
            first, *arguments = map(placeholders.split, words)
            if slots_of(first):
                raise InputError("the program's name cannot hold a placeholder. Pass the value to a script.")
        with under("files"):
            files |= gather(folder, self.files)
        with under("copy_files"):
            files |= gather(folder, self.copy_files, at_top=True)
        with under("templates"):
            decks = gather(folder, self.templates)
            templates = [Template(name, deck.data, placeholders) for name, deck in decks.items()]
        # A result file left from a trial by hand must not pass for a run's own.
        made = {INPUTS, OUTPUTS, dakota.PARAMETERS, dakota.RESULTS, *decks, *(t.target for t in templates)}
        made |= {PurePath(name).as_posix() for name in answers.files}
        made |= {PurePath(sign.file).as_posix() for sign in (*self.fail_on, *self.fail_unless) if sign.file}
        files = {name: source for name, source in files.items() if name not in made}
        empty = {
            t.target: Source(b"", deck.executable) for t, deck in zip(templates, decks.values(), strict=True)
        }
        if words[0] in empty or words[0] in files:
            words[0] = f"./{words[0]}"
        program.check_script(words, files | empty)

        sources = elsewhere | files | decks
        texts = [" ".join(words).encode(errors="replace"), *(source.data for source in sources.values())]
        in_command = [place for parts in arguments for place in slots_of(parts)]
        slots = [*in_command, *(place for template in templates for place in template.slots)]
        named = {place.name for place in slots}
        takes_all = not slots or self.format or self.inputs or any(INPUTS.encode() in t for t in texts)
        inputs = tuple(n for n in placeholders.names if n in named or (takes_all and n in offer.names))
        parts = {"the command": digest(repr(written)), "the format": form} | fingerprints(sources)
        parts |= {f"the file {name}": digest(deck.data) for name, deck in decks.items()}
        parts |= answers.fingerprint()
        if in_command:  # runs that were given the placeholder itself, as text, must not be used
            parts["the filling of the command's placeholders"] = "filled"
        if form != "json":
            slots += [slot(name, dakota.NUMBER_FORMAT) for name in inputs]
            parts["the order of inputs and outputs"] = digest(repr((inputs, outputs)))
        return Command(
            words=words,
            arguments=arguments,
            files=files | empty,
            templates=templates,
            answers=answers,
            reader=answers,
            format=form,
            gradients=self.gradients,
            slots=by_name(slots),
            whole=set(offer.whole),
            home=str(folder),
            looks_upwards=form != "json" and dakota.looks_upwards(texts, folder),
            inputs=inputs,
            fingerprint=parts,
            **self.shared(),
        )


@dataclass(kw_only=True)
class Command(Simulator):
    """Writes a run's inputs, starts the program, and reads its outputs."""

    words: list[str]
    arguments: list[list[str | Slot]]  # the words after the first, cut at their placeholders
    files: dict[str, Source]
    templates: list[Template]
    answers: Answers
    format: str
    whole: Collection[str]
    home: str  # the study's folder; not a Path, which a worker on another system could not unpickle
    looks_upwards: bool  # a Dakota driver that may open ../file

    @property
    def takes(self) -> dict[str, str]:
        return {name: rule.take for name, rule in self.answers.rules.items()}

    def describe(self) -> str:
        return f"the command '{typed(self.words)}'"

    def require_start(self) -> None:
        program.check_start(self.words[0], self.files)

    def require_safe(self, values: Values) -> None:
        deck_checks.require_safe(self, values)

    def warnings(self, values: Values) -> list[str]:
        return deck_checks.warnings(self, values)

    def hints(self, values: Values) -> list[str]:
        return deck_checks.without_point(self, values)

    def call(self, point: Point, folder: Path | None, tied: bool = False) -> Outcome:
        assert folder is not None
        point = gathered(self.given(point))
        try:
            words = [self.words[0], *(fill_word(parts, point) for parts in self.arguments)]
        except RunFailure as failure:
            return Outcome(cause=str(failure))
        env = {"WORKBENCH_STUDY": self.home}
        if self.format != "json":
            words = dakota.command_line(words)
            env |= dakota.environment(folder, Path(self.home))
        try:
            self._prepare(point, folder)
            line = program.command_line(words, folder, env)
        except RunFailure as failure:
            return Outcome(cause=str(failure))
        process = supervisor.start(line, folder, self.timeout, env, tied)
        process.wait()
        assert process.stdin is not None
        process.stdin.close()
        if outcome := self.answers.collect(folder):
            return outcome
        supervisor.end_orphans(folder)
        check_room(folder)
        return Outcome(cause=f"stopped from outside: {exit_cause(process.returncode)}", failure=Failure.LOST)

    def recover(self, folder: Path, patience: float) -> Outcome | None:
        if orphans := supervisor.orphans(folder):
            deadline = orphans[0].create_time() + patience
            while time.time() < deadline and not supervisor.ending(folder) and supervisor.orphans(folder):
                time.sleep(min(patience / 50, 2))
        if outcome := self.answers.collect(folder):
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
            return
        aprepro = self.format == "aprepro"
        labels = dakota.functions(self.outputs or (), self.answers.lengths).values()
        text = dakota.parameters(
            flattened(point),
            [label for each in labels for label in each],
            int(folder.name),
            aprepro,
            self.whole,
            self.gradients,
        )
        (folder / dakota.PARAMETERS).write_bytes(text.encode())
        if self.looks_upwards and Path(self.home).is_dir():
            dakota.link_start_folder(Path(self.home).iterdir(), folder.parent)
        elif self.looks_upwards:  # on a worker that shares no disk with the study
            unpack(self.files, folder.parent)
