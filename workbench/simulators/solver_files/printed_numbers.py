"""Numbers as solvers print them. Each is read whole and right, or refused with the reason."""

import math
import re
from typing import Literal

from workbench.simulators.failure import RunFailure

Notation = Literal["plain", "comma", "grouped", "spice", "si"]

MINUS = "\N{MINUS SIGN}"
LONGEST = 400  # characters: the largest double, written out, has 309 digits
_FLAGS = re.IGNORECASE | re.ASCII

# Fortran writes 1.5D+03 or 1.5E 03, and drops the letter from 1.5-103. Nastran always drops it: 1.5-3.
_EXPONENT = r"[edq][-+]?\d++|(?-i:[ED]) \d\d(?![\d.])"
_FINITE = rf"(?:\d++\.\d*+|\.\d++)(?:{_EXPONENT}|[-+]\d{{1,3}}+(?![\d.ij]))?|\d++(?:[edq][-+]?\d++)?"
# Stars fill a Fortran field that overflows. Microsoft's C library writes 1.#INF00 and -nan(ind).
_NOT_FINITE = r"\d\.#[a-z$]\w*+(?:[-+]\d++)?|(?:[qs]?nan[qs]?(?:\(\w*+\))?|inf(?:inity)?)(?![a-z])|\*{3,}+"
NUMBER = re.compile(rf"[-+{MINUS}]?(?:(?P<odd>{_NOT_FINITE})|{_FINITE})", _FLAGS)

_GROUPS = r"[1-9]\d{{0,2}}(?:{0}\d{{3}}(?!\d))++"
_SPACERS = "['\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{THIN SPACE}\N{NARROW NO-BREAK SPACE}]"
_SIGN, _POWER = f"[-+{MINUS}]?", r"(?:[ed][-+]?\d++)?"
_WITH_COMMA = re.compile(
    rf"{_SIGN}(?:{_GROUPS.format(f'(?:[.]|{_SPACERS})')}(?:,\d++)?|\d++,\d++){_POWER}", _FLAGS
)
_GROUPED = re.compile(rf"{_SIGN}{_GROUPS.format(f'(?:,|{_SPACERS})')}(?:\.\d*+)?{_POWER}", _FLAGS)
# No program prints 2345E+02 by itself, so this comma separates nothing.
_SURELY_COMMA = re.compile(rf"{_SIGN}\d,\d{{2,}}+[ed][-+]\d++", _FLAGS)
# What shows that a number goes on: 1.2.3, 1/3, 12:30, 1_000, 0x1F, 1.5E+, 1.5*10^3, 1+2j.
_GOES_ON = re.compile(
    rf"(?:[./:_^]|{_SPACERS})\d|\^-|[-+]\d++(?![\d.])|[ed](?![a-z])|x[\da-f]|[ij]\b|#"
    rf"| ?[*x\N{{MULTIPLICATION SIGN}}\N{{MIDDLE DOT}}] ?10(?:[\^*]|[^\x00-\x7f])|[-+][\d.e+-]{{1,40}}[ij]\b",
    _FLAGS,
)
_LETTERS = re.compile(r"[a-z\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]*+", _FLAGS)
_PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3}
_PREFIXES |= {"\N{MICRO SIGN}": -6, "\N{GREEK SMALL LETTER MU}": -6}
_SI = _PREFIXES | {"K": 3, "M": 6, "G": 9, "T": 12}
_SPICE = {"meg": 6} | _PREFIXES | {"x": 6, "g": 9, "t": 12}
_NEVER_UNITS = {"p", "n", "u", "k", "meg", "Meg", "MEG", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"}
_MAYBE_UNITS = {"a", "f", "m", "x", "g", "t", "K", "M", "G", "T"}


def number(text: str) -> float | None:
    """Read a text that is one number, as C or Fortran writes it, or return None."""
    if len(text := text.strip()) > LONGEST or not (match := NUMBER.fullmatch(text)):
        return None
    text = text.replace(MINUS, "-")
    if match["odd"]:
        return float(text) if text.lower().lstrip("+-").startswith("inf") else math.nan
    try:
        return float(text)
    except ValueError:
        return float(re.sub(r"[dDqQE] ?|(?<=[\d.])(?=[-+])", "e", text))


def holds_commas(text: str) -> bool:
    """Whether a word could be one number, with a decimal comma or with commas between its thousands."""
    return "," in text and bool(_WITH_COMMA.fullmatch(text) or _GROUPED.fullmatch(text))


def has_decimal_comma(text: str) -> bool:
    """Whether a word with a comma can only be one number."""
    return bool(_SURELY_COMMA.fullmatch(text))


def field(text: str, notation: Notation | None = None) -> float:
    """Read a field that should hold one number and nothing else."""
    text = text.strip()
    if notation != "comma" and (value := number(text)) is not None:
        return value
    if notation is None and holds_commas(text):
        comma, grouped = _WITH_COMMA.fullmatch(text), _GROUPED.fullmatch(text)
        notation = None if comma and grouped else "comma" if comma else "grouped"
    if NUMBER.match(text):
        value, end = leading(text, notation)
        if end == len(text):
            return value
    raise RunFailure("is not a number")


def leading(text: str, notation: Notation | None = None) -> tuple[float, int]:
    """Read the number that a text starts with, and say where it ends. A unit or other words may follow."""
    match = NUMBER.match(text)
    assert match is not None
    if match["odd"]:
        return _value(match[0]), match.end()
    if (notation == "comma" or (notation is None and _SURELY_COMMA.match(text))) and (
        (whole := _WITH_COMMA.match(text)) and whole.end() >= match.end()
    ):
        digits, end = re.sub(rf"\.|{_SPACERS}", "", whole[0]).replace(",", "."), whole.end()
    elif notation == "grouped" and (whole := _GROUPED.match(text)):
        digits, end = re.sub(f",|{_SPACERS}", "", whole[0]), whole.end()
    else:
        digits, end = match[0], match.end()
    value, rest = _value(digits), text[end:]
    if notation == "plain":
        return value, end
    if re.match(r",\d", rest) and (digits.lstrip(f"+-{MINUS}").isdigit() or _ends_in_decimals(text, end)):
        raise RunFailure(
            'is ambiguous. Add notation = "comma" to the rule if the comma marks the decimals, '
            '"grouped" if it marks thousands, or "plain" if it separates two numbers'
        )
    power, letters = _scale(rest, notation)
    if not letters and _GOES_ON.match(rest):
        raise RunFailure('is not one number. If its front alone is meant, add notation = "plain" to the rule')
    return value * 10.0**power if power >= 0 else value / 10.0**-power, end + letters


def _value(digits: str) -> float:
    if (value := number(digits)) is None:
        raise RunFailure("is too long for a number")
    return value


def _ends_in_decimals(text: str, end: int) -> bool:
    """Whether 1.234,5 stands here, and not the list 1.234,5.6."""
    whole = _WITH_COMMA.match(text)
    return bool(whole and whole.end() > end and not re.match(r"[.,]\d", text[whole.end() :]))


def _scale(rest: str, notation: Notation | None) -> tuple[int, int]:
    """The power of ten that the letters after a number stand for, and how many they are."""
    found = _LETTERS.match(rest)
    letters = found[0] if found else ""
    if notation in ("spice", "si") or letters in _NEVER_UNITS:
        scales, word = (_SI, letters) if notation == "si" else (_SPICE, letters.lower())
        prefix = next((prefix for prefix in scales if word.startswith(prefix)), None)
        if not rest[len(letters) : len(letters) + 1].isdigit():
            return scales[prefix] if prefix else 0, len(letters)
        if letters:  # 4k7
            raise RunFailure("is not one number")
    elif letters in _MAYBE_UNITS:
        raise RunFailure(
            f'is ambiguous. Add notation = "plain" to the rule if {letters} is a unit, '
            'and "si" or "spice" if it scales the number'
        )
    return 0, 0
