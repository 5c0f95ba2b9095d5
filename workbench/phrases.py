"""Small pieces of the sentences in messages and reports."""

from collections.abc import Iterable, Mapping

MOST_ASSIGNED = 8  # values in one sentence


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


def assignments(values: Mapping[str, float | str]) -> str:
    return listed(
        (f"{name} = {f'{v:.5g}' if isinstance(v, float | int) else v}" for name, v in values.items()),
        MOST_ASSIGNED,
    )


def alike(one: str, other: str) -> bool:
    """Whether two sentences differ only in their numbers."""
    return [letter for letter in one if letter.isalpha()] == [letter for letter in other if letter.isalpha()]
