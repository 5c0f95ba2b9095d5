"""Input decks with `{{name}}` or `{{name:format}}` where a value goes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from workbench.errors import InputError, suggest
from workbench.simulators.simulator import Point, RunFailure

DEFAULT_FORMAT = ".12g"  # at most 19 characters; CalculiX reads 20

_PLACEHOLDER = re.compile(rb"\\\{\{|\{\{([^{}\n]{0,200})\}\}")
_FORMAT = re.compile(r"[<>^]?[+ ]?#?0?(?P<width>[1-9]\d?)?(\.\d\d?)?(?P<kind>[deEfFgGs]?)")
_SUFFIX = re.compile(r"(?<=[^/])\.(template|tmpl|tpl)$")


@dataclass(frozen=True)
class Slot:
    """A place for one value."""

    name: str
    format: str
    width: int
    whole: bool

    def text(self, value: Any) -> str:
        if isinstance(value, str):
            return format(value, f"{self.format[0] if self.format[0] in '<>^' else '<'}{self.width or ''}")
        if self.format[-1].isdigit() and "." not in self.format:
            # Only a width: as many digits as fit, and always a point, which fixed-column readers need.
            texts = [format(value, f"#.{digits}g") for digits in range(15, 0, -1)]
            fitting = next((text for text in texts if len(text) <= self.width), texts[-1])
            return format(fitting, f"{self.format[0] if self.format[0] in '<^' else '>'}{self.width}")
        return format(round(value) if self.whole else value, self.format)


def slot(name: str, spec: str, number_format: str = DEFAULT_FORMAT) -> Slot:
    """Check a format, in Python's style (`.4f`) or in C's (`%.4f`)."""
    spec = spec.strip()
    if spec.startswith("%"):
        spec = re.sub("^-", "<", spec[1:])
    match = _FORMAT.fullmatch(spec)
    if not match or (match["kind"] == "d" and "." in spec):
        raise InputError(f"'{spec}' is not a number format. Write one such as .6e, 10.4f, .12g or d.")
    width = int(match["width"] or 0)
    if not spec or (match["kind"] in ("", "s") and not width and "." not in spec):
        return slot(name, number_format)
    return Slot(name, spec.removesuffix("s"), width, match["kind"] == "d")


class Template:
    """One deck. It is handled as bytes, so that its encoding and line ends pass through untouched."""

    def __init__(self, name: str, data: bytes, names: Sequence[str], number_format: str) -> None:
        self.target = _SUFFIX.sub("", name)
        self.parts: list[bytes | Slot] = []
        position = 0
        for match in _PLACEHOLDER.finditer(data):
            self.parts.append(data[position : match.start()])
            position = match.end()
            try:
                self.parts.append(b"{{" if match[1] is None else _read_slot(match[1], names, number_format))
            except InputError as error:
                line = data.count(b"\n", 0, position) + 1
                raise InputError(f"{name}, line {line}: {error}") from None
        self.parts.append(data[position:])
        self.slots = list(dict.fromkeys(part for part in self.parts if isinstance(part, Slot)))
        if not self.slots:
            raise InputError(
                f"{name} has no placeholder. Write {{{{name}}}}, in double braces, "
                "where the value goes, or list the file under files."
            )

    def fill(self, point: Mapping[str, Any]) -> bytes:
        """Return the deck for one run."""
        texts = {place: place.text(point[place.name]) for place in self.slots}
        for place, text in texts.items():
            if 0 < place.width < len(text):  # it would shift the fields of a fixed-column deck
                raise RunFailure(
                    f"{place.name} = {text} does not fit its {place.width} columns in {self.target}"
                )
        return b"".join(texts[part].encode() if isinstance(part, Slot) else part for part in self.parts)


def _read_slot(inside: bytes, names: Sequence[str], number_format: str) -> Slot:
    name, _, spec = inside.decode(errors="replace").partition(":")
    if (name := name.strip()) not in names:
        cure = (
            suggest(name, names)
            if name.isidentifier()
            else r"A placeholder holds one name; write \{{ for text."
        )
        raise InputError(f"'{name}' is not a variable. {cure}")
    return slot(name, spec, number_format)


def rounded(point: Point, slots: Iterable[Slot]) -> Point:
    """Round each number as it will be written. One that is written in several formats gets the coarsest."""
    point = dict(point)
    numeric = [place for place in slots if not isinstance(point[place.name], str)]
    for place in numeric * 2:
        point[place.name] = float(place.text(point[place.name])) + 0.0
    return point
