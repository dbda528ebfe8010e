"""Columns that white space parts, where a blank cell shows only by how the others line up."""

import re

import numpy as np

from ..numbers import is_number
from .dates import SPACED_STAMP

_WORD = re.compile(
    rf'"([^"]*)"|({SPACED_STAMP}|\S+(?:\s+[(\[](?![\d.,]+\))[^)\]]{{0,30}}[)\]])?)', re.IGNORECASE
)  # a unit in brackets stays with its name
_NOT_ONLY_FIGURES = re.compile(r"[^\d\s.,:/eE+\-]")
_GAP = re.compile(r"\s+(?=\S)|\s\s+$")
_DIGIT = re.compile(r"\d")
_WIDEST_LINE = 400
"""Wider lines were not lined up for a reader, and would make the matrix of characters large."""
_TAB_STOPS = (8, 4)


def words(text: str) -> list[str]:
    if not _NOT_ONLY_FIGURES.search(text):
        return text.split()
    return [quoted or word for quoted, word in _WORD.findall(text)]


def _solid(text: str) -> str:
    """With the spaces inside its words filled in."""
    return _WORD.sub(lambda word: "x" * len(word[0]), text) if _NOT_ONLY_FIGURES.search(text) else text


def _blocks(texts: list[str]) -> list[slice]:
    """The runs of positions at which some line has a character."""
    characters = np.array([text.encode("ascii", "replace") for text in texts])
    codes = characters.view(np.uint8).reshape(len(texts), -1)
    occupied = (codes > ord(" ")).any(axis=0)
    edges = np.flatnonzero(np.diff(occupied, prepend=False, append=False))
    return [slice(begin, end) for begin, end in edges.reshape(-1, 2).tolist()]


def _by_position(texts: list[str], rows: list[list[str]], names: int) -> list[list[str]] | None:
    """The cells of a table of fixed width with blanks in it; None if the lines are not that."""
    spread = [text.expandtabs() for text in texts]
    readings = [row for row, text in enumerate(spread) if _DIGIT.search(text)]
    if not readings or max(map(len, spread)) > _WIDEST_LINE:
        return None
    blocks = _blocks([_solid(spread[row]) for row in readings])
    if all(len(rows[row]) >= len(blocks) for row in readings):
        return None
    if len({gap for row in readings for gap in _GAP.findall(texts[row].lstrip())}) < 2:
        return None  # one separator throughout, so cells line up only by chance
    cut = list(rows)
    for row in readings:
        cut[row] = [spread[row][block].strip().strip('"') for block in blocks]
        if any(len(parts := words(cell)) > 1 and is_number(parts[0]) for cell in cut[row] if " " in cell):
            return None
    lone = any(sum(bool(cut[row][column]) for row in readings) < 2 for column in range(len(blocks)))
    stray = lone and len({len(rows[row]) for row in readings}) == 1  # a cell typed out of line is no column
    return None if stray and names != len(blocks) else cut


def cut_at_spaces(texts: list[str], names: int) -> list[list[str]]:
    """The cells of each line, under a header of so many names."""
    rows = [words(text) for text in texts]
    if not any("  " in text or "\t" in text for text in texts):
        return rows
    if aligned := _by_position(texts, rows, names):
        return aligned
    # A program that parts cells by one space writes two around a blank.
    if max(map(len, rows)) < names and not any(text.startswith(" ") or "\t" in text for text in texts):
        strict = [text.split(" ") for text in texts]
        if max(map(len, strict)) == names and len({tuple(map(bool, cells)) for cells in strict}) > 1:
            return strict
    return rows


def _line_up(texts: list[str], stop: int) -> bool:
    """Whether the cells start at the same positions in all lines, when a tab moves to a multiple of `stop`."""

    def starts(text: str) -> tuple[int, ...]:
        return tuple(len(text[: cell.start()].expandtabs(stop)) for cell in re.finditer(r"[^\t]+", text.rstrip()))

    first = starts(texts[0])
    return all(starts(text) == first for text in texts)


def _pattern(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if cell)


def without_padding_tabs(
    header: list[str], rows: list[list[str]], texts: list[str]
) -> tuple[list[str], list[list[str]]]:
    """Two tabs in a row hold a blank cell, unless all rows have equally many cells and the tabs only line them up.

    A row that was typed with spaces is cut there, if that fills every column.
    """
    width = max(map(len, rows), default=0)
    rows = [typed if len(cells) == 1 and len(typed := words(cells[0])) == width else cells for cells in rows]
    if all(header) and all(map(all, rows)):
        return header, rows
    patterns = {_pattern(cells) for cells in rows if any(cells)}
    everything = (patterns | {_pattern(header)}) - {()}
    if len(everything) < 2 or len(set(map(len, everything))) > 1 or len({found[0] for found in everything}) > 1:
        return header, rows
    if len(patterns) > 1 and not any(_line_up(texts, stop) for stop in _TAB_STOPS):
        return header, rows
    return list(filter(None, header)), [list(filter(None, cells)) for cells in rows]
