"""An account of what was taken from each file, as plain data for `check`, the report and the summary."""

from typing import Any

import numpy as np

from ..arrays import Array
from .observations import Observations, series_of
from .series import Source


def account(source: Source, t: Array, values: Array | None) -> dict[str, Any]:
    """Of the rows that are still in use, in the problem's units. `steady_rows` are those at t = inf."""
    timed = t[np.isfinite(t)]
    dropped = {"not selected": source.rows - len(t)} if len(t) < source.rows else {}
    return {
        "file": source.file,
        "columns": dict(source.columns),
        "rows_used": len(t),
        "left_out": dict(source.left_out) | dropped,
        "first_time": float(timed.min()) if timed.size else None,
        "last_time": float(timed.max()) if timed.size else None,
        "steady_rows": len(t) - len(timed),
        "range": None if values is None else [float(values.min()), float(values.max())],
        "notices": list(source.notices),
    }


def files_read(observations: Observations) -> list[dict[str, Any]]:
    """An `account` for each reading of a file, in order. Rows that were given as arrays have none."""
    series, series_of_row = series_of(observations)
    accounts = []
    for source in dict.fromkeys(one.source for one in series if one.source is not None):
        rows = np.array([one.source is source for one in series])[series_of_row]
        values = None if observations.values is None else observations.values[rows]
        accounts.append(account(source, observations.t[rows], values))
    return accounts
