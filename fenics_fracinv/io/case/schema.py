"""The sections of a case file, and how their keys and types are checked."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from ...errors import InputError, finite, suggest
from ...model.expressions import Expression

FORMAT = 1


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    def given(self) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: getattr(self, key) for key in type(self).model_fields if key in self.model_fields_set}


class Sections(Section):
    format: int = FORMAT
    title: str | None = None
    mesh: dict[str, Any]
    parameters: dict[str, Any] = {}
    equation: dict[str, Any]
    boundary: dict[str, Any]
    wells: list[dict[str, Any]] = []
    experiments: dict[str, Any] = {}
    time: dict[str, Any] = {}
    observations: dict[str, Any]
    unknowns: dict[str, Any] = {}
    reduction: dict[str, Any] = {}
    sampling: dict[str, Any] = {}
    checks: dict[str, Any] = {}
    parallel: dict[str, Any] = {}


def require_keys(table: Any, known: Any, required: Any, place: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{place} must be a table with keys from: {', '.join(known)}.")
    prefix = f"{place}." if place else ""
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {prefix + key!r}. {suggest(key, known)}")
    for key in required:
        if key not in table:
            raise InputError(f"the key {prefix + key!r} is missing. Add it.")


def validate[S: Section](section: type[S], table: Any, place: str) -> S:
    fields = section.model_fields
    require_keys(table, fields, [key for key, field in fields.items() if field.is_required()], place)
    try:
        return section.model_validate(table)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = ".".join(str(part) for part in (place, *error["loc"]) if isinstance(part, str) and part)
        wanted = error["msg"].replace("Input should be a valid", "must be a").replace("a integer", "a whole number")
        raise InputError(f"{key} {wanted.replace('dictionary', 'table')}, not {str(error['input'])[:60]!r}.") from None


def factor(name: str, value: Any) -> float:
    """A number, or arithmetic such as "1 / 1440"."""
    if isinstance(value, str) and not (expression := Expression(value)).variables:
        value = float(expression(np.zeros(3)))
    return finite(name, value)
