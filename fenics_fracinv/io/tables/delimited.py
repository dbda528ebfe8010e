"""Lines of text, cut into cells."""

import csv
import re

from ...errors import InputError
from ..text import COMMENT_MARK
from .aligned import cut_at_spaces, without_padding_tabs, words
from .table import SPACES, Layout, Table

COMMENT = re.compile(rf'[\s"]*({COMMENT_MARK})+')
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_REMARK = re.compile(r"\s#\s.*")
_LONGEST_CELL = 10
"""In lines. A quote that stays open for longer is taken for a stray one."""


def _split(text: str, delimiter: str, line: int) -> list[str]:
    if delimiter == SPACES:
        return words(text)
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), []) if '"' in text else None
    except csv.Error as error:
        raise InputError(f"line {line}: {error}.") from None
    return list(map(str.strip, cells or text.split(delimiter)))


def _without_remark(text: str) -> str:
    return _REMARK.sub("", text) if "#" in text and '"' not in text else text


class TextPage:
    """A `Page`."""

    def __init__(self, lines: list[int], texts: list[str], delimiters: tuple[str, ...] = _DELIMITERS) -> None:
        self.lines = lines
        self.delimiters = delimiters
        self._texts = texts

    def is_comment(self, row: int) -> bool:
        return bool(COMMENT.match(self._texts[row]))

    def _bare(self, row: int) -> str:
        text = self._texts[row]
        if not self.is_comment(row):
            return _without_remark(text)
        return text if text.lstrip().startswith('"') else COMMENT.sub("", text, count=1)

    def cut(self, row: int, delimiter: str) -> list[str]:
        cells = _split(self._bare(row), delimiter, self.lines[row])
        if cells and self.is_comment(row) and COMMENT.match(cells[0]):  # the mark stood inside the quotes
            cells[0] = COMMENT.sub("", cells[0], count=1).strip()
        return cells

    def _header_over_words(self, row: int, width: int) -> list[str]:
        """Over columns that white space parts, names may be parted by something else, and hold spaces."""
        plain = self.cut(row, SPACES)
        wide_gaps = re.split(r"\s{2,}", self._bare(row).strip())
        cuts = [self.cut(row, delimiter) for delimiter in _DELIMITERS]
        return next((cells for cells in (*cuts, wide_gaps) if len(cells) == width and all(cells)), plain)

    def table(self, layout: Layout) -> Table:
        delimiter = layout.delimiter
        header = [] if layout.header is None else self.cut(layout.header, delimiter)
        body = [row for row in range(layout.first, len(self._texts)) if not COMMENT.match(self._texts[row])]
        lines = [self.lines[row] for row in body]
        texts = [_without_remark(self._texts[row]) for row in body]
        if delimiter == SPACES:
            rows = cut_at_spaces(texts, len(header))
            if layout.header is not None and rows:
                header = self._header_over_words(layout.header, max(map(len, rows)))
        else:
            rows = [_split(text, delimiter, line) for text, line in zip(texts, lines, strict=True)]
        if delimiter == "\t":
            if layout.header is not None and len(header) == 1:
                header = self._header_over_words(layout.header, max(map(len, rows), default=0))
            header, rows = without_padding_tabs(header, rows, texts)
        filled = [row for row, cells in enumerate(rows) if any(cells)]
        header_line = self.lines[layout.header or 0]
        return Table(layout, header, header_line, [lines[row] for row in filled], [rows[row] for row in filled])


def _end_of_row(texts: list[str], first: int) -> int:
    """The line on which a row ends, which is a later one if a quoted cell spans a few."""
    if not (texts[first].count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', texts[first])):
        return first
    later = range(first + 1, min(first + _LONGEST_CELL, len(texts)))
    return next((line for line in later if re.match(r'([^"]|"")*"($|[,;\t])', texts[line])), first)


def text_page(text: str) -> TextPage:
    texts = text.split("\n")
    if '"' in text:
        for first in range(len(texts)):
            if (last := _end_of_row(texts, first)) > first:
                texts[first : last + 1] = [" ".join(texts[first : last + 1]), *[""] * (last - first)]
    lines = [number for number, line in enumerate(texts, 1) if line.strip()]
    return TextPage(lines, [texts[number - 1] for number in lines])
