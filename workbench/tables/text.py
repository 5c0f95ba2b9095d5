"""From a file to its text, whatever encoding it was saved in."""

import codecs
import os
import re
import unicodedata
from collections.abc import Sequence

from workbench.errors import InputError
from workbench.keys import FilePath, under

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WORD_PAGES = ["cp1251", "cp932", "gb18030", "euc_kr", "cp950", "cp1253"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman", *_WORD_PAGES]
_UNDECODED = re.compile("[\udc80-\udcff]")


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


def decode(data: bytes, expected: Sequence[str] = ()) -> str:
    """Decode `data`. Words that it is `expected` to hold settle a doubt between legacy code pages."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), "utf-8")
    head = data[:2000]
    if encoding == "utf-8":
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) > max(len(head) // 8, 2):  # UTF-16 that lacks its mark
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        elif len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > max(len(head) // 20, 10):
            raise InputError("this is not a text file. Save it as UTF-8 text.")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"it starts as {encoding} but is damaged. Save it again, as UTF-8.") from None
        text = _legacy(data, expected)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _legacy(data: bytes, expected: Sequence[str]) -> str:
    sample = b"\n".join(line for line in data[:1_000_000].splitlines() if not line.isascii())[:20_000]
    mixed = sample.decode("utf-8", "surrogateescape")
    strays = len(_UNDECODED.findall(mixed))
    if sum(letter > "\x7f" for letter in mixed) >= 2 * strays:  # UTF-8, touched by an older editor
        return _UNDECODED.sub(
            lambda stray: bytes([ord(stray.group()) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
    words = [word.casefold() for word in expected if not word.isascii()]
    found = {
        page: sum(word in sample.decode(page, "replace").casefold() for word in words) for page in _CODE_PAGES
    }
    page = max(found, key=found.__getitem__)
    # Western text has its accents one or two at a time, and statistics often guess it wrong.
    if not found[page] and re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        guess = from_bytes(sample, cp_isolation=_WORD_PAGES).best()
        page = guess.encoding if guess else page
    return data.decode(page, "replace")
