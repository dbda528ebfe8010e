"""Numbers as people write them: decimal commas, grouped thousands, Fortran exponents, typographic signs."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .text import shown

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "*", ".", "nd", "n.a."}
SENTINELS = (-999.0, -999.25, -999.99, -9999.0, -99999.0, -999999.0)
"""What loggers and databases write for a missing value."""
_UNUSUAL = {mark: re.compile(rf"[^0-9eE+\-\n{mark}]") for mark in ".,"}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "d": "e", "D": "e", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{re.escape(mark)}]\d{{3}})+(?!\d)") for mark in ".,' "}


class Exact(str):
    """The text of a workbook's cell that holds a number or a date. No option changes how it is read."""


def _value(text: str, decimal: str) -> float | None:
    if (decimal == "." or isinstance(text, Exact)) and _PLAIN.fullmatch(text):
        return float(text)
    text = text.strip().translate(_TIDY)
    if text.endswith("-"):
        text = "-" + text[:-1]
    other = "," if decimal == "." else "."
    for mark in (other, "'", " "):
        if mark in text and (whole := _GROUPED[mark].match(text)):
            text = whole[0].replace(mark, "") + text[whole.end() :]
    if other in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_number(text: str) -> bool:
    return _value(text, ".") is not None or _value(text, ",") is not None


def is_bracketed(text: str) -> bool:
    """Whether it is a number in brackets: a negative to an accountant, and a doubtful reading in a field book."""
    return text.startswith("(") and text.endswith(")") and is_number(text[1:-1])


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


type _Evidence = dict[str, tuple[int, str]]
"""For a mark, the first line and cell that speak for it."""


def _evidence(cells: Iterable[tuple[int, str]]) -> tuple[_Evidence, _Evidence]:
    """The cells that prove a decimal mark, and those in which it may be a thousands separator."""
    proofs: _Evidence = {}
    doubts: _Evidence = {}
    for line, text in cells:
        telling = ("." in text and "." not in proofs) or ("," in text and "," not in proofs)
        if not telling or isinstance(text, Exact):
            continue
        readings = [mark for mark in ".," if _value(text, mark) is not None]
        if len(readings) == 1:
            proofs.setdefault(readings[0], (line, text))
        elif readings:
            doubts.setdefault("," if "," in text else ".", (line, text))
    return proofs, doubts


def decimal_mark(
    cells: Iterable[tuple[int, str]], delimiter: str, given: str | None, others: Iterable[tuple[int, str]] = ()
) -> str:
    """The decimal mark of a file, from its numeric cells as (line, text). The `others` may settle a doubt."""
    if given is not None:
        if given not in (".", ","):
            raise InputError(f"decimal must be '.' or ',', not {given!r}.")
        return given
    proofs, doubts = _evidence(cells)
    if len(proofs) == 2:
        (first, a), (second, b) = proofs["."], proofs[","]
        raise InputError(f"line {first} has a decimal point ({shown(a)}), line {second} a comma ({shown(b)}). Use one.")
    mark = next(iter(proofs), "," if delimiter == ";" else ".")
    other = "," if mark == "." else "."
    if other not in doubts:
        return mark
    if not proofs and mark not in doubts and list(_evidence(others)[0]) == [other]:
        return other
    line, text = doubts[other]
    raise InputError(
        f"line {line}: in {shown(text)}, {other!r} may be a decimal mark or a thousands separator. "
        'Set decimal = "." or decimal = ",".'
    )


def number(text: str, decimal: str, what: str, line: int, *, sentinels: bool = False) -> float:
    value = _value(text, decimal)
    if (value is None and is_missing(text)) or (sentinels and value in SENTINELS):
        marker = f" ({shown(text.strip())})" if text.strip() else ""
        raise InputError(f"line {line}: {what} is missing{marker}. Fill it in, or remove the row.")
    if is_bracketed(text):
        raise InputError(
            f"line {line}: {what} is {shown(text)}, and brackets may mark a negative or a doubtful number. "
            "Write it without them, with a minus sign if it is negative."
        )
    if value is None or not math.isfinite(value):
        raise InputError(f"line {line}: {what} is {shown(text)}, which is not a finite number.")
    return value


def _plain_numbers(cells: Sequence[str], decimal: str) -> Array | None:
    """A whole column at once, if it holds only digits, signs, exponents and the decimal mark."""
    text = "\n".join(cells)
    if _UNUSUAL[decimal].search(text) or text.count("\n") != len(cells) - 1:
        return None
    try:
        return np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
    except ValueError:
        return None


def numbers(cells: Sequence[str], decimal: str) -> Array:
    """The cells' values, with NaN for each one that `number` would refuse."""
    values = _plain_numbers(cells, decimal)
    if values is None:
        values = np.array([_value(cell, decimal) for cell in cells], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
