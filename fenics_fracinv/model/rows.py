"""The columns of observations: their names, types and shapes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import check_limit

COLUMNS = ("kind", "t", "points", "values", "noise", "experiment")
_TEXTS = ("kind", "experiment")


def aligned(given: Mapping[str, Any]) -> dict[str, Array | None]:
    """Each of the columns as a read-only array with an entry for each row, or as None."""
    columns = {}
    for name, column in given.items():
        try:
            if column is not None or name in ("kind", "t", "points"):
                axes = 2 if name == "points" else 1
                columns[name] = np.array(column, dtype=str if name in _TEXTS else float, ndmin=axes)
        except (TypeError, ValueError):
            raise InputError(f"the observations' {name} must be an array of numbers.") from None
    if columns["points"].ndim > 2 or not 1 <= columns["points"].shape[1] <= 3:
        raise InputError(f"points must have the shape (rows, dimension), not {columns['points'].shape}.")
    count = max(len(column) for column in columns.values())
    check_limit("observations", count)
    for name, column in columns.items():
        if len(column) not in (1, count) or (column.ndim > 1 and name != "points"):
            raise InputError(f"the observations have {count} rows, but {name} has the shape {column.shape}.")
        columns[name] = np.broadcast_to(column, (count, *column.shape[1:]))
    return {name: columns.get(name) for name in COLUMNS}


def stacked(columns: Sequence[Array | None], counts: Sequence[int]) -> Array | None:
    """One below the other, with "" or NaN in the rows of those that are None; None if all are."""
    given = next((column for column in columns if column is not None), None)
    if given is None:
        return None
    blank = "" if given.dtype.kind == "U" else np.nan
    pairs = zip(columns, counts, strict=True)
    return np.concatenate([np.full(count, blank) if column is None else column for column, count in pairs])
