"""Finding a table on its page: the delimiter, the header, and where the preamble ends."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...errors import InputError
from .columns import TIME_NAME, TIME_UNIT, TIMES, Holds, holds, matches
from .table import SPACES, Layout, Page

_LONGEST_PREAMBLE = 500
_SAMPLE = 40
"""Rows from all over the page, and as many from its end, that tell what a reading looks like."""
_TALLEST_HEADER = 6
"""Rows of names, units and labels."""
_LABELLED = 0.01
"""The worth of a row that starts with text: such rows must not outvote a few that start with a time."""
_SPACES_HANDICAP = 0.5
"""White space also cuts most rows that have a proper delimiter, so it must do twice as well."""
_FEWEST_TITLE_WORDS = 4


def header_layout(page: Page, is_header: Callable[[list[str]], bool]) -> Layout | None:
    """Below the first row for which `is_header` holds. Failing that it may be a comment, as NumPy writes it."""
    for row in sorted(range(min(len(page.lines), _LONGEST_PREAMBLE)), key=page.is_comment):
        for delimiter in page.delimiters:
            if is_header(page.cut(row, delimiter)):
                return Layout(_delimiter_below(page, row, delimiter), row, row + 1)
    return None


def _delimiter_below(page: Page, header: int, delimiter: str) -> str:
    """Names parted by spaces may stand over rows that have tabs, whose blank cells must be kept; and the reverse."""
    body = [row for row in _sample(page) if row > header]
    if delimiter not in ("\t", SPACES) or not body:
        return delimiter
    widest = max(len(page.cut(row, "\t")) for row in body)
    return "\t" if widest >= len(list(filter(None, page.cut(header, delimiter)))) else SPACES


def _sample(page: Page) -> list[int]:
    rows = range(len(page.lines))
    return [row for row in sorted({*rows[:: len(rows) // _SAMPLE + 1], *rows[-_SAMPLE:]}) if not page.is_comment(row)]


@dataclass(frozen=True)
class _Shape:
    """What the rows of readings look like."""

    page: Page
    delimiter: str
    date_format: str | None
    time: int
    """The column of the date, or else of the clock, or else of the first number."""
    kind: Holds
    values: frozenset[int]
    """The other columns of numbers."""

    def cells(self, row: int) -> tuple[str, list[str]]:
        """The time's cell, and those of the values."""
        cells = self.page.cut(row, self.delimiter)
        cells += [""] * (max(self.time, *self.values) + 1 - len(cells))
        return cells[self.time], [cells[column] for column in sorted(self.values)]

    def has_time(self, row: int) -> bool:
        return not self.page.is_comment(row) and holds(self.cells(row)[0], self.date_format) is self.kind

    def has_value(self, row: int) -> bool:
        return any(holds(cell) is Holds.NUMBER for cell in self.cells(row)[1])

    def is_spoilt(self, row: int) -> bool:
        """Whether it is a reading with a fault or a gap, which must not pass for a title."""
        if self.page.is_comment(row):
            return False
        if self.has_time(row):
            return self.delimiter != SPACES or len(self.page.cut(row, SPACES)) < _FEWEST_TITLE_WORDS + self.time
        time = self.cells(row)[0]
        return self.has_value(row) and (holds(time) is Holds.NOTHING or bool(re.search(r"^\W*\d|\s\d|^#|\d\.\d", time)))


def _worth(cells: list[str], kinds: list[Holds], delimiter: str) -> float:
    """How much a row speaks for the delimiter that cut it."""
    if Holds.NUMBER not in kinds or sum(kind in TIMES for kind in kinds) < 2:
        return 0.0
    # "0,5 100,2" cut at its commas, or "0.5, 1.2" cut at its space, is not the right cut.
    wrong_mark = {",": r"\d\s+\d{3}$", SPACES: ",$"}.get(delimiter)
    miscut = wrong_mark and any(re.search(wrong_mark, cell) for cell in cells)
    first = next(kind for kind in kinds if kind is not Holds.NOTHING)
    worth = (1.0 if first in TIMES else _LABELLED) * (_LABELLED if miscut or Holds.GARBLE in kinds else 1.0)
    return worth * (_SPACES_HANDICAP if delimiter == SPACES else 1.0)


def _shape(page: Page, date_format: str | None) -> _Shape | None:
    sample = _sample(page)
    votes = {}
    for delimiter in page.delimiters:
        rows = [page.cut(row, delimiter) for row in sample]
        kinds = [[holds(cell, date_format) for cell in cells] for cells in rows]
        votes[delimiter] = [(_worth(*row, delimiter), row[1]) for row in zip(rows, kinds, strict=True)]
    delimiter = max(votes, key=lambda delimiter: sum(worth for worth, _ in votes[delimiter]))
    readings = [(worth, kinds) for worth, kinds in votes[delimiter] if worth]
    if not readings:
        return None
    tally: dict[tuple[int, Holds], float] = defaultdict(float)
    for worth, found in readings:
        tally[_time_of(found)] += worth
    time, kind = max(reversed(tally), key=tally.__getitem__)  # of equals the last, since a preamble comes first
    alike = [found for _, found in readings if _time_of(found) == (time, kind)]
    values = {column for found in alike for column, held in enumerate(found) if held is Holds.NUMBER}
    return _Shape(page, delimiter, date_format, time, kind, frozenset(values - {time}))


def _time_of(kinds: list[Holds]) -> tuple[int, Holds]:
    """A date or a clock counts only if at most one number, such as a row's, stands before it."""
    numbers = [column for column, kind in enumerate(kinds) if kind is Holds.NUMBER]
    leading = kinds[: numbers[1]] if len(numbers) > 1 else kinds
    kind = next(kind for kind in TIMES if kind in leading)
    return kinds.index(kind), kind


def _header(shape: _Shape, first: int, names: Sequence[str]) -> int | None:
    """The row with one of the `names`, or else the one that calls a column the time, or else text over the values."""
    page = shape.page
    cuts = {row: page.cut(row, shape.delimiter) for row in reversed(range(max(first - _TALLEST_HEADER, 0), first))}
    if shape.delimiter == "\t":
        cuts = {row: cells if len(cells) > 1 else page.cut(row, SPACES) for row, cells in cuts.items()}
    wide = {row: cells for row, cells in cuts.items() if len(cells) > 1 and any(cells)}
    text = [row for row, cells in wide.items() if not any(holds(cell) in TIMES for cell in cells)]
    ranked = (
        [row for row in (*text, *wide) if any(matches(wide[row], name) for name in names)],
        [row for row in text if any(map(TIME_NAME.match, wide[row]))],
        [row for row in reversed(text) if any(map(TIME_UNIT.match, wide[row]))],
        [row for row in text if shape.cells(row)[1][0]],
        [row for row in wide if TIME_NAME.match(wide[row][0]) and row == first - 1],
    )
    return next((rows[0] for rows in ranked if rows), None)


def series_layout(page: Page, names: Sequence[str], date_format: str | None) -> Layout | None:
    """From the first row with a time and a value. The user's `names` of columns help to find the header."""
    if (shape := _shape(page, date_format)) is None:
        return None
    top = range(min(len(page.lines), _LONGEST_PREAMBLE))
    named = (row for row in top if any(matches(page.cut(row, shape.delimiter), name) for name in names))
    below = next((row + 1 for row in named if not shape.has_time(row)), 0)
    first = next((row for row in range(below, len(page.lines)) if shape.has_time(row) and shape.has_value(row)), None)
    if first is None:
        return None
    for row in reversed(range(below, first)):
        if shape.is_spoilt(row):
            first = row
        elif not page.is_comment(row) and any(page.cut(row, shape.delimiter)):
            break
    header = _header(shape, first, names)
    above = range(0 if header is None else header + 1, first)
    between = [row for row in above if not page.is_comment(row) and any(page.cut(row, shape.delimiter))]
    for row in between:
        if shape.is_spoilt(row):
            raise InputError(
                f"line {page.lines[row]} is not a time and a value. Correct it, or start it with # if it is a title."
            )
    labels = between if header is not None else [row for row in between if shape.has_value(row)]
    return Layout(shape.delimiter, header, first, len(labels))
