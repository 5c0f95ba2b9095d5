"""Reads a column of cells as numbers, and refuses to guess what a comma or a point means."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from workbench.errors import InputError

_MISSING = {"", "nan", "+nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
# As programs write them, and spreadsheets in several languages.
_TRUTH = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero"), 1.0)
_TRUTH |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), 0.0)
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
_SUPERSCRIPT = re.compile("[²³¹⁰-₉]")  # normalising would turn 10³ into 103
_PATTERNS = {
    decimal: re.compile(
        rf"([-+]?)(?=\{decimal}?[0-9])([1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+|[0-9]*)"
        rf"(?:\{decimal}([0-9]*))?(?:[ed]([-+]?[0-9]+))?"
    )
    for decimal, thousands in (".,", ",.")
}
_USUAL = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?")  # as programs write them
_MISTYPED = re.compile(r"[\s<>≤≥~≈±+\N{MINUS SIGN}(-]*[.,]?\d|=")
_NOT_FINITE = re.compile(r"[-+]?\d\.#\w+")  # as Microsoft's C library prints them
_GROUPED = re.compile(r"[.,][0-9]{3}[.,]")
_DOUBTFUL = re.compile(r"\s*[-+\N{MINUS SIGN}]?[1-9][0-9]{0,2}\.[0-9]{3}\s*")
_UNIT = (
    r"(?:[GMkcmdµμunh]?(?:m|g|s|N|Nm|Nmm|Pa|J|W|Wh|Hz|V|A|K|T|F|Ω|l|L|bar|rad|mol)"
    r"|(?i:mpa|gpa|kn|mm|kg|t|in|inch|ft|lb[fms]?|kips?|psi|ksi|deg[cf]?|rpm|sec|min|h|hr|hours|days|years"
    r"|cycles|pcs|ppm|db|hv|hrc|usd|eur|units?)|°[CF]?|C|[-%‰€$]|1(?=/))(?:(?:\^|\*\*)?-?[0-9])?"
)
_UNITS = re.compile(rf"[\[(].*[\])]|[-=]+|{_UNIT}(?:[ */·.-]{_UNIT})*")


def is_unit(cell: str) -> bool:
    cell = unicodedata.normalize("NFKC", cell).strip()
    return len(cell) < 40 and bool(_UNITS.fullmatch(cell)) and not is_number(cell.strip("()"))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_USUAL.fullmatch(cell) or (not is_missing(cell) and _readings(cell)))


def truth(cell: str) -> float | None:
    """1 for a word such as TRUE, and 0 for one such as FALSE."""
    return _TRUTH.get(cell.strip().casefold())


def is_word(cell: str) -> bool:
    """Whether it says something, such as `diverged`, and is no mistyped number or formula without a value."""
    cell = cell.strip()
    return (
        not is_number(cell)
        and not is_missing(cell)
        and bool(_NOT_FINITE.fullmatch(cell) or not _MISTYPED.match(cell))
    )


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that can explain it."""
    if not cell.isascii() and not _SUPERSCRIPT.search(cell):
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    cell = cell.strip().lower()
    if cell in _MISSING:
        return dict.fromkeys(".,", np.nan)
    if cell in ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"):
        return dict.fromkeys(".,", float(cell))
    found = {}
    for decimal, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(cell):
            sign, whole, fraction, exponent = match.groups("0")
            if whole.isdigit() or not whole or match[4] is None:  # 1.234e5 has no thousands
                found[decimal] = float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}e{exponent}")
    return found


def proofs(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves, each doubled where the cell groups its thousands too."""
    found = set()
    for cell in cells:
        if len(readings := _readings(cell)) == 1:
            (mark,) = readings
            found |= {mark, 2 * mark} if _GROUPED.search(cell) else {mark}
    return found


def to_numbers(cells: Sequence[str], rows: Sequence[int], elsewhere: Callable[[], set[str]]) -> np.ndarray:
    """Read one column. `elsewhere` gives the `proofs` of the whole table, for a column that has none."""
    if (plain := _plain(cells)) is not None:
        suspects = [cell for cell in cells if "." in cell]
        if not suspects or not all(map(_DOUBTFUL.fullmatch, suspects)) or "," not in elsewhere():
            return plain
    commas_only = "." not in "".join(cells) and "," in proofs(cells[:20])
    if commas_only and (plain := _plain([cell.replace(",", ".") for cell in cells])) is not None:
        return plain

    readings = list(map(_readings, cells))
    examples: dict[str, str] = {}
    doubt = None
    for cell, row, found in zip(cells, rows, readings, strict=True):
        if not found:
            cure = "Correct it, or empty the cell."
            if cell.strip()[:1] in "<>≤≥":
                cure = "Only a variable's test data may hold such a bound. Give the value itself."
            if cell.startswith("="):
                cure = "Open the file in a spreadsheet and save it, so that its formulas have values."
            elif row == rows[0]:
                cure += " If this row holds units, put them in brackets."
            raise InputError(f"row {row} has {cell.strip()!r:.60}, which is not a number. {cure}")
        if len(found) == 1:
            examples.setdefault(next(iter(found)), f"row {row} has {cell.strip()!r:.60}")
        elif doubt is None and abs(found["."] - found[","]) > 0:
            doubt = cell, row, found
    if len(examples) == 2:
        raise InputError(f"{examples['.']} but {examples[',']}. Use one decimal mark throughout.")
    mark = next(iter(examples), ".")
    if doubt:
        mark = _settle(*doubt, proofs(cells) if examples else set(), elsewhere())
    return np.array([found[mark] for found in readings])


def _plain(cells: Sequence[str]) -> np.ndarray | None:
    try:
        return None if "_" in "".join(cells) else np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def _settle(cell: str, row: int, found: dict[str, float], column: set[str], table: set[str]) -> str:
    """The decimal mark of a column that holds a cell such as 1,234."""
    own = "," if "," in cell else "."
    marks = (column or table) & {".", ","}
    if marks == {own} or (own == "." and "," not in marks):
        return own
    if len(marks) == 1 and 2 * (other := marks.pop()) in column | table:
        return other
    small, large = sorted(found.values(), key=abs)
    raise InputError(
        f"row {row} has {cell.strip()!r}, which is ambiguous: is it {large:g} (a thousands separator) or "
        f"{small:g} (a decimal mark)? Save the table as .xlsx, or with no commas in its numbers."
    )
