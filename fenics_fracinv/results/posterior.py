"""The result of an inversion."""

import json
import math
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..fem.domain import Domain
from ..io.files import csv_bytes, publish
from ..io.netcdf import Groups, netcdf_bytes, read_netcdf
from ..io.text import PathLike
from ..parallel import on_root, together
from ..report.text import fit_of, summary_text


class Posterior:
    """What `invert` and `load` return.

    Attributes:
        verdict: "reliable" or "unreliable".
        warnings: why it is unreliable, then remarks on the model.
        parameters: for each scalar unknown its mean, sd, q025, median, q975, skewness and kurtosis.
        samples: equally weighted draws by name; for a field, (draws, modes) coefficients.
        draws, weights, raw_weights: the draws before resampling, what they count by, and that before relaxing.
        predictions: the columns that predictions.csv adds to the observations.
        fields: the columns of fields.csv.
        history: for the paper's methods, the way to the MAP point.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        groups: Groups,
        domain: Domain | None = None,
        comm: MPI.Comm = MPI.COMM_SELF,
    ) -> None:
        self._summary, self._groups, self._domain, self._comm = _plain(summary), groups, domain, comm
        self.verdict: str = summary["verdict"]
        self.warnings: list[str] = summary["warnings"]
        self.fit: str = fit_of(summary)
        self.doubts: list[dict[str, str]] = summary.get("doubts", [])
        self.parameters: dict[str, dict[str, float]] = summary["parameters"]
        self.samples = {name: part.reshape(-1, *part.shape[2:]) for name, part in groups.get("posterior", {}).items()}
        self.draws = groups.get("weighted_draws", {})
        self.weights: Array = groups["weights"]["weight"]
        self.raw_weights: Array = groups["weights"]["raw_weight"]
        self.predictions = groups["predictions"]
        self.fields = groups.get("fields", {})
        self.history = groups.get("history", {})

    @property
    def info(self) -> dict[str, Any]:
        """All that summary.json holds: ess, rmse, log_evidence, modes, diagnostics and more."""
        return self._summary

    def summary(self) -> str:
        return summary_text(self._summary)

    def __repr__(self) -> str:
        return f"<Posterior of {', '.join(self.samples)}: {self.verdict}>"

    def field(self, name: str) -> Any:
        """A column of `fields`, such as "log_diffusivity_mean", as a DOLFINx Function."""
        if name not in self.fields:
            raise InputError(f"there is no field {name!r}. {suggest(name, self.fields)}")
        if self._domain is None:
            raise InputError(f"a loaded posterior has no mesh. Its values are in fields[{name!r}].")
        return self._domain.function(self.fields[name][self._domain.grid.numbers], name)

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write the summary, the tables, posterior.nc, the report and, with a field, fields.xdmf."""
        domain = self._domain if self.fields else None

        def write(staging: Path) -> None:
            on_root(self._comm, lambda: self._write_tables(staging))
            if domain:
                named = {name: part[domain.grid.numbers] for name, part in self.fields.items() if len(name) > 1}
                with together(self._comm):
                    domain.write_xdmf(staging / "fields.xdmf", [(0.0, named)], self._comm)

        publish(Path(folder), write, force, self._comm)

    def _write_tables(self, folder: Path) -> None:
        from ..report.page import report_html

        samples = {name: part for name, part in self.samples.items() if part.ndim == 1}
        for name, part in self.samples.items():
            samples |= {f"{name}_mode_{i}": column for i, column in enumerate(part.T, 1)} if part.ndim > 1 else {}
        (folder / "samples.csv").write_bytes(csv_bytes(samples))
        (folder / "predictions.csv").write_bytes(csv_bytes(self._groups["observed_data"] | self.predictions))
        if self.fields:
            (folder / "fields.csv").write_bytes(csv_bytes(self.fields))
        (folder / "posterior.nc").write_bytes(netcdf_bytes(self._summary, self._groups))
        (folder / "report.html").write_bytes(report_html(self._summary, self._groups).encode())
        (folder / "summary.json").write_text(json.dumps(self._summary, indent=1, allow_nan=False) + "\n")


def _plain(value: Any) -> Any:
    """JSON's types alone. It has no infinity, so a figure that is not finite becomes null."""
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def load(path: PathLike) -> Posterior:
    """Read a saved posterior, from its folder or its posterior.nc."""
    path = Path(path)
    return Posterior(*read_netcdf(path if path.is_file() else path / "posterior.nc"))
