"""The keys of a case file and their types. What their values mean is checked by the objects that take them."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, suggest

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
    equation: dict[str, Any]
    boundary: dict[str, Any]
    wells: list[dict[str, Any]] = []
    time: dict[str, Any] = {}
    observations: dict[str, Any]
    unknowns: dict[str, Any] = {}
    reduction: dict[str, Any] = {}
    sampling: dict[str, Any] = {}
    parallel: dict[str, Any] = {}


class Radial(Section):
    inner: float
    outer: float
    cells: int


class Mesh(Section):
    cells: list[int] | None = None
    size: list[float] | None = None
    file: str | None = None
    facets: str | None = None
    radial: dict[str, Any] | None = None
    sides: dict[str, int] | None = None
    regions: dict[str, int] | None = None


class Equation(Section):
    orders: list[float]
    weights: list[float] | None = None
    diffusivity: Any
    reaction: Any = 0.0
    source: Any = 0.0
    initial: Any = 0.0


class FieldFile(Section):
    file: str
    scale: float = 1.0
    layer: int | None = None
    keyword: str | None = None
    log: bool = False
    decimal: str | None = None


class Schedule(Section):
    times: list[float] | None = None
    values: list[float] | None = None
    schedule: str | None = None
    interpolation: str = "step"
    time_scale: Any = 1.0
    value_scale: Any = 1.0
    sheet: str | None = None
    decimal: str | None = None


class Condition(Section):
    value: Any = None
    flux: Any = None
    total_flux: Any = None


class Well(Section):
    at: list[float]
    rate: Any


class Time(Section):
    step: float | None = None
    solver: str = "auto"


class Series(Section):
    file: str | None = None
    noise: float | None = None
    kind: str | None = None
    at: Any = None
    time_scale: Any = 1.0
    value_scale: Any = 1.0
    sheet: str | None = None
    decimal: str | None = None


class Observations(Series):
    series: list[dict[str, Any]] = []


class Reduction(Section):
    method: str = "auto"
    coarse_cells: list[int] | None = None
    basis: int = 6
    training: int = 0
    correct: bool = True
    file: str | None = None


class Sampling(Section):
    method: str = "auto"
    samples: int | None = None
    seed: int = 0
    theta: float | None = None
    target_ess: float | None = None
    step: float | None = None
    chains: int | None = None
    start: dict[str, float] | None = None
    budget: int | None = None


class Parallel(Section):
    ranks_per_mesh: int | None = None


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
