"""Reading a value for each cell."""

import io
import math
import re

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite, located, whole
from ..limits import check_limit
from .numbers import decimal_mark, is_missing, is_number, number
from .reservoir import is_eclipse, is_gslib, read_eclipse, read_gslib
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


def _read_plain(text: str, decimal: str | None, cells: int | None) -> Array:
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
        values = np.array([number(word, mark, "a value", line) for line, row in rows for word in row])
    return values.reshape(len(rows), -1) if len({len(row) for _, row in rows}) == 1 else values


def read_field(
    path: PathLike,
    *,
    cells: int | None = None,
    layer: int | None = None,
    keyword: str | None = None,
    scale: float = 1.0,
    log: bool = False,
    decimal: str | None = None,
) -> Array:
    """Read one value a cell, x fastest, from plain text, .npy, Eclipse keywords or GSLIB.

    Args:
        cells: how many cells the mesh has. The file's length is checked against it.
        layer: which block of `cells` values to take, counted from 1.
        keyword: the Eclipse keyword or the GSLIB variable, if the file has several.
        scale: a factor on the values, applied last.
        log: whether the file holds natural logarithms.
        decimal: "." or ",", if a plain text file leaves that open.
    """
    with located(path):
        data = read_bytes(path)
        if data.startswith(b"PK\x03\x04"):
            raise InputError("is a workbook or an archive. Save the field as CSV, plain text or .npy.")
        text = "" if data.startswith(b"\x93NUMPY") else decode(data)
        if is_gslib(text):
            values = read_gslib(text, keyword)
        elif is_eclipse(text) or (keyword is not None and keyword.upper() in text[:10_000].upper().split()):
            values = read_eclipse(text, keyword)
        elif keyword is not None:
            raise InputError(f"is neither an Eclipse nor a GSLIB file, so it has no keyword {keyword!r}.")
        else:
            values = _read_npy(data) if data.startswith(b"\x93NUMPY") else _read_plain(text, decimal, cells)
        values = _one_layer(values, cells, layer)
        with np.errstate(all="ignore"):
            result = finite("scale", scale) * (np.exp(values) if log else values)
        if not np.isfinite(result).all():
            index = int(np.argmin(np.isfinite(result)))
            raise InputError(f"value number {index + 1} ({values.flat[index]:g}) is missing or too large.")
        return result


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
