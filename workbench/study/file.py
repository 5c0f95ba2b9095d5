"""Reading a study file, and finding the folders that belong to it."""

import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from workbench.errors import InputError, spelt, suggest, under
from workbench.tables import read_text

SECTIONS = (
    "study",
    "variables",
    "correlations",
    "measurements",
    "model",
    "models",
    "formulas",
    "units",
    "objective",
    "constraints",
    "method",
    "cluster",
)
FORMERLY_UNNAMED = "model.name"  # the note that says which of several models has the runs of `[model]`


def study_file(path: Path) -> Path:
    """A folder stands for the study.toml in it."""
    return path / "study.toml" if (path / "study.toml").is_file() else path


def results_folder(study: Path) -> Path:
    """The usual one of a study file. A folder is taken to be the results folder itself."""
    return study if study.is_dir() else study.with_suffix(".results")


def require_folder(out: Path) -> Path:
    if out.is_file():
        raise InputError(f"{out} is a file, so it cannot be the results folder. Give another --out.")
    return out


def model_folder(out: Path, name: str) -> Path:
    """Where the ledger of a model is. `[model]` has no name."""
    return out / "models" / name if name else out


def read_sections(path: Path) -> tuple[dict[str, Any], str]:
    """The file's sections as they stand, and its text."""
    text = read_text(path)
    with under(str(path)):
        try:
            keys = tomllib.loads(text)
        except RecursionError:
            raise InputError("its brackets are nested too deeply. A study needs three levels.") from None
        except ValueError as error:
            raise InputError(_explain(str(error), text)) from None
    return respelt(keys, SECTIONS), text


def respelt(keys: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """With each known key in its own letter case."""
    return {key if spelt(key, known) in keys else spelt(key, known): keys[key] for key in keys}


def read_study(path: Path) -> tuple[dict[str, Any], str]:
    """The arguments of `Study`, and the file's text."""
    from workbench.problem import Settings  # `status` reads the sections without the numerical libraries

    keys, text = read_sections(path)
    with under(str(path)):
        if (unknown := next((key for key in keys if key not in SECTIONS), None)) is not None:
            misplaced = unknown in Settings.model_fields
            cure = "Put it under [study]." if misplaced else suggest(unknown, SECTIONS)
            raise InputError(f"unknown section '{unknown:.60}'. {cure}")
        with under("study"):
            settings = Settings.of(keys.pop("study", {}))
    return {"variables": {}} | keys | dict(settings), text


def _explain(message: str, text: str) -> str:
    found = re.search(r"line (\d+)", message)
    lines = text.split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1].strip() if found else lines[-1].strip()
    cures = {
        r"^```": "Delete the lines of backticks around the study.",
        r"[\u2018\u2019\u201c\u201d]": 'Replace the curly quotes by straight ones (").',
        r"[\u2212\u2013]": "Replace the dash by a plain minus (-).",
        r"[\u00a0\u200b\u202f]": "Replace the non-breaking space by a plain one.",
        r"=\s*-?\d+,\d": "Write a decimal point, not a comma.",
        r"[=,\[]\s*-?(\.\d|\d+\.(\D|$))": "Write a digit on both sides of the decimal point.",
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in lower case.",
        r"(?i)\b(tolerance|std|cov|errors)\s*=.*\d\s*%\s*([,}#]|$)": 'Put it in quotes, as in "1%".',
        r"(?i)\bpercentiles\s*=.*%": "Write each percent without its sign, as in { 5 = 355, 50 = 400 }.",
        r"\d\s*%": "Write a fraction, such as 0.05 for 5%.",
        r'".*\\': "Write paths with /, or put them in single quotes.",
        r"^\[[^\"']*[^\x00-\x7f]": 'Put a name that is not plain ASCII in quotes: [variables."name"].',
        r"=\s*[A-Za-z]": "Put text in quotes.",
    }
    cure = next(
        (cure for pattern, cure in cures.items() if re.search(pattern, line[:1000])), "Mend that line."
    )
    if re.search("twice|overwrite", message):
        cure = "Give each section and key once."
    return f"not valid TOML: {message:.200}: {line:.80}\n{cure}"
