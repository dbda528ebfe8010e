"""The keys that say how to read a table, for observations and for schedules."""

from dataclasses import fields
from typing import Any

from ..tables.options import Options
from .schema import Section


class TableKeys(Section):
    time_scale: Any = 1.0
    value_scale: Any = 1.0
    sheet: str | None = None
    decimal: str | None = None
    time_column: Any = None
    value_column: Any = None
    start: Any = None
    date_format: str | None = None
    time_zone: str | None = None


def options_of(given: dict[str, Any]) -> tuple[Options, dict[str, Any]]:
    """The options among the `given` keys, and the other keys."""
    names = [field.name for field in fields(Options)]
    others = {key: value for key, value in given.items() if key not in names}
    return Options(**{key: given[key] for key in names if key in given}), others
