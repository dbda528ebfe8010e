"""GSLIB files, and what they share with Eclipse's: named arrays in which a mark may stand for a missing value."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .numbers import is_missing, is_number, number
from .text import shown

_NINES = [-float("9" * digits + "." + "9" * decimals) for digits in range(2, 11) for decimals in range(6)]
_NO_DATA = (-9966699, -999.25, -9.999, -9.9999, -9.99999, *_NINES)
"""SGeMS's mark, that of well logs, and the rows of nines of GSLIB's programs."""
_HUGE = 1e20  # GSLIB trims at 1e21, and other programs write 1e30 or the largest single-precision number


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Array
    """NaN where one is missing."""
    lines: Array
    """The line of each in the file."""


def is_no_data(values: Array) -> Array:
    return np.isin(values, _NO_DATA) | (np.abs(values) >= _HUGE)


def grid_number(word: str, name: str, line: int) -> float:
    if "," in word:
        raise InputError(f"line {line}: {shown(word)} has a comma. Use decimal points, and spaces between.")
    return np.nan if is_missing(word) else number(word, ".", f"a value of {name}", line)


def choose(names: Iterable[str], wanted: str | None, what: str) -> str:
    known = {name.upper(): name for name in names}
    if wanted is None and len(known) == 1:
        return next(iter(known.values()))
    if wanted is None:
        raise InputError(
            f"holds the {what}s {', '.join(list(known.values())[:20]) or '(none)'}. Name one with keyword."
        )
    if wanted.upper() not in known:
        raise InputError(f"has no {what} {wanted!r}. It holds: {', '.join(list(known.values())[:20])}.")
    return known[wanted.upper()]


def _gslib_columns(lines: list[str]) -> int:
    """The number of variables that a GSLIB header announces, or 0 if this is none."""
    words = lines[1].split() if len(lines) > 2 else []
    if not words or "/" in words or not re.fullmatch(r"[1-9][0-9]{0,2}", words[0]):
        return 0
    names = [line.split() for line in lines[2 : 2 + int(words[0])]]
    named = all(name and name[0][0].isalpha() and not is_number(name[0]) and not is_missing(name[0]) for name in names)
    return len(names) if named and len(names) == int(words[0]) else 0


def is_gslib(text: str) -> bool:
    return _gslib_columns(text[:100_000].split("\n")) > 0


def read_gslib(text: str, keyword: str | None) -> Column:
    rows = text.split("\n")
    count = _gslib_columns(rows)
    names = [row.strip() for row in rows[2 : 2 + count]]
    name = choose(names, keyword, "variable")
    column, values, lines = names.index(name), [], []
    for line, row in enumerate(rows[2 + count :], 3 + count):
        words = row.split()
        if len(words) % count:
            raise InputError(f"line {line} has {len(words)} values for {count} variables. One is missing.")
        values += [grid_number(word, name, line) for word in words[column::count]]
        lines += [line] * (len(words) // count)
    return Column(name, np.array(values, dtype=float), np.array(lines, dtype=int))
