"""What a command's solver would make of the text that it is given, judged on some values of each input."""

import re
from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Protocol

from workbench.errors import InputError
from workbench.simulators.kinds.command.program import is_batch
from workbench.simulators.kinds.source_files import Source
from workbench.simulators.simulator import Values
from workbench.simulators.solver_files.formats import Slot
from workbench.simulators.solver_files.templates import Template, slots_of

CALCULIX_FIELD = 20  # characters; it drops the rest of a longer number without a word

_ANY = (1 / 3,)  # stands for a value that is not known beforehand
_CALCULIX = re.compile(r"(?<![a-z])(?:ccx|calculix)", re.IGNORECASE)
_RUNS_TEXT = re.compile(r"-[a-z]*c|/[ck]|-command", re.IGNORECASE)
_SHELL = re.compile(r"(?:ba|da|z|k|t?c)?sh|cmd|powershell|pwsh|python[\d.]*", re.IGNORECASE)


class Command(Protocol):
    """What the checks need of a command."""

    words: list[str]
    arguments: list[list[str | Slot]]
    files: dict[str, Source]
    templates: list[Template]


def require_safe(command: Command, values: Values) -> None:
    """Raise `InputError` where a value would certainly be misread."""
    program = PureWindowsPath(command.words[0]).name
    if _CALCULIX.match(program) and (fault := next(_too_wide(command, values), "")):
        raise InputError(fault)
    shell, batch = _SHELL.fullmatch(program.lower().removesuffix(".exe")), is_batch(command.words[0])
    for before, parts in zip(command.words, command.arguments, strict=False):
        labels = ((place.name, v) for place in slots_of(parts) for v in values.get(place.name, ()))
        for name, label in ((name, label) for name, label in labels if isinstance(label, str)):
            if shell and _RUNS_TEXT.fullmatch(before) and not re.fullmatch(r"[\w.+-]+", label):
                raise InputError(
                    f"command: {program} would take the label {label!r:.60} for code. "
                    f"Put the code in a script, and pass {{{{{name}}}}} as its argument."
                )
            if batch and re.search(r"[%\r\n]", label):  # each `call` in it would expand the label again
                raise InputError(
                    f"command: a batch file cannot safely be given the label {label!r:.60}, because of its "
                    f"% or line break. Rename the label, or pass {name} in a template."
                )


def warnings(command: Command, values: Values) -> list[str]:
    """Say where a value may be misread, or will fail its run."""
    found = list(_too_wide(command, values))
    for template, place, value, text in _written(command, values):
        if 0 < place.width < len(text):
            found.append(
                f"{place.name} = {value} does not fit its {place.width} columns in {template.target}, "
                "so such runs will fail. Give it a wider format, or fewer digits."
            )
    return list({sentence.split()[0]: sentence for sentence in found}.values())


def without_point(command: Command, values: Values) -> list[str]:
    """Name the numbers that a deck gets without a decimal point, although no format asks for that."""
    found = {
        place.name: f"{place.name} is written without a decimal point in {template.target}, as in "
        f"{text.strip()}. If the solver needs a real number there, write {{{{{place.name}:real}}}}."
        for template, place, value, text in _written(command, values)
        if not isinstance(value, str) and not place.whole and "." not in text
    }
    return list(found.values())


def _written(command: Command, values: Values) -> Iterator[tuple[Template, Slot, float | str, str]]:
    for template in command.templates:
        for place in template.slots:
            for value in values.get(place.name, _ANY):
                yield template, place, value, place.text(value)


def _too_wide(command: Command, values: Values) -> Iterator[str]:
    scripts = (source.data[:65536].decode("latin-1") for source in command.files.values())
    named = any(map(_CALCULIX.search, [*command.words, *scripts]))
    for template, place, value, text in _written(command, values):
        text = text.strip()
        # Digits that are cut from the end of a fraction do no harm; those of an exponent do.
        cut = len(text) > CALCULIX_FIELD and ("e" in text.lower() or "." not in text[:10])
        if cut and not isinstance(value, str) and (named or template.target.lower().endswith(".inp")):
            yield (
                f"{place.name} is written as {text} in {template.target}, but CalculiX reads only the first "
                f"{CALCULIX_FIELD} characters of a number. Write {{{{{place.name}:.12e}}}}, or fewer digits."
            )
