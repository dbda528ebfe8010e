"""The result of an inversion."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from ..arrays import Array
from ..errors import InputError, suggest
from ..fem.domain import Domain
from ..io.netcdf import Groups, as_data_tree, read_netcdf
from ..io.text import PathLike
from ..model.observations import Observations
from ..model.problem import Problem
from ..report.columns import field_stem, flattened
from ..report.text import fit_of, posterior_repr, summary_text
from .copying import OnAMesh
from .writing import json_types, save_posterior

if TYPE_CHECKING:  # Matplotlib takes as long to import as a small inversion takes to run
    from matplotlib.figure import Figure

    from ..report.plots import Plots
    from ..workflow.origin import Origin


def groups_of(posterior: "Posterior") -> Groups:
    """The groups of its posterior.nc."""
    return posterior._groups


def keep_origin(posterior: "Posterior", origin: "Origin") -> None:
    """What `predict` falls back on while the posterior is live."""
    posterior._origin = origin


class Posterior(OnAMesh[Domain]):
    """What `invert`, `sample` and `load` return.

    Attributes:
        verdict: "reliable" or "unreliable": whether the draws follow the stated model's posterior.
        fit: "sound" or "doubtful": whether that model suits the data. "unchecked" for a result of release 0.1.0.
        doubts: why the fit is doubtful, each with a `code` and a `message`.
        warnings: why the verdict is unreliable, then remarks on the model.
        parameters: for each scalar unknown its mean, sd, q025, median, q975, skewness and kurtosis.
        samples: equally weighted draws by name; for a field with modes, (draws, modes) coefficients.
        draws, weights, raw_weights: the draws before resampling, what they count by, and that before relaxing.
        predictions: the columns that predictions.csv adds to the observations.
        fields: the columns of fields.csv.
        field_draws: some (draws, cells) of each field, under a name such as "log_diffusivity" or "source".
        history: for the paper's methods, the way to the MAP point.
    """

    _SHARED = ("_meshed", "_relay", "_origin")

    def __init__(
        self,
        summary: dict[str, Any],
        groups: Groups,
        domain: Domain | None = None,
        comm: MPI.Comm = MPI.COMM_SELF,
    ) -> None:
        super().__init__(domain, comm)
        self._summary = json_types(summary)
        self._groups = groups
        self._origin: Origin | None = None
        self.verdict: str = summary["verdict"]
        self.fit: str = fit_of(summary)
        self.doubts: list[dict[str, str]] = summary.get("doubts", [])
        self.warnings: list[str] = summary["warnings"]
        self.parameters: dict[str, dict[str, float]] = summary["parameters"]
        self.samples = flattened(groups.get("posterior", {}))
        self.draws = groups.get("weighted_draws", {})
        self.weights: Array = groups["weights"]["weight"]
        self.raw_weights: Array = groups["weights"]["raw_weight"]
        self.predictions = groups["predictions"]
        self.fields = groups.get("fields", {})
        kept = groups.get("field_draws", {})
        self.field_draws = {field_stem(name, self.fields): kept[name] for name in summary["fields"] if name in kept}
        self.history = groups.get("history", {})

    @property
    def info(self) -> dict[str, Any]:
        """All that summary.json holds: ess, rmse, log_evidence, modes, diagnostics and more."""
        return self._summary

    def summary(self) -> str:
        return summary_text(self._summary)

    def __repr__(self) -> str:
        return posterior_repr(self._summary)

    def _repr_html_(self) -> str:
        from ..report.page import notebook_html

        return notebook_html(self._summary)

    def field(self, name: str, draw: int | None = None) -> Any:
        """A column of `fields` as a DOLFINx Function; or with `draw`, that row of `field_draws[name]`."""
        choices = self.fields if draw is None else self.field_draws
        if name not in choices:
            what = "is no field" if draw is None else "are no draws of"
            raise InputError(f"there {what} {name!r}. {suggest(name, choices)}")
        if self._meshed is None:
            where = "fields" if draw is None else "field_draws"
            raise InputError(f"a loaded or unpickled posterior has no mesh. Its values are in {where}[{name!r}].")
        if draw is not None and draw not in range(len(choices[name])):
            raise InputError(f"draw must be a whole number from 0 to {len(choices[name]) - 1}, not {draw!r}.")
        values = choices[name] if draw is None else choices[name][int(draw)]
        return self._meshed.function(values[self._meshed.grid.numbers], name)

    def predict(self, observations: Observations, problem: Problem | None = None) -> dict[str, Array]:
        """The columns of predictions.csv at other places and times. Every rank must call this.

        `problem` may have other loads than the run had. A loaded or unpickled posterior needs it.
        """
        from ..workflow.forecast import predict  # which itself imports this module

        return predict(self, observations, problem, self._origin, self._relay.comm)

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write the summary, the tables, posterior.nc, the report and, with a field, fields.xdmf.

        Under MPI, call it on every rank or on rank 0 alone; for a field on a distributed mesh, on every rank.
        """
        save_posterior(Path(folder), self._summary, self._groups, self._meshed, self._relay, force)

    def to_arviz(self) -> Any:
        """What posterior.nc holds, as the xarray DataTree that ArviZ takes. It needs xarray."""
        return as_data_tree(self._summary, self._groups)

    def _plots(self) -> "Plots":
        from ..report.plots import Plots

        return Plots(self._summary, self._groups)

    def plot_marginals(
        self,
        names: Sequence[str] | None = None,
        *,
        truth: Mapping[str, Any] | None = None,
        others: Mapping[str, "Posterior"] | None = None,
        label: str = "posterior",
    ) -> "Figure":
        """Histograms of the unknowns with their priors. `others` are drawn as outlines, and this one as `label`."""
        if not isinstance(others, Mapping | None) or not all(isinstance(o, Posterior) for o in (others or {}).values()):
            raise InputError('others must be posteriors by their labels, like {"pCN": chain}.')
        return self._plots().marginals(names, truth, label, {name: o._plots() for name, o in (others or {}).items()})

    def plot_pairs(self, names: Sequence[str] | None = None, *, truth: Mapping[str, Any] | None = None) -> "Figure":
        """The draws of each pair of unknowns."""
        return self._plots().pairs(names, truth)

    def plot_fit(self, *, truth: Any = None) -> "Figure":
        """The data and the predictions; a time series in linear and logarithmic time, with its log-derivative."""
        return self._plots().fit(truth)

    def plot_residuals(self, *, truth: Any = None) -> "Figure":
        """The data less the mean prediction. `truth` has a value for each observation."""
        return self._plots().residuals(truth)

    def plot_fields(self, name: str | None = None, *, truth: Any = None, zoom: bool = True) -> "Figure":
        """Maps of an unknown field. `truth` is in the units of `fields`; `zoom` cuts off a graded mesh's far field."""
        return self._plots().field(name, truth, zoom=zoom)


def load(path: PathLike) -> Posterior:
    """Read a saved posterior, from its folder or its posterior.nc."""
    path = Path(path)
    return Posterior(*read_netcdf(path if path.is_file() else path / "posterior.nc"))
