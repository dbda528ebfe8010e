"""The section [observations]."""

from pathlib import Path
from typing import Any

from ...errors import InputError, located
from ...model.observations import Observations, joined
from ..observations import read_observations
from .schema import Section, factor, validate


class Series(Section):
    file: str | None = None
    noise: float | None = None
    kind: str | None = None
    at: Any = None
    time_scale: Any = 1.0
    value_scale: Any = 1.0
    sheet: str | None = None
    decimal: str | None = None
    experiment: str | None = None


class ObservationsKeys(Series):
    series: list[dict[str, Any]] | None = None


def observations_of(table: dict[str, Any], folder: Path) -> Observations:
    shared = validate(ObservationsKeys, table, "observations").given()
    entries = [validate(Series, entry, "observations.series").given() for entry in shared.pop("series", [])]
    if "file" in shared or not entries:
        entries.insert(0, {key: shared.pop(key) for key in ("file", "at") if key in shared})
    parts = []
    with located("observations"):
        for entry in entries:
            options = shared | entry
            if "file" not in options:
                raise InputError("the key 'file' is missing. Add it.")
            options |= {key: factor(key, options[key]) for key in ("time_scale", "value_scale") if key in options}
            parts.append(read_observations(folder / options.pop("file"), **options))
        return joined(parts)
