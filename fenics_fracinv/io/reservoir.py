"""The field formats of reservoir modelling and geostatistics: Eclipse keywords and GSLIB."""

import re
from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import check_limit
from .numbers import is_missing, is_number, number
from .text import shown

_KEYWORD = re.compile(r"[A-Za-z][A-Za-z0-9_+-]{0,15}")
_WITHOUT_DATA = {
    "GRID",
    "ECHO",
    "NOECHO",
    "EDIT",
    "PROPS",
    "REGIONS",
    "RUNSPEC",
    "METRIC",
    "FIELD",
    "INIT",
    "END",
    "ENDBOX",
}
_OPERATIONS = {"ADD", "BOX", "COPY", "EQUALS", "INCLUDE", "MULTIPLY", "OPERATE", "MINVALUE", "MAXVALUE"}


def choose(names: Iterable[str], wanted: str | None, what: str) -> str:
    known = {name.upper(): name for name in names}
    if wanted is None and len(known) == 1:
        return next(iter(known.values()))
    if wanted is None:
        raise InputError(
            f"holds the {what}s {', '.join(list(known.values())[:20]) or '(none)'}. Name one with keyword."
        )
    if wanted.upper() not in known:
        raise InputError(f"has no {what} {wanted!r}. It holds: {', '.join(list(known.values())[:20])}.")
    return known[wanted.upper()]


def is_eclipse(text: str) -> bool:
    bare = re.sub(r"--.*", "", text[:100_000]).split(maxsplit=1)
    return bool(bare and _KEYWORD.fullmatch(bare[0])) and bool(
        re.search(r"(?<![A-Za-z#/])/(?![/\w])|\d\*\.?\d", re.sub(r"--.*|#.*", "", text))
    )


def read_eclipse(text: str, keyword: str | None) -> Array:
    records: dict[str, list[tuple[int, list[str]]]] = {}
    current = None
    for line, row in enumerate(text.split("\n"), 1):
        data, slash, _ = row.partition("--")[0].partition("/")
        words = data.split()
        while current is None and words:
            name = words.pop(0).upper()
            if not _KEYWORD.fullmatch(name) or is_missing(name):
                raise InputError(f"line {line}: {shown(name)} stands where a keyword should. Look for a stray '/'.")
            if name in _OPERATIONS:
                raise InputError(f"line {line}: {name} changes values, and is not supported. Export the final array.")
            if name in records:
                raise InputError(f"line {line}: {name} is there twice. Remove one.")
            if name not in _WITHOUT_DATA:
                current, records[name] = name, []
        if current is not None:
            records[current].append((line, words))
        if slash:
            current = None
    if current is not None:
        raise InputError(f"{current} does not end in '/'. The file may be cut short.")
    name = choose([n for n in records if keyword or n not in ("DIMENS", "SPECGRID")], keyword, "keyword")
    counts, values = [], []
    for line, words in records[name]:
        for word in words:
            count, star, value = word.rpartition("*")
            if star and not re.fullmatch(r"0*[1-9][0-9]{0,14}", count):
                raise InputError(f"line {line}: {shown(word)} is not a repeat like 40*0.25.")
            if "," in value:
                raise InputError(f"line {line}: {shown(word)} has a comma. Use decimal points, and spaces between.")
            counts.append(int(count) if star else 1)
            values.append(number(value, ".", f"a value of {name}", line))
    check_limit("values in a field file", sum(counts))
    return np.repeat(np.array(values, dtype=float), np.array(counts, dtype=int))


def _gslib_columns(lines: list[str]) -> int:
    """The number of variables that a GSLIB header announces, or 0 if this is none."""
    words = lines[1].split() if len(lines) > 2 else []
    if not words or not re.fullmatch(r"[1-9][0-9]{0,2}", words[0]):
        return 0
    names = [line.split() for line in lines[2 : 2 + int(words[0])]]
    named = all(name and name[0][0].isalpha() and not is_number(name[0]) and not is_missing(name[0]) for name in names)
    return len(names) if named and len(names) == int(words[0]) else 0


def is_gslib(text: str) -> bool:
    return _gslib_columns(text[:100_000].split("\n")) > 0


def read_gslib(text: str, keyword: str | None) -> Array:
    lines = text.split("\n")
    count = _gslib_columns(lines)
    names = [line.strip() for line in lines[2 : 2 + count]]
    column = names.index(name := choose(names, keyword, "variable"))
    values = []
    for line, row in enumerate(lines[2 + count :], 3 + count):
        words = row.split()
        if len(words) % count:
            raise InputError(f"line {line} has {len(words)} values for {count} variables. One is missing.")
        for word in words[column::count]:
            if "," in word:
                raise InputError(f"line {line}: {shown(word)} has a comma. Use decimal points, and spaces between.")
            values.append(number(word, ".", name, line, sentinels=True))
            if abs(values[-1]) >= 1e21:
                raise InputError(f"line {line}: {name} is missing ({word}). Every cell needs a value.")
    return np.array(values, dtype=float)
