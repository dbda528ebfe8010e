"""Reading a value for each cell."""

import io
import math
import re

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, finite, located, whole
from ..limits import check_limit
from .eclipse import is_eclipse, read_eclipse
from .numbers import decimal_mark, is_missing, is_number, number
from .reservoir import Column, is_gslib, is_no_data, read_gslib
from .text import COMMENT_MARK, PathLike, decode, read_bytes

_COMMENT = re.compile(rf"({COMMENT_MARK}|--(?=\s*[A-Za-z-])).*")


def _read_npy(data: bytes) -> Array:
    stream = io.BytesIO(data)
    try:
        first = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(
            stream
        )
        if dtype.kind not in "iuf":
            raise ValueError(f"its type is {dtype}")
        if math.prod(shape) * dtype.itemsize > len(data):
            raise ValueError("it is cut short")
        return np.load(io.BytesIO(data), allow_pickle=False).astype(float)
    except Exception as error:  # a broken header raises whatever Python's tokeniser does
        raise InputError(f"is not a .npy file of real numbers: {error}.") from None


def _delimiter(rows: list[str], decimal: str | None, cells: int | None) -> str | None:
    """What separates the values of a line; None for white space."""
    text = "\n".join(rows)
    for mark in ";\t":
        if mark in text:
            return mark if mark == ";" or not re.search(r"\S +\S", text) else None
    if "," not in text or decimal == ",":
        return None
    words = text.split()
    if decimal == "." or "." in text or any(word.count(",") > 1 or word.endswith(",") for word in words):
        return ","
    if len(words) > len(rows) or len(words) == cells or not all("," in word for word in words):
        return None
    raise InputError('its commas may be decimal marks or separators. Set decimal = "," or decimal = ".".')


def _read_plain(text: str, decimal: str | None, cells: int | None) -> Column:
    lines = [(line, _COMMENT.sub("", row).replace('"', "").strip(" ")) for line, row in enumerate(text.split("\n"), 1)]
    lines = [(line, row) for line, row in lines if row.strip(",;\t")]
    while (
        lines
        and (title := re.match(r"[^\W\d][^\s,;]*", lines[0][1]))
        and not is_missing(title[0])
        and title[0].lower() != "inf"
    ):
        del lines[0]
    delimiter = _delimiter([row for _, row in lines], decimal, cells)
    rows = [(line, row.removesuffix(delimiter or " ").split(delimiter)) for line, row in lines]
    words = [word for _, row in rows for word in row]
    check_limit("values in a field file", len(words))
    try:
        if decimal == "," or delimiter == ";" or "_" in "".join(words):
            raise ValueError
        values = np.array(words, dtype=float)  # the common case, at NumPy's speed
        if not np.isfinite(values).all():
            raise ValueError
    except ValueError:
        mark = decimal_mark(((line, w) for line, row in rows for w in row if is_number(w)), delimiter or " ", decimal)
        values = np.array(
            [np.nan if is_missing(word) else number(word, mark, "a value", line) for line, row in rows for word in row]
        )
    lengths = [len(row) for _, row in rows]
    table = values.reshape(len(rows), -1) if len(set(lengths)) == 1 else values
    return Column("a value", table, np.repeat([line for line, _ in rows], np.array(lengths, dtype=int)))


def _read(path: PathLike, keyword: str | None, decimal: str | None, cells: int | None) -> tuple[Column, bool]:
    """The file's values, and whether its format has marks for missing ones."""
    data = read_bytes(path)
    if not data.strip():
        raise InputError("holds no numbers.")
    if data.startswith(b"PK\x03\x04"):
        raise InputError("is a workbook or an archive. Save the field as CSV, plain text or .npy.")
    text = "" if data.startswith(b"\x93NUMPY") else decode(data)
    if is_gslib(text):
        return read_gslib(text, keyword), True
    if is_eclipse(text) or (keyword is not None and keyword.upper() in text[:10_000].upper().split()):
        return read_eclipse(text, keyword), True
    if keyword is not None:
        raise InputError(f"is neither an Eclipse nor a GSLIB file, so it has no keyword {keyword!r}.")
    if data.startswith(b"\x93NUMPY"):
        values = _read_npy(data)
        return Column("a value", values, np.broadcast_to(0, values.size)), False
    return _read_plain(text, decimal, cells), False


def read_field(
    path: PathLike,
    *,
    cells: int | None = None,
    layer: int | None = None,
    keyword: str | None = None,
    scale: float = 1.0,
    log: bool = False,
    decimal: str | None = None,
    active: ArrayLike | None = None,
) -> Array:
    """Read one value a cell, x fastest, from plain text, .npy, Eclipse keywords or GSLIB.

    Args:
        cells: how many cells the mesh has. The file's length is checked against it.
        layer: which block of `cells` values to take, counted from 1.
        keyword: the Eclipse keyword or the GSLIB variable, if the file has several.
        scale: a factor on the values, applied last.
        log: whether the file holds natural logarithms.
        decimal: "." or ",", if a plain text file leaves that open.
        active: as for `box_mesh`, in place of `cells`. The file may lack values for the cells with 0, or list only
            the others. The result is for the whole box, with NaN in those cells.
    """
    needed = None if active is None else np.ravel(active) != 0
    with located(path):
        if needed is not None and cells not in (None, needed.size):
            raise InputError(f"active has {needed.size:,} values, but cells is {cells}. Give only active.")
        cells = cells if needed is None else needed.size
        column, marks = _read(path, keyword, decimal, cells)
        values, lines = column.values, column.lines
        if needed is not None and layer is None and values.size == needed.sum() < needed.size:
            places = np.cumsum(needed) - 1
            values, lines = values.ravel()[places], lines[places]
        values, lines = _one_layer(values, cells, layer), _one_layer(lines, cells, layer)
        with np.errstate(all="ignore"):
            result = finite("scale", scale) * (np.exp(values) if log else values)
        faulty = ~np.isfinite(result) | ~np.isfinite(values)
        if marks or log:
            faulty |= is_no_data(values)
        if needed is not None:
            needed = needed.reshape(values.shape)
            faulty &= needed
            result[~needed] = np.nan
        if faulty.any():
            index = int(np.argmax(faulty))
            raise InputError(_complaint(column.name, values.flat[index], index, lines[index]))
        return result


def _complaint(name: str, value: float, index: int, line: int) -> str:
    place = f"line {line}" if line else f"value number {index + 1}"
    if np.isnan(value):
        return f"{place}: {name} is missing. Every active cell needs a value."
    if is_no_data(np.array(value)):
        return f"{place}: {name} is missing ({value:.10g}). Every active cell needs a value."
    return f"{place}: {name} ({value:g}) is too large. Check log and scale."


def _one_layer(values: Array, cells: int | None, layer: int | None) -> Array:
    if not values.size:
        raise InputError("holds no numbers.")
    if cells is None:
        if layer is not None:
            raise InputError("layer needs cells, the number of values in a layer.")
        return values
    layers, rest = divmod(values.size, whole("cells", cells))
    if rest or (layers > 1 and layer is None):
        remedy = "Give one value a cell." if rest else f"Choose a layer from 1 to {layers}."
        raise InputError(f"has {values.size:,} values, but the mesh has {cells:,} cells. {remedy}")
    if whole("layer", 1 if layer is None else layer) > layers:
        raise InputError(f"has {layers} layer{'s' * (layers > 1)} of {cells:,} cells, so there is no layer {layer}.")
    return values if layers == 1 else values.reshape(layers, -1)[(layer or 1) - 1]
