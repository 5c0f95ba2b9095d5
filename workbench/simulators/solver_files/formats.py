"""How a value is written for a solver, and so which values the solver can see."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from workbench.errors import InputError
from workbench.simulators.solver_files.printed_numbers import number

DEFAULT_FORMAT = ".12g"  # at most 19 characters; CalculiX reads 20

_FORMAT = re.compile(r"[<>^]?[+ ]?#?0?(?P<width>[1-9]\d?)?(\.\d\d?)?(?P<kind>[deEfFgGs]?)", re.ASCII)
_NASTRAN = {"nastran": 8, "nastran8": 8, "nastran16": 16}
_MOST_DIGITS = 15  # that every double holds


@dataclass(frozen=True)
class Slot:
    """A place for one value."""

    name: str
    format: str
    width: int = 0
    point: bool = False  # a whole value gets a decimal point too
    member: int | None = None  # of a vector. Without one, the place takes them all

    @property
    def whole(self) -> bool:
        """Whether the format asks for a number without a point."""
        return self.format.endswith(("d", ".0f", ".0F"))

    @property
    def rounds(self) -> bool:
        """Whether it may keep fewer digits than the default format, so that the loss can matter."""
        digits = re.search(r"\.(\d+)[eEgG]?$", self.format)
        return not digits or int(digits[1]) < 12

    def text(self, value: float | str) -> str:
        """Write a number or a label."""
        align = self.format[0] if self.format[0] in "<>^" else ""
        if isinstance(value, str):
            return format(value, f"{align or '<'}{self.width or ''}")
        if not math.isfinite(value):
            return str(value)
        if self.format == "nastran":
            text = self._fullest(_nastran, value)
        elif self.format[-1].isdigit() and "." not in self.format:
            # Only a width: as many digits as fit, and always a point, which fixed-column readers need.
            text = self._fullest(lambda value, digits: format(value, f"#.{digits}g"), value)
        else:
            text = format(round(value) if self.format[-1] == "d" else value, self.format)
            if not self.point or self.whole or "." in text:
                return text
            text = re.sub(r"(?<=\d)(?=[eE]|$)", ".0", text.strip(), count=1)
            text = text.replace(".0", ".") if 0 < self.width < len(text) else text
        return format(text, f"{align or '>'}{self.width or ''}")

    def seen(self, value: float) -> float:
        """Return the number that the solver reads."""
        text = self.text(value)
        read = number(text) if self.format == "nastran" else float(text)
        return value if read is None else read + 0.0

    def _fullest(self, write: Callable[[float, int], str], value: float) -> str:
        for digits in range(min(self.width, _MOST_DIGITS), 0, -1):
            if len(text := write(value, digits)) <= self.width:
                break
        return text


def _nastran(value: float, digits: int) -> str:
    """The shorter of .00125 and 1.25-3."""
    mantissa, exponent = format(value, f"#.{digits - 1}e").split("e")
    mantissa = mantissa.rstrip("0")
    plain = format(Decimal(f"{mantissa}e{exponent}"), "f")
    plain = re.sub(r"^(-?)0(?=\.\d)", r"\1", plain) if "." in plain else f"{plain}."
    short = f"{mantissa}{int(exponent):+d}"
    return plain if len(plain) <= max(len(short), 8) else short


def slot(name: str, spec: str, number_format: str = DEFAULT_FORMAT, point: bool = False) -> Slot:
    """Check a format: a name, or one in Python's style (`.4f`) or in C's (`%.4f`)."""
    spec = spec.strip()
    if spec.lower() in _NASTRAN:
        return Slot(name, "nastran", _NASTRAN[spec.lower()])
    if spec.lower() in ("real", "#"):
        usual = slot(name, number_format) if number_format.strip().lower() not in ("real", "#") else None
        return replace(usual if usual and not usual.whole else Slot(name, DEFAULT_FORMAT), point=True)
    if spec.startswith("%"):
        spec = re.sub("^-", "<", spec[1:])
    match = _FORMAT.fullmatch(spec)
    if not match or (match["kind"] == "d" and "." in spec):
        raise InputError(
            f"'{spec}' is not a number format. Write one such as .6e, 10.4f, .12g, d, real or nastran."
        )
    width = int(match["width"] or 0)
    if not spec or (match["kind"] in ("", "s") and not width and "." not in spec):
        return slot(name, number_format, point=point)
    return Slot(name, spec.removesuffix("s"), width, point)


def rounded(value: float, slots: Sequence[Slot]) -> float:
    """Round a number as it will be written. One that is written in several formats gets the coarsest."""
    for place in slots if len(slots) < 2 else [*slots, *slots]:
        value = place.seen(value)
    return value


def resolution(value: float, slots: Sequence[Slot]) -> float:
    """Return the gap from a value, as it is written, to the next one away from zero; 0 if there is none."""
    seen = abs(rounded(value, slots))
    if not math.isfinite(seen):
        return 0.0
    finest = math.floor(math.log10(seen or abs(value) or 1.0)) - 13
    for power in range(max(finest, -300), 300):
        gap = 10.0**power
        wanted = math.copysign(seen + gap, value)
        if abs(rounded(wanted, slots) - wanted) < gap / 10:
            return gap if power > finest else 0.0
    return 0.0


def by_name(slots: Iterable[Slot]) -> dict[str, list[Slot]]:
    """Gather the different formats in which each input is written."""
    found: dict[str, list[Slot]] = {}
    for place in dict.fromkeys(slots):
        found.setdefault(place.name, []).append(place)
    return found
