"""Two-column files: a time, and a measurement or a rate."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .numbers import decimal_mark, is_missing, is_number, number
from .tables import Row, is_comment, read_table
from .text import PathLike

_TIME = re.compile(r"\W*(t|time|elapsed.*|days?|hours?|minutes?|seconds?)\b", re.IGNORECASE)


def _starts(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    # "0,5 1,2" cut at its commas, or "0.5, 1.2" cut at its space, is not the right cut.
    return [is_number(cell) and not cell.endswith(",") for cell in filled] == [True, True] + [False] * (len(filled) - 2)


def _check_preamble(above: list[Row]) -> None:
    """A faulty first row must not pass for a title. A title may end in a number only above a header."""
    below_header = True
    for line, cells in reversed(above):
        words = " ".join(cells).split()
        numbers = [is_number(word) or is_number(word.rstrip(",;")) for word in words]
        if not any(numbers):
            below_header = False
        elif not is_comment(cells) and (
            all(n or is_missing(w) for n, w in zip(numbers, words, strict=True))
            or (below_header and (numbers[-1] or (numbers[0] and len(words) < 4)))
        ):
            raise InputError(f"line {line} is not a time and a value. Correct it, or start it with # if it is a title.")


def read_series(
    path: PathLike, *, sheet: str | None = None, decimal: str | None = None
) -> tuple[list[int], Array, Array]:
    """Line numbers, times and values."""
    table = read_table(path, _starts, sheet=sheet)
    if table is None:
        raise InputError("has no row of two numbers. A series has two columns, the time and the value.")
    _check_preamble(table.above)
    columns = [index for index, cell in enumerate(table.rows[0][1]) if cell][:2]
    header = [cell for cell in table.above[-1][1] if cell.strip("#% ")] if table.above else []
    if len(header) == 2 and _TIME.match(header[1]) and not _TIME.match(header[0]):
        columns.reverse()
    pairs = []
    for line, cells in table.rows:
        if any(is_number(cell) for index, cell in enumerate(cells) if index not in columns):
            raise InputError(f"line {line} has more than the two columns of a series, the time and the value.")
        pairs.append((line, [cells[index] if index < len(cells) else "" for index in columns]))
    mark = decimal_mark(((line, cell) for line, pair in pairs for cell in pair), table.delimiter, decimal)
    rows = [
        (number(t, mark, "the time", line), number(v, mark, "the value", line, sentinels=True))
        for line, (t, v) in pairs
    ]
    return [line for line, _ in pairs], *np.array(rows).T  # type: ignore[return-value]
