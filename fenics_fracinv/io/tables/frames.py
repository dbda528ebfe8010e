"""A pandas DataFrame or Series as a table. pandas is never imported here: whoever has one has done that."""

import datetime
import sys
from typing import Any

from ...errors import InputError
from ...limits import check_limit
from .table import Layout, Table
from .workbooks import cell_text


def is_frame(source: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def _cells(column: Any) -> list[str]:
    """Durations become seconds."""
    values = [None if gap else value for value, gap in zip(column.tolist(), column.isna().tolist(), strict=True)]
    return [cell_text(value.total_seconds() if isinstance(value, datetime.timedelta) else value) for value in values]


def frame_table(frame: Any) -> Table:
    """The index is the first column, unless it only numbers the rows. Its rows count as lines, from 1."""
    check_limit("observations", len(frame))
    if frame.empty:
        raise InputError("is empty.")
    numbers_rows = frame.ndim == 2 and frame.index.dtype.kind in "iu" and frame.index.name is None
    columns = list(frame.items()) if frame.ndim == 2 else [(frame.name, frame)]
    if not numbers_rows:
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        columns = [*((level.name, level) for level in levels), *columns]
    header = ["" if name is None else str(name) for name, _ in columns]
    rows = list(map(list, zip(*(_cells(column) for _, column in columns), strict=True)))
    return Table(Layout("", 0, 1), header, 0, list(range(1, len(rows) + 1)), rows)
