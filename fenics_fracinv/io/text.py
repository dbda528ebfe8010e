"""The one place where users' files are opened and decoded."""

import codecs
import os
import re
from pathlib import Path

from ..errors import InputError
from ..limits import check_limit

type PathLike = str | os.PathLike[str]

COMMENT_MARK = r"#(?!N/A|VALUE!|DIV/0!|REF!|NUM!|NAME\?)|%|//|!"  # a spreadsheet's error value is no comment

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, limit: str = "bytes in a file") -> bytes:
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InputError("is not a file.")
        check_limit(limit, Path(path).stat().st_size)
        return Path(path).read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file. Paths in a case file are relative to that file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}.") from None


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:4000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 0:
            return [encoding]
    # Digits and separators are the same in all 8-bit code pages, so the choice only affects comments and labels.
    return ["utf-8", "cp1252", "latin-1"]


def decode(data: bytes) -> str:
    """Text with plain line ends and no byte-order marks."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding).rstrip("\x00\x1a")
        except UnicodeError:
            continue
        if "\x00" not in text:
            return re.sub("\r\r\n|\r\n?|\u2028", "\n", text).replace("\ufeff", "")
    raise InputError("is not a text file. Save it as UTF-8 text.")


def shown(text: str) -> str:
    """A piece of a user's file, fit for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
