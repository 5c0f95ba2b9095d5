"""Splits a formula into numbers, names, quoted text and operators."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from workbench.errors import InputError

MAX_LENGTH = 100_000

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<operator>\*\*|[<>=!]=|[-+*/<>(),])
    |(?P<name>[^\s\x00-/:-@\[-^`{{-\x7f]+(?:\[(?:0|[1-9][0-9]{{0,8}})\])?)
    |(?P<stray>\S)""",
    re.VERBOSE,
)
_CURES = {
    "^": "Write ** for a power, as in x**2.",
    "\N{SUPERSCRIPT TWO}\N{SUPERSCRIPT THREE}": "Write ** for a power, as in x**2.",
    "=": "A formula is only the right-hand side. To compare, write >=, <= or ==.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x) for a magnitude.",
    "!~": "Write 'not'.",
    "%": "Write a fraction, such as 0.05 for 5%.",
    ".": "A name has no dots: write sqrt(x), not np.sqrt(x).",
    "[]{}": "Use round brackets. For one member, write area[3] of a vector, or at(stress, 3) of a curve.",
    "\"'": "Close the quotes.",
    "\N{MINUS SIGN}\N{EN DASH}": "Write the keyboard's minus, -.",
    "\N{MULTIPLICATION SIGN}\N{DOT OPERATOR}": "Write * to multiply.",
    "≤≥": "Write <= or >=.",
}


class Token(NamedTuple):
    kind: str  # number, text, operator, name or end
    text: str
    start: int


def mistake(text: str, position: int, message: str) -> InputError:
    """An error that quotes the formula around the place of the mistake."""
    start, end = max(position - 30, 0), position + 30
    excerpt = "..." * (start > 0) + " ".join(text[start:end].split()) + "..." * (end < len(text))
    return InputError(f"in {excerpt!r} at character {position + 1}: {message}")


def tokenize(text: str) -> Iterator[Token]:
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'expected a formula in quotes, such as "2 * width", not {text!r:.60}.')
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Split it into several formulas, or move it into a Python model."
        )
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match.group()
        if kind == "stray" or (kind == "name" and not word.partition("[")[0].isidentifier()):
            at = next((i for i, letter in enumerate(word) if not ("_" + letter).isidentifier()), 0)
            cure = next((cure for signs, cure in _CURES.items() if word[at] in signs), "Remove it.")
            raise mistake(text, match.start() + at, f"{word[at]!r} is not allowed. {cure}")
        yield Token("operator" if word in ("and", "or", "not") else kind, word, match.start())
    yield Token("end", "", len(text))
