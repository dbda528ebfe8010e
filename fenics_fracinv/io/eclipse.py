"""One array from a file of Eclipse keywords. A keyword that is not known to leave that array alone is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import check_limit
from .numbers import is_missing, is_number
from .reservoir import Column, choose, grid_number
from .text import shown


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_FLAGS = _names(
    """RUNSPEC GRID EDIT PROPS REGIONS SOLUTION ECHO NOECHO WARN NOWARN METRIC FIELD LAB INIT ENDBOX ENDSKIP NEWTRAN
    OLDTRAN OLDTRANR NOGGF NONNC NOSIM CART OIL WATER GAS DISGAS VAPOIL UNIFIN UNIFOUT FMTIN FMTOUT"""
)
"""Harmless, with no data."""
_SETTINGS = _names(
    """DIMENS SPECGRID MAPUNITS MAPAXES GRIDUNIT GRIDFILE GDORIENT COORDSYS PINCH PINCHXY RPTGRID MESSAGES START
    TABDIMS WELLDIMS EQLDIMS REGDIMS FAULTDIM GRIDOPTS"""
)
"""Harmless, with one record."""
_ARRAYS = _names(
    """COORD ZCORN DX DY DZ DXV DYV DZV TOPS DEPTH DEPTHZ ACTNUM PORO PORV NTG PERMX PERMY PERMZ MULTX MULTY MULTZ
    MULTX- MULTY- MULTZ- MULTPV TRANX TRANY TRANZ MULTNUM FLUXNUM OPERNUM FIPNUM SATNUM PVTNUM EQLNUM ROCKNUM
    SWAT SGAS SWATINIT PRESSURE"""
)
"""Harmless to each other. So is any other name over as many numbers as the wanted array has."""
_TABLES = _names("FAULTS MULTFLT MULTREGT NNC EDITNNC")
"""Harmless, with records up to an empty one."""
_OPERATIONS = {"ADD": 0, "MULTIPLY": 0, "EQUALS": 0, "MINVALUE": 0, "MAXVALUE": 0, "OPERATE": 0, "COPY": 1}
_OPERATIONS |= {"ADDREG": 0, "MULTIREG": 0, "EQUALREG": 0, "OPERATER": 0, "COPYREG": 1}
"""Tables that are harmless unless a record names the wanted array at this place."""
_DEACTIVATING = _names("MINPV MINPORV MINPVV")
"""Harmless but to ACTNUM."""
_NEVER_ARRAYS = _names("BOX INCLUDE IMPORT GDFILE CARFIN REFINE SKIP100 SKIP300")

_KEYWORD = re.compile(r"[A-Za-z][A-Za-z0-9_+-]{0,15}")
_WORD = re.compile(r"'[^']*'|--.*|/.*|(?:(?!--)[^\s/])+")

type _Record = list[tuple[int, list[str]]]
"""The number and the words of each line."""


@dataclass(frozen=True)
class _Keyword:
    name: str
    line: int
    records: list[_Record]


def is_eclipse(text: str) -> bool:
    bare = re.sub(r"--.*", "", text[:100_000]).split(maxsplit=1)
    return bool(bare and _KEYWORD.fullmatch(bare[0])) and bool(
        re.search(r"(?<![A-Za-z#/])/(?![/\w])|\d\*\.?\d", re.sub(r"--.*|#.*", "", text))
    )


def read_eclipse(text: str, keyword: str | None) -> Column:
    keywords = list(_keywords(text))
    not_arrays = _SETTINGS | _TABLES | _DEACTIVATING | set(_OPERATIONS)
    arrays = [entry for entry in keywords if entry.name not in not_arrays]
    if keyword is not None:
        _refuse_operations(keywords, keyword.upper())
    name = choose([entry.name for entry in arrays], keyword, "keyword")
    _refuse_operations(keywords, name)
    wanted, *again = (entry for entry in arrays if entry.name == name)
    if again:
        raise InputError(f"line {again[0].line}: {name} is there twice. Remove one.")
    column = _column(wanted)
    for entry in arrays:
        if entry is not wanted and entry.name not in _ARRAYS and _length(entry) != len(column.values):
            raise _unsupported(entry.name, entry.line)
    return column


def _unsupported(name: str, line: int) -> InputError:
    return InputError(
        f"line {line}: {name} is not supported, and may change the array. Remove it, or export the final array."
    )


def _refuse_operations(keywords: list[_Keyword], wanted: str) -> None:
    for entry in keywords:
        changed = ["ACTNUM"] if entry.name in _DEACTIVATING else []
        if entry.name in _OPERATIONS:
            rows = [[word.strip("'\" ").upper() for _, words in record for word in words] for record in entry.records]
            place = _OPERATIONS[entry.name]
            changed = [row[place] if len(row) > place and _KEYWORD.fullmatch(row[place]) else wanted for row in rows]
        if wanted in changed:
            raise InputError(
                f"line {entry.line}: {entry.name} changes values of {wanted}, and is not supported. "
                "Export the final array."
            )


def _lines(text: str) -> Iterator[tuple[int, list[str], bool]]:
    """The number of each line that counts, its words, and whether it ends a record."""
    skipping = False
    for line, row in enumerate(text.split("\n"), 1):
        if "'" in row:
            found = [word for word in _WORD.findall(row) if not word.startswith("--")]
            ends = bool(found) and found[-1].startswith("/")
            words = found[: len(found) - ends]
        else:
            data, slash, _ = row.partition("--")[0].partition("/")
            words, ends = data.split(), bool(slash)
        first = words[0].upper() if words else ""
        if skipping or first == "SKIP":
            skipping = first != "ENDSKIP"
        elif words or ends:
            yield line, words, ends


def _keywords(text: str) -> Iterator[_Keyword]:
    """All but the flags, up to END."""
    lines = _lines(text)
    for line, words, ends in lines:
        while words and words[0].upper() in _FLAGS:
            del words[0]
        if not words:
            continue
        name = words.pop(0).upper()
        if not _KEYWORD.fullmatch(name) or is_missing(name):
            raise InputError(f"line {line}: {shown(name)} stands where a keyword should. Look for a stray '/'.")
        if name in ("END", "ENDINC"):
            return
        if name in _NEVER_ARRAYS:
            raise _unsupported(name, line)
        if name == "TITLE":
            next(lines, None)
            continue
        records = [_record(name, lines, [(line, words)], ends)]
        if name in _TABLES or name in _OPERATIONS:
            while any(words for _, words in records[-1]):
                records.append(_record(name, lines, [], False))
            del records[-1]
        elif name not in _SETTINGS:
            _refuse_swallowed(name, line, records[0])
        yield _Keyword(name, line, records)


def _record(name: str, lines: Iterator[tuple[int, list[str], bool]], record: _Record, ends: bool) -> _Record:
    while not ends:
        line, words, ends = next(lines, (0, [], False))
        if not line:
            raise InputError(f"{name} does not end in '/'. The file may be cut short.")
        record.append((line, words))
    return record


def _refuse_swallowed(name: str, line: int, record: _Record) -> None:
    """An unknown keyword with no data, or an array with no '/', would take the next keyword for its data."""
    for place, words in record:
        if words and _KEYWORD.fullmatch(words[0]) and not is_missing(words[0]):
            if name in _ARRAYS:
                raise InputError(f"line {place}: {shown(words[0])} stands among the values of {name}. Look for a '/'.")
            raise _unsupported(name, line)


def _repeat(word: str, line: int) -> tuple[int, str]:
    count, star, value = word.rpartition("*")
    if star and not re.fullmatch(r"0*[1-9][0-9]{0,14}", count):
        raise InputError(f"line {line}: {shown(word)} is not a repeat like 40*0.25.")
    return int(count) if star else 1, value


def _length(entry: _Keyword) -> int | None:
    """How many numbers it holds, or None if it holds anything else."""
    repeats = [_repeat(word, line) for line, words in entry.records[0] for word in words]
    numeric = all(is_number(value) or is_missing(value) for _, value in repeats)
    return sum(count for count, _ in repeats) if numeric else None


def _column(entry: _Keyword) -> Column:
    counts, values, lines = [], [], []
    for line, words in entry.records[0]:
        for word in words:
            count, value = _repeat(word, line)
            counts.append(count)
            values.append(grid_number(value, entry.name, line))
            lines.append(line)
    check_limit("values in a field file", sum(counts))
    repeats: Array = np.array(counts, dtype=int)
    return Column(entry.name, np.array(values, dtype=float).repeat(repeats), np.array(lines, np.int32).repeat(repeats))
