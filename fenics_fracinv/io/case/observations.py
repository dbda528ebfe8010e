"""The section [observations]."""

from pathlib import Path
from typing import Any

from ...errors import InputError, located
from ...model.observations import Observations, joined
from ..observations import Request, observations_from, source_of
from ..tables.readings import refuse_idle_dates
from .schema import factor, validate
from .table_keys import TableKeys, options_of


class SeriesKeys(TableKeys):
    file: str | None = None
    kind: str | None = None
    at: Any = None
    experiment: str | None = None
    noise: Any = None
    offset: Any = None
    gain: Any = None
    correlation_time: Any = None
    degrees_of_freedom: Any = None


class ObservationsKeys(SeriesKeys):
    series: list[dict[str, Any]] | None = None


def _series(own: dict[str, Any], shared: dict[str, Any], folder: Path) -> Observations:
    options, keys = options_of(shared | own)
    if "file" not in keys:
        raise InputError("the key 'file' is missing. Add it.")
    path = folder / keys.pop("file")
    keys |= {key: factor(key, keys[key]) for key in ("time_scale", "value_scale") if key in keys}
    series = observations_from(path, options, Request(**keys))
    if not source_of(series).dated:
        with located(path):
            refuse_idle_dates(options_of(own)[0])
    return series


def observations_of(table: dict[str, Any], folder: Path) -> Observations:
    """The section's keys hold for each series that does not set them. Those on dates must serve at least one."""
    shared = validate(ObservationsKeys, table, "observations").given()
    entries = [validate(SeriesKeys, entry, "observations.series").given() for entry in shared.pop("series", [])]
    if "file" in shared or not entries:
        entries.insert(0, {key: shared.pop(key) for key in ("file", "at") if key in shared})
    with located("observations"):
        parts = [_series(entry, shared, folder) for entry in entries]
        if not any(source_of(part).dated for part in parts):
            refuse_idle_dates(options_of(shared)[0])
        return joined(parts)
