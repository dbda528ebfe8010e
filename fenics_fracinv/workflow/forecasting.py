"""The command `predict`."""

from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from ..errors import InputError, located
from ..inference.settings import Settings
from ..io.case import Case, load_case
from ..io.files import claim, csv_bytes, write_atomically
from ..io.observations import read_observations
from ..model.inheritance import measured_like
from ..model.problem import statement_of
from ..parallel import on_root
from ..progress import Progress
from ..results.posterior import Posterior, load
from .forecast import Forecast, forecast
from .identity import is_run_of_format_1
from .setting import check_mesh, check_unknowns, stored_priors

_WORLD = MPI.COMM_WORLD


def run_predict(
    path: Path, results: Path, at: Path, overrides: Sequence[str], output: Path, force: bool, quiet: bool
) -> str:
    """The text to print."""
    target = output / "predictions.csv"
    on_root(_WORLD, lambda: _claim(output, force))
    progress = Progress(not quiet and _WORLD.rank == 0)
    with progress.watch("forecasting"):
        case, posterior = load_case(path, overrides=overrides), load(results)
        rows = measured_like(read_observations(at), case.observations)
        with located(path):
            priors = stored_priors(posterior)
            check_unknowns(case.unknowns, priors)
            if not check_mesh(posterior, statement_of(case.problem)):
                _check_format_1(posterior, case)
            result = forecast(posterior, case.problem, rows, priors, _WORLD, progress)

        def write() -> None:
            output.mkdir(parents=True, exist_ok=True)
            write_atomically(target, csv_bytes(result.columns))

        on_root(_WORLD, write)
    return "\n".join(
        [f"Wrote {target}: {len(rows):,} rows, from {result.draws:,} draws.", *_caveats(posterior, result)]
    )


def _claim(output: Path, force: bool) -> None:
    if (output / "summary.json").exists():
        raise InputError(f"{output} holds the results of a run, with a predictions.csv of their own. Choose another.")
    claim(output, force, ["predictions.csv"])


def _check_format_1(posterior: Posterior, case: Case) -> None:
    options = {name: value for name, value in case.options.items() if name not in ("reduction", "ignore")}
    if not is_run_of_format_1(posterior, case.problem, case.unknowns, case.options["reduction"], Settings(**options)):
        raise InputError(
            "the mesh, the coefficients or the sampling settings are not those of the results. Release 0.1.0 kept one "
            "fingerprint of them all, so use the case and the --set of that run, and change only its loads."
        )


def _caveats(posterior: Posterior, result: Forecast) -> list[str]:
    lines = list(result.notes)
    if "prediction_low" not in result.columns:
        lines.append("Not every row has a noise level, so there are no prediction intervals. Add a column noise.")
    if posterior.verdict != "reliable":
        lines.append("The run's verdict is unreliable, and so are these intervals.")
    if posterior.doubts:
        codes = ", ".join(doubt["code"] for doubt in posterior.doubts)
        lines.append(f"The run's fit is doubtful ({codes}), and so is this forecast.")
    return lines
