"""Numbers as a report prints them."""

from collections.abc import Iterable

from workbench import phrases

Cell = float | str | list["Cell"] | None


def number(value: Cell, digits: int = 4) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return f"({listed(value, 4)})"
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if value != value:
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    """Never 100% or 0% for what is not."""
    if 0.9995 <= share < 1 or 0 < share < 0.0005:
        return "over 99.9%" if share > 0.5 else "under 0.1%"
    return f"{share:.1%}"


def listed(items: Iterable[Cell], most: int = 12) -> str:
    return phrases.listed(map(number, items), most)


def span(bounds: list[float] | None, digits: int = 4) -> str:
    return " to ".join(number(end, digits) for end in bounds) if bounds else "unknown"
