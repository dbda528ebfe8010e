"""The files of a Posterior."""

import gc
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..fem.domain import Domain
from ..io.files import save_result, write_csv
from ..io.netcdf import Groups, netcdf_bytes
from ..io.relay import Relay
from ..parallel import on_root, together
from ..report.columns import draw_columns, field_stem, flattened
from .intervals import evenly

_MOST_XDMF_DRAWS = 8


def json_types(value: Any) -> Any:
    """JSON's types alone. It has no infinity, so a figure that is not finite becomes null."""
    if isinstance(value, dict):
        return {key: json_types(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [json_types(part) for part in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Matplotlib makes so many small objects that the collector would search all of DOLFINx's several times."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _write_tables(folder: Path, summary: dict[str, Any], groups: Groups) -> None:
    if samples := draw_columns(flattened(groups.get("posterior", {})), summary["fields"]):
        write_csv(folder / "samples.csv", samples)
    write_csv(folder / "predictions.csv", groups["observed_data"] | groups["predictions"])
    if "fields" in groups:
        write_csv(folder / "fields.csv", groups["fields"])
    with _no_garbage_collection():
        from ..report.page import report_html

        (folder / "posterior.nc").write_bytes(netcdf_bytes(summary, groups))
        (folder / "report.html").write_bytes(report_html(summary, groups).encode())
    (folder / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")


def _cell_values(summary: dict[str, Any], groups: Groups) -> dict[str, Array]:
    """What ParaView is shown: the moments of each field, and some draws."""
    values = {name: part for name, part in groups["fields"].items() if name not in ("x", "y", "z")}
    for name in summary["fields"]:
        stem, draws = field_stem(name, groups["fields"]), groups["field_draws"][name]
        values |= {f"{stem}_draw_{n}": draws[row] for n, row in enumerate(evenly(len(draws), _MOST_XDMF_DRAWS), 1)}
    return values


def save_posterior(
    folder: Path, summary: dict[str, Any], groups: Groups, domain: Domain | None, relay: Relay, force: bool
) -> None:
    def write(staging: Path, comm: MPI.Comm) -> None:
        on_root(comm, lambda: _write_tables(staging, summary, groups))
        if domain:
            values = {name: part[domain.grid.numbers] for name, part in _cell_values(summary, groups).items()}
            with together(comm):
                domain.write_xdmf(staging / "fields.xdmf", [(0.0, values)], comm)

    save_result(folder, write, force, relay, distributed=domain is not None and domain.grid.comm.size > 1)
