"""Reading observations."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, finite, listed, located, positive
from ..limits import check_limit
from ..model.observations import Observations, from_rows
from ..model.series import Series, Source
from .numbers import decimal_mark, number
from .series import read_series
from .tables import read_table
from .text import PathLike

_COLUMNS = ("kind", "t", "x", "y", "z", "value", "noise")
_ALIASES = {"time": "t", "r": "x", "radius": "x", "sigma": "noise", "sd": "noise", "std": "noise"}
RESULT_COLUMNS = (
    "predicted",
    "best_fit",
    "credible_low",
    "credible_high",
    "prediction_low",
    "prediction_high",
)


def _column(cell: str) -> str:
    """A header cell's name, without its letter case or a unit in brackets."""
    return re.split(r"[(\[]", cell, maxsplit=1)[0].strip(" \u00a0'").lower()


def _names(cells: list[str]) -> list[str]:
    names = [_column(cell) for cell in cells]
    return [name if _ALIASES.get(name) in names else _ALIASES.get(name, name) for name in names]


def _is_header(cells: list[str]) -> bool:
    return {"t", "x"} <= set(_names(cells))


def _check_header(line: int, names: list[str]) -> None:
    for name in names:
        if name in _COLUMNS and names.count(name) > 1:
            raise InputError(f"line {line}: the column {name!r} is there twice. Remove one.")
        absent = [column for column in ("kind", "value", "noise") if column not in names]
        if name not in _COLUMNS and (near := difflib.get_close_matches(name[:20], absent, 1, 0.75)):
            raise InputError(f"line {line}: unknown column {name!r}. Did you mean {near[0]!r}?")


def _number(text: str, mark: str, name: str, line: int) -> float:
    steady = name == "t" and text.lower() in ("inf", "+inf", "infinity")
    return np.inf if steady else number(text, mark, name, line, sentinels=name == "value")


def _read_rows(path: PathLike, sheet: str | None, decimal: str | None) -> tuple[list[int], dict, dict[str, list[str]]]:
    """Line numbers, the known columns, and the user's own columns as text."""
    table = read_table(path, _is_header, sheet=sheet, in_comment=True)
    if table is None:
        raise InputError(
            "has no header with the columns t and x. It should read kind,t,x[,y[,z]][,value][,noise]. "
            "For two columns of time and value, give the sensor's place with `at`."
        )
    (line, header), *rows = table.rows
    names = _names(header)
    _check_header(line, names)
    rows = [row for row in rows if not (_column(row[1][0]) == _column(header[0]) and _names(row[1]) == names)]
    if not rows:
        raise InputError(f"has no rows below its header on line {line}.")
    check_limit("observations", len(rows))
    for line, cells in rows:
        if any(cells[len(header) :]) or (table.delimiter == " " and len(cells) < len(header)):
            hint = " Decimal commas need semicolons between the columns." if table.delimiter == "," else ""
            cause = "A value is missing." if len(cells) < len(header) else f"Remove the others.{hint}"
            raise InputError(f"line {line} has {len(cells)} cells, but the header has {len(header)}. {cause}")
        cells += [""] * (len(header) - len(cells))
    lines = [line for line, _ in rows]
    texts = {name: [cells[index] for _, cells in rows] for index, name in enumerate(names) if name in _COLUMNS}
    for name in ("value", "noise", "z"):
        if name in texts and not any(texts[name]):
            del texts[name]  # a column left blank throughout, as in a template
    columns: dict = {"kind": [text.lower() for text in texts.pop("kind")]} if "kind" in texts else {}
    mark = decimal_mark(
        (pair for cells in texts.values() for pair in zip(lines, cells, strict=True)),
        table.delimiter,
        decimal,
    )
    for name, cells in texts.items():
        pairs = zip(lines, cells, strict=True)
        columns[name] = np.array([_number(text, mark, name, line) for line, text in pairs])
    own = [index for index, name in enumerate(names) if name and name not in _COLUMNS + RESULT_COLUMNS]
    return lines, columns, {header[index]: [cells[index] for _, cells in rows] for index in own}


def read_observations(
    path: PathLike,
    *,
    noise: float | None = None,
    kind: str | None = None,
    at: Sequence[float] | float | None = None,
    time_scale: float = 1.0,
    value_scale: float = 1.0,
    sheet: str | None = None,
    decimal: str | None = None,
    experiment: str | None = None,
) -> Observations:
    """Read a table with the columns kind,t,x[,y[,z]][,value][,noise], as delimited text or xlsx.

    Args:
        noise: the standard deviation, if the file has no noise column. It is not scaled.
        kind: "flux" or "value", if the file has no kind column.
        at: the sensor's place, if the file is a series of two columns, time and value.
        time_scale, value_scale: factors to the problem's units. -1 turns a drawdown into a head.
        sheet: the worksheet, if several hold tables.
        decimal: "." or ",", if the file leaves that open.
    """
    with located(path):
        time_scale = positive("time_scale", time_scale)
        if finite("value_scale", value_scale) == 0:
            raise InputError("value_scale must not be 0.")
        notes: dict[str, list[str]] = {}
        if at is None:
            lines, columns, notes = _read_rows(path, sheet, decimal)
            if "z" in columns and "y" not in columns:
                raise InputError("has a column z but no column y.")
            points = np.column_stack([columns[axis] for axis in "xyz" if axis in columns])
        else:
            lines, times, values = read_series(path, sheet=sheet, decimal=decimal)
            columns, points, kind = (
                {"t": times, "value": values},
                np.array([[finite("at", x) for x in listed(at)]]),
                kind or "value",
            )
        if "kind" not in columns and kind is None:
            raise InputError('has no column kind. Add one, or set kind = "value" or kind = "flux" for all rows.')
        if "noise" in columns and noise is not None:
            raise InputError("has a column noise, and noise is set as well. Keep one of the two.")
        named = [texts for name, texts in notes.items() if _column(name) == "experiment"]
        with np.errstate(over="ignore"):
            rows = {
                "kind": columns.get("kind", kind),
                "t": columns["t"] * time_scale,
                "points": points,
                "values": columns["value"] * value_scale if "value" in columns else None,
                "noise": columns["noise"] * abs(value_scale) if "noise" in columns else noise,
                "experiment": named[0] if named else experiment,
            }
        series = Series(Source(str(path), {}, len(lines)), names_experiment=experiment is not None)
        return from_rows(rows, series, np.array(lines), notes)
