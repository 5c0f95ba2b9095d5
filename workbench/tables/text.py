"""From a file to its text, whatever encoding it was saved in."""

import hashlib
import os
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from workbench.errors import InputError, under

FilePath = str | os.PathLike[str]

_UNICODE = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "cp1251", "cp1253", "cp932", "euc_kr", "gb18030"]
_CONTROLS = bytes([*range(1, 9), *range(14, 32)])
_digests: ContextVar[list[str] | None] = ContextVar("digests", default=None)


@contextmanager
def digests_of_files_read() -> Iterator[list[str]]:
    """The list gains one for each text or table that the enclosed code reads."""
    digests: list[str] = []
    token = _digests.set(digests)
    try:
        yield digests
    finally:
        _digests.reset(token)


def read_text(path: FilePath, *, megabytes: int = 5) -> str:
    """The text of a file of at most `megabytes`, with no byte-order mark and with plain line ends."""
    with under(str(path)):
        text = decode(read_bytes(path, megabytes))
    # Accents are composed as in tables, so that names and labels that look alike are equal.
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: FilePath, megabytes: int) -> bytes:
    limit = megabytes * 10**6
    try:
        with open(path, "rb") as file:
            # Only a pipe, which has no size, gets a bounded read: that reserves the whole limit.
            size = os.fstat(file.fileno()).st_size
            if size <= limit and len(data := file.read(-1 if size else limit + 1)) <= limit:
                if (digests := _digests.get()) is not None:
                    digests.append(hashlib.sha256(data).hexdigest())
                return data
    except FileNotFoundError:
        raise InputError("there is no such file. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read ({error}). If another program has it open, close it.") from None
    raise InputError(
        f"it is larger than the limit of {megabytes} MB. Split it, or check that it is the right file."
    )


def decode(data: bytes, names: Sequence[str] = ()) -> str:
    """The text of a file that a person has saved, in which these `names` may stand."""
    data = data.removesuffix(b"\x1a")  # DOS ends a file so
    if not (encoding := encoding_of(data, names)):
        raise InputError("this is not a text file. Save it as UTF-8 text.")
    return data.decode(encoding, "replace").lstrip("\ufeff")


def encoding_of(data: bytes, names: Sequence[str] = ()) -> str | None:
    """Unicode, or else the code page that can spell the `names`. None for data that looks binary."""
    import chardet

    # A few letters among numbers are too little to tell code pages apart, so only one is offered.
    letters = "".join(names)
    pages = [page for page in _CODE_PAGES if letters.encode(page, "replace").decode(page) == letters]
    offered = [*_UNICODE, *(pages or _CODE_PAGES)[:1]]
    if b"\0" not in data:  # chardet would call a short text binary for one stray control character
        data = data.translate(None, _CONTROLS)
    return chardet.detect(data, include_encodings=offered, max_bytes=len(data) + 1)["encoding"]
