"""A table's rows that are readings, with their times and values, and an account of the rows that are not."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import check_limit
from ...model.series import Source
from ..numbers import SENTINELS, decimal_mark, is_missing, number, numbers
from .columns import STEADY, Holds, holds, title
from .options import Options, TimeColumns
from .table import Table
from .times import dated_times

_LABELS = "units or labels"


class Readings:
    """Making one leaves out the rows of labels and those with no value. `read_times` then adds the times."""

    t: Array

    def __init__(
        self, table: Table, time: TimeColumns, value: int | None, others: Sequence[int], options: Options
    ) -> None:
        """`others` are further columns of numbers, such as coordinates."""
        check_limit("observations", len(table.rows))
        self._table, self._time, self._options = table, time, options
        self._numeric = [*([] if value is None else [value]), *others]
        self._mark = self._decimal_mark()
        self.rows = np.arange(len(table.rows))
        """The positions in the table of the rows that are left."""
        self.lines = np.array(table.lines)
        self.columns = {} if value is None else {"value": title(table, value)}
        self.left_out = Counter({_LABELS: table.layout.labels})
        self.notices: list[str] = []
        self.label_lines: list[int] = []
        self.values = None if value is None else numbers(table.taken(value), self._mark)
        self.t = np.zeros(len(table.rows))
        self._sift()

    def _decimal_mark(self) -> str:
        table = self._table
        used = self._numeric if self._time.dated else [*self._time.columns, *self._numeric]
        cells = chain.from_iterable(zip(table.lines, table.columns[column], strict=True) for column in used)
        rest = (zip(table.lines, table.columns[c], strict=True) for c in range(len(table.columns)) if c not in used)
        return decimal_mark(cells, table.layout.delimiter, self._options.decimal, chain.from_iterable(rest))

    def _is_label(self, row: int) -> bool:
        cells = [self._table.columns[column][row] for column in (self._time.columns[0], *self._numeric)]
        return all(holds(cell, self._options.date_format) in (Holds.TEXT, Holds.NOTHING) for cell in cells)

    def _sift(self) -> None:
        table = self._table
        for column in self._time.columns:
            table.taken(column)
        cells = table.taken(self._numeric[0])
        kept = np.ones(len(cells), dtype=bool)
        first = numbers(cells, self._mark) if self.values is None else self.values
        for row in np.flatnonzero(np.isnan(first)).tolist():
            if self._is_label(row):
                reason = _LABELS
                self.label_lines.append(table.lines[row])
            elif self.values is None:
                continue  # a fault in a coordinate, which `column` will name
            elif is_missing(cells[row]):
                reason = f"value {cells[row]}" if cells[row] else "blank value"
            else:
                number(cells[row], self._mark, "the value", table.lines[row])
            self.left_out[reason] += 1
            kept[row] = False
        self._narrow(kept)
        for sentinel in SENTINELS if self.values is not None else ():
            self.keep(np.asarray(self.values) != sentinel, f"value {sentinel:g}, a marker for none")

    def _narrow(self, kept: Array) -> None:
        if not kept.any():
            reasons = ", ".join(f"{count:,} with {reason}" for reason, count in (+self.left_out).items())
            raise InputError(f"has no rows left to use: {reasons}. Check the columns that are chosen, and start.")
        self.rows, self.lines, self.t = self.rows[kept], self.lines[kept], self.t[kept]
        self.values = None if self.values is None else self.values[kept]

    def keep(self, kept: Array, reason: str) -> None:
        """Leave out the other rows, and count them under `reason`."""
        self.left_out[reason] += int((~kept).sum())
        self._narrow(kept)

    def texts(self, column: int) -> list[str]:
        cells = self._table.columns[column]
        return [cells[row] for row in self.rows.tolist()]

    def labels(self, column: int) -> Array:
        """A column of text that results depend on."""
        self._table.taken(column)
        return np.array(self.texts(column), dtype=str)

    def column(self, column: int, what: str, *, steady: bool = False) -> Array:
        """A column of numbers with no gaps. With `steady`, it may hold inf."""
        self._table.taken(column)
        cells = self.texts(column)
        values = numbers(cells, self._mark)
        for row in np.flatnonzero(np.isnan(values)).tolist():
            endless = steady and cells[row].lower() in STEADY
            values[row] = np.inf if endless else number(cells[row], self._mark, what, self.lines[row])
        return values

    def read_times(self, keys: Sequence[int], what: str) -> None:
        """The columns `keys` tell sensors apart, each of which has a clock of its own."""
        table, time = self._table, self._time
        if not time.dated:
            self.t = self.column(time.columns[0], what, steady=True)
            self.columns = {"t": title(table, time.columns[0])} | self.columns
            return
        seen: dict[tuple[str, ...], int] = {}
        labels = zip(*map(self.texts, keys), strict=True)
        sensors = np.array([seen.setdefault(label, len(seen)) for label in labels] or [0] * len(self.rows))
        self.t, taken, notices = dated_times(table, time, self.rows, sensors, self._options)
        self.columns = {"t": taken} | self.columns
        self.notices += notices

    def source(self, file: str) -> Source:
        left_out = dict(+self.left_out)
        return Source(file, self.columns, len(self.rows), self._time.dated, left_out, tuple(self.notices))


def refuse_idle_dates(options: Options) -> None:
    """For options that met no dates."""
    for key in ("start", "date_format", "time_zone"):
        if getattr(options, key) is not None:
            raise InputError(
                f"{key} is set, but the times are plain numbers. Remove it, or name the dates with time_column. "
                "A spreadsheet's serial numbers must be formatted as dates."
            )


def check_widths(table: Table, needed: int, labels: Sequence[int] = ()) -> None:
    """Refuse a row in which cells may have moved: one that outruns its header, or has fewer than `needed` cells."""
    width, passed = len(table.header), set(labels)
    for line, cells in zip(table.lines, table.rows, strict=True):
        if len(cells) < needed and line not in passed:
            raise InputError(
                f"line {line} has {len(cells)} of {needed} cells, and white space does not show which is missing. "
                "Write NaN in its place, or part the columns with tabs or commas."
            )
        if width and len(cells) > width and any(cells[width:]) and line not in passed:
            hint = " Decimal commas need semicolons between the columns." if table.layout.delimiter == "," else ""
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {width}. Remove the others.{hint}"
            )
