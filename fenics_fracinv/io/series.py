"""Two-column files: a time, and a measurement or a rate."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .numbers import decimal_mark, is_missing, is_number, number
from .tables import read_table
from .text import PathLike

_TIME = re.compile(r"\W*(t|time|elapsed.*|days?|hours?|minutes?|seconds?)\b", re.IGNORECASE)


def _starts(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    # "0,5 1,2" cut at its commas, or "0.5, 1.2" cut at its space, is not the right cut.
    return len(filled) == 2 and all(is_number(cell) and not cell.endswith(",") for cell in filled)


def read_series(
    path: PathLike, *, sheet: str | None = None, decimal: str | None = None
) -> tuple[list[int], Array, Array]:
    """Line numbers, times and values."""
    table = read_table(path, _starts, sheet=sheet)
    if table is None:
        raise InputError("has no row of two numbers. A series has two columns, the time and the value.")
    for line, cells in table.above:
        words = " ".join(cells).split()
        numeric = any(map(is_number, words)) and (len(words) <= 2 or all(is_number(w) or is_missing(w) for w in words))
        if numeric and (words[0][0] in "0123456789+-." or is_missing(words[0])):
            raise InputError(f"line {line} is not a time and a value. Correct it, or remove the row.")
    columns = [index for index, cell in enumerate(table.rows[0][1]) if cell]
    header = [cell for cell in table.above[-1][1] if cell.strip("#% ")] if table.above else []
    if len(header) == 2 and _TIME.match(header[1]) and not _TIME.match(header[0]):
        columns.reverse()
    pairs = []
    for line, cells in table.rows:
        if any(cell for index, cell in enumerate(cells) if index not in columns):
            raise InputError(f"line {line} has more than the two columns of a series, the time and the value.")
        pairs.append((line, [cells[index] if index < len(cells) else "" for index in columns]))
    mark = decimal_mark(((line, cell) for line, pair in pairs for cell in pair), table.delimiter, decimal)
    rows = [
        (number(t, mark, "the time", line), number(v, mark, "the value", line, sentinels=True))
        for line, (t, v) in pairs
    ]
    return [line for line, _ in pairs], *np.array(rows).T  # type: ignore[return-value]
