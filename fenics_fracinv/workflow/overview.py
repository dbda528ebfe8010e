"""What was understood of a case, as rows of a label and a text, for `fracinv check`."""

from typing import Any

import numpy as np

from ..io.case import Case
from ..model.description import equation_rows
from ..model.discrete import Discrete
from ..model.observations import series_of
from ..model.statement import Statement

type Rows = list[tuple[str, str]]


def overview(case: Case, discrete: Discrete) -> Rows:
    sampling = {key: value for key, value in case.options.items() if key not in ("reduction", "ignore")}
    waived = case.options.get("ignore")
    return [
        *_mesh(discrete.statement),
        *_equation(discrete.statement),
        *_observations(case, discrete),
        ("reduction", str(case.options["reduction"])),
        ("sampling", _settings(sampling) or "auto"),
        *([("checks waived", ", ".join(waived))] if waived else []),
    ]


def _span(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _settings(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in settings.items())


def _mesh(statement: Statement) -> Rows:
    domain, grid = statement.domain, statement.domain.grid
    if domain.radial:
        cells = "shells" if domain.symmetry == "sphere" else "rings"
    else:
        cells = f"{'axisymmetric ' if domain.symmetry else ''}{domain.mesh.topology.cell_name()} cells"
    extent = ", ".join(f"{axis} from {_span(*ends)}" for axis, ends in zip("xyz", grid.bounds.T, strict=False))
    return [
        ("mesh", f"{grid.cell_count:,} {cells}; {extent}"),
        ("sides", ", ".join(map(str, domain.sides)) or "none named"),
        ("regions", ", ".join(map(str, domain.regions)) or "none named"),
    ]


def _equation(statement: Statement) -> Rows:
    grid = statement.domain.grid
    return [
        *equation_rows(statement).items(),
        ("diffusivity", _span(*grid.extremes(statement.diffusivity))),
        ("reaction", _span(*grid.extremes(statement.reaction))),
        ("time", "not discretised" if statement.step is None else f"L1 scheme with a step of {statement.step:g}"),
    ]


def _observations(case: Case, discrete: Discrete) -> Rows:
    data = case.observations
    sensors = discrete.sensor_of_row.max() + 1
    times = _span(data.t.min(), data.t.max())
    instruments = dict.fromkeys(_settings(series.instrument.stated()) for series in series_of(data)[0])
    return [
        ("observations", f"{len(data):,} from {sensors:,} sensor{'s' * int(sensors > 1)}; t = {times}"),
        ("values", "none" if data.values is None else _span(data.values.min(), data.values.max())),
        ("noise", _noise(case)),
        *(("readings with", instrument) for instrument in instruments if instrument),
    ]


def _noise(case: Case) -> str:
    data = case.observations
    if "noise" in case.unknowns:
        return "unknown"
    if data.noise is not None and not np.isnan(data.noise).all():
        return _span(np.nanmin(data.noise), np.nanmax(data.noise))
    formulas = any(series.instrument.noise is not None for series in series_of(data)[0])
    return "an expression" if formulas else "not given"


def file_rows(account: dict[str, Any]) -> Rows:
    """From one of `model.sources`' accounts."""
    left_out = "".join(f"; {count:,} left out ({reason})" for reason, count in account["left_out"].items() if count)
    steady = f", {account['steady_rows']:,} of them at t = inf" if account["steady_rows"] else ""
    rows = [
        ("file", account["file"]),
        ("  columns", ", ".join(f"{role}: {name}" for role, name in account["columns"].items())),
        ("  rows", f"{account['rows_used']:,} used{steady}{left_out}"),
    ]
    if account["first_time"] is not None:
        rows.append(("  time", _span(account["first_time"], account["last_time"])))
    if account["range"] is not None:
        rows.append(("  range", _span(*account["range"])))
    return rows + [("  NOTICE", notice) for notice in account["notices"]]
