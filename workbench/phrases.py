"""Small pieces of the sentences in messages and reports."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int, separator: str = ", ") -> str:
    """The first few, and the number of the rest."""
    texts = list(map(str, items))
    return separator.join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def plural(count: int, noun: str) -> str:
    return noun + "s" * (count != 1)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(count, noun)}"


def printable(text: str) -> str:
    """Without the control characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text).rstrip()
