"""A case file's text as a table, with `--set` applied."""

import tomllib
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .text import PathLike, decode, read_bytes


def read_toml(path: PathLike, overrides: Sequence[str]) -> dict[str, Any]:
    text = decode(read_bytes(path, "bytes in a case file"))
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a case file.") from None
    except ValueError as error:
        hint = " Write paths with forward slashes." if "\\" in text else ""
        raise InputError(f"is not valid TOML: {error}.{hint}") from None
    for override in overrides:
        _override(table, override)
    return table


def _override(table: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    *sections, last = parts = [part.strip() for part in key.split(".")]
    if not equals or not all(parts):
        raise InputError(f"--set {override!r} must look like section.key=value.")
    for section in sections:
        if not isinstance(table.setdefault(section, {}), dict):
            raise InputError(f"--set {override!r}: {section} is not a table. Set it as a whole.")
        table = table[section]
    try:
        table[last] = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        table[last] = text.strip()
