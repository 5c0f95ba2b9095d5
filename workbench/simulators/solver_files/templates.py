"""Input decks and commands with `{{name}}` or `{{name:format}}` where a value goes."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from workbench.errors import InputError, suggest
from workbench.members import split_member
from workbench.simulators.failure import RunFailure
from workbench.simulators.seeds import LARGEST_SEED, SEED, seed_cure
from workbench.simulators.solver_files.formats import DEFAULT_FORMAT, Slot, slot

Value = float | str | list[float | str]
PLACEHOLDER = re.compile(r"\\\{\{|\{\{([^{}\n]{0,200})\}\}")

_HALF_CLOSED = re.compile(
    r"(?<!\\)\{\{ *+(\w++)(?:\[\d++\])?(?::[^{}\s]{0,20}+)? *+(?:\}(?!\s*+[,}{])|$)", re.MULTILINE
)
_SUFFIX = re.compile(r"(?<=[^/])\.(template|tmpl|tpl)$")
_BYTE_ORDER = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}


@dataclass(frozen=True)
class Placeholders:
    """The names that a placeholder may hold, and how those without a format are written."""

    names: Sequence[str]
    number_format: str = DEFAULT_FORMAT
    continuous: Collection[str] = ()  # they get a decimal point even where they happen to be whole
    seed: bool = False  # `SEED` is that of a stochastic model
    sizes: Mapping[str, int] = field(default_factory=dict)  # of those that have members

    def read(self, inside: str) -> Slot:
        name, _, spec = inside.partition(":")
        name, member = split_member(name.strip())
        if name not in self.names:
            cure = r"A placeholder holds one name; write \{{ for text."
            if name.isidentifier():
                cure = seed_cure(name) or suggest(name, self.names)
            raise InputError(f"'{name}' is not a variable. {cure}")
        if self.seed and name == SEED:
            return _seed_slot(spec)
        if member is not None and (size := self.sizes.get(name)) != 0 and member >= (size or 0):
            has = (
                f"members from 0 to {size - 1}"
                if size
                else "no members. Give it a size, or write its name alone"
            )
            raise InputError(f"there is no {name}[{member}]: {name} has {has}.")
        return replace(slot(name, spec, self.number_format, name in self.continuous), member=member)

    def split(self, text: str, source: str = "") -> list[str | Slot]:
        """Cut a text at its placeholders. `source` names the file; without one, it is a word of a command."""
        parts: list[str | Slot] = []
        position = place = 0
        try:
            for match in PLACEHOLDER.finditer(text):
                if not source and match[1] is not None and not self._meant(match[1]):
                    continue
                parts.append(text[position : match.start()])
                position = place = match.end()
                parts.append("{{" if match[1] is None else self.read(match[1]))
            for match in _HALF_CLOSED.finditer(text):
                if match[1] in self.names:
                    place = match.start()
                    raise InputError(f"'{match[0]}' is not closed. End it with two braces.")
        except InputError as error:
            line = text.count("\n", 0, place) + 1
            raise InputError(f"{source}, line {line}: {error}" if source else str(error)) from None
        return [*parts, text[position:]]

    def _meant(self, inside: str) -> bool:
        """In a command, double braces may belong to another language, as in {{.Name}} or {{print $1}}."""
        words = re.findall(r"(?<![.\w$])\w+", inside)
        return split_member(inside.partition(":")[0].strip())[0].isidentifier() or any(
            word in self.names for word in words
        )


def _seed_slot(spec: str) -> Slot:
    """A seed that is rounded is no longer the run's own. A width alone is that of a whole number."""
    place = slot(SEED, f"{spec.strip()}d" if spec.strip().isdigit() else spec, "d")
    if place.seen(LARGEST_SEED) != LARGEST_SEED or 0 < place.width < len(place.text(LARGEST_SEED)):
        raise InputError(f"a seed has up to 10 digits, which '{spec}' cannot hold. Write {{{{{SEED}}}}}.")
    return place


def slots_of(parts: Sequence[str | Slot]) -> list[Slot]:
    return list(dict.fromkeys(part for part in parts if isinstance(part, Slot)))


class Template:
    """One deck. Its encoding and line ends pass through untouched."""

    def __init__(self, name: str, data: bytes, placeholders: Placeholders) -> None:
        self.target = _SUFFIX.sub("", name)
        wide = _BYTE_ORDER.get(data[:2]) if len(data) % 2 == 0 else None
        self._codec = (wide, "surrogatepass") if wide else ("utf-8", "surrogateescape")
        text = data.decode(*self._codec)
        self._line_end = "\r\n" if "\r\n" in text else "\n"
        self.parts = placeholders.split(text, name)
        self.slots = slots_of(self.parts)
        if not self.slots:
            raise InputError(
                f"{name} has no placeholder. Write {{{{name}}}}, in double braces, "
                "where the value goes, or list the file under files."
            )

    def fill(self, point: Mapping[str, Value]) -> bytes:
        """Return the deck for one run."""
        texts = {}
        for place in self.slots:
            lines = list(map(place.text, _values(place, point)))
            if (
                0 < place.width < len(text := max(lines, key=len))
            ):  # it would shift a fixed-column deck's fields
                raise RunFailure(
                    f"{place.name} = {text} does not fit its {place.width} columns in {self.target}"
                )
            texts[place] = self._line_end.join(lines)
        return "".join(texts[p] if isinstance(p, Slot) else p for p in self.parts).encode(*self._codec)


def _values(place: Slot, point: Mapping[str, Value]) -> list[float | str]:
    values = value if isinstance(value := point[place.name], list) else [value]
    if place.member is not None and place.member >= len(values):
        raise RunFailure(f"there is no {place.name}[{place.member}]: its last member is {len(values) - 1}")
    return values if place.member is None else [values[place.member]]


def fill_word(parts: Sequence[str | Slot], point: Mapping[str, Value]) -> str:
    """Return one word of a command for one run. Whatever a label holds, it stays inside that word."""

    def text(place: Slot) -> str:
        return "\n".join(v if isinstance(v, str) else place.text(v).strip() for v in _values(place, point))

    return "".join(text(part) if isinstance(part, Slot) else part for part in parts)
