"""Numbers as people write them: decimal commas, grouped thousands, Fortran exponents, typographic signs."""

import math
import re
from collections.abc import Iterable

from ..errors import InputError
from .text import shown

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "*", ".", "nd", "n.a."}
_SENTINELS = {-999.0, -999.25, -999.99, -9999.0, -99999.0, -999999.0}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "d": "e", "D": "e", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{re.escape(mark)}]\d{{3}})+(?!\d)") for mark in ".,' "}


def _value(text: str, decimal: str) -> float | None:
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text.strip().translate(_TIDY)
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


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str, given: str | None) -> str:
    """The decimal mark of a file, from its numeric cells as (line, text)."""
    if given is not None:
        if given not in (".", ","):
            raise InputError(f"decimal must be '.' or ',', not {given!r}.")
        return given
    proofs: dict[str, tuple[int, str]] = {}
    doubts: dict[str, tuple[int, str]] = {}
    for line, text in cells:
        if "," not in text and ("." in proofs or "." not in text):
            continue
        readings = [mark for mark in ".," if _value(text, mark) is not None]
        if len(readings) == 1:
            proofs.setdefault(readings[0], (line, text))
        elif readings:
            doubts.setdefault("," if "," in text else ".", (line, text))
    if len(proofs) == 2:
        (first, a), (second, b) = proofs["."], proofs[","]
        raise InputError(f"line {first} has a decimal point ({shown(a)}), line {second} a comma ({shown(b)}). Use one.")
    mark = next(iter(proofs), "," if delimiter == ";" else ".")
    if (other := "," if mark == "." else ".") in doubts:
        line, text = doubts[other]
        raise InputError(
            f"line {line}: in {shown(text)}, {other!r} may be a decimal mark or a thousands separator. "
            'Set decimal = "." or decimal = ",".'
        )
    return mark


def number(text: str, decimal: str, what: str, line: int, *, sentinels: bool = False) -> float:
    value = _value(text, decimal)
    if (value is None and is_missing(text)) or (sentinels and value in _SENTINELS):
        marker = f" ({shown(text.strip())})" if text.strip() else ""
        raise InputError(f"line {line}: {what} is missing{marker}. Fill it in, or remove the row.")
    if value is None or not math.isfinite(value):
        raise InputError(f"line {line}: {what} is {shown(text)}, which is not a finite number.")
    return value
