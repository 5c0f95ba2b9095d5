"""Surrogates for use outside Python: one C99 file, or an FMU that is built from it."""

import re
from os import PathLike
from pathlib import Path

from sklearn.base import BaseEstimator

from surrogates.errors import SurrogatesError
from surrogates.exporting.c_source import c_file
from surrogates.exporting.fmu import fmu_archive
from surrogates.exporting.interface import Interface
from surrogates.storage import replace_file

FORMATS = ("c", "fmu")


def export(model: BaseEstimator, save: str | PathLike[str], format: str | None = None) -> None:
    """Write a fitted model as one C99 file, or as an FMU. Both give its mean and its standard deviation.

    Args:
        model: Any of this package's Kriging estimators.
        save: The file to write. Its name also begins the names in the C code.
        format: `"c"` or `"fmu"`. By default the ending of `save` says which.
    """
    write(Interface([model]), Path(save), format)


def write(interface: Interface, path: Path, format: str | None) -> None:
    chosen = str(format or path.suffix[1:]).lower()
    if chosen not in FORMATS:
        fault = f"The format is {format!r:.40}" if format else f"{path} ends in neither .c nor .fmu"
        raise SurrogatesError(f"{fault}. Give the format c or fmu.")
    name = re.sub(r"^(?![A-Za-z])", "surrogate_", re.sub(r"\W", "_", path.stem, flags=re.ASCII))
    replace_file(path, c_file(interface, name).encode() if chosen == "c" else fmu_archive(interface, name))
