"""What each command of the command line does. Each returns the text to print."""

import json
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..checks.examination import waived_checks
from ..environment import describe_environment
from ..errors import InputError, located
from ..inference.settings import Settings
from ..io.case import Case, load_case, rate_files
from ..io.checkpoint import discard
from ..io.files import claim, csv_bytes, write_atomically
from ..io.observations import read_observations
from ..model.discrete import Discrete
from ..model.inheritance import measured_like
from ..model.measurement import has_noise, likelihood_of, readings
from ..model.observations import Observations, table_of, with_values
from ..model.sources import files_read
from ..parallel import on_root
from ..progress import Progress
from ..report.text import comparison_text, summary_text
from ..results.comparison import compare
from ..results.posterior import load
from ..results.solution import Solution
from .coarsening import check_reduction
from .inversion import Inversion
from .overview import Rows, file_rows, overview
from .solving import check_solver, solve

_WORLD = MPI.COMM_WORLD


def _progress(shown: bool = True) -> Progress:
    return Progress(shown and _WORLD.rank == 0)


def _solve(path: Path, overrides: Sequence[str]) -> Solution:
    case = load_case(path, overrides=overrides)
    with located(path):
        return solve(case.problem, case.observations, reduction=case.options["reduction"], solver=case.solver)


def run_solve(path: Path, overrides: Sequence[str], output: Path, force: bool) -> str:
    on_root(_WORLD, lambda: claim(output, force))
    with _progress().watch("solving"):
        solution = _solve(path, overrides)
        solution.save(output, force=force)
    return f"Wrote predictions.csv ({len(solution.predicted):,} rows) and fields.xdmf to {output}."


def run_simulate(
    path: Path, overrides: Sequence[str], output: Path, noise: float | None, seed: int, force: bool
) -> str:
    target = output / "observations.csv"
    on_root(_WORLD, lambda: claim(output, force, [target.name]))
    with _progress().watch("solving"):
        data = _solve(path, overrides).simulate(noise=noise, seed=seed)

    def write() -> None:
        output.mkdir(parents=True, exist_ok=True)
        write_atomically(target, csv_bytes(table_of(data)))

    on_root(_WORLD, write)
    command = f"fracinv invert {path} --data {target} --output DIR"
    return f"Wrote {len(data):,} noisy observations. Invert them with:\n  {command}"


def _inversion(case: Case, observations: Observations) -> Inversion:
    options = dict(case.options)
    reduction = options.pop("reduction")
    ignore = options.pop("ignore", ())
    return Inversion(case.problem, observations, case.unknowns, reduction, Settings(**options), ignore)


def _finished(output: Path) -> dict | None:
    try:
        return json.loads((output / "summary.json").read_bytes())
    except (OSError, ValueError):
        return None


def run_invert(
    path: Path,
    overrides: Sequence[str],
    output: Path,
    data: Path | None,
    force: bool,
    resume: bool,
    quiet: bool,
) -> tuple[str, bool]:
    """The text, and whether the verdict is `reliable`."""
    checkpoint = output / "checkpoint"
    if force and resume:
        raise InputError("--force starts again, and --resume goes on. Give one of the two.")
    unfinished, finished = on_root(_WORLD, lambda: ((checkpoint / "inputs.json").exists(), _finished(output)))
    if unfinished and not (force or resume):
        raise InputError(f"{output} holds an unfinished run. Go on with --resume, or start again with --force.")
    replace = force or (resume and unfinished)
    on_root(_WORLD, lambda: claim(output, replace or (resume and finished is not None)))
    progress = _progress(not quiet)
    with progress.watch("inverting"):
        case = load_case(path, overrides=overrides)
        with located(path):
            observations = case.observations
            if data is not None:
                observations = measured_like(read_observations(data), observations)
            inversion = _inversion(case, observations)
        if finished is not None and not replace:
            _require_same_inputs(inversion, finished, output)
            summary = finished
        else:
            if force:
                on_root(_WORLD, lambda: discard(checkpoint))
            with located(path):
                posterior = inversion.run(checkpoint, progress, _WORLD)
            summary = posterior.info
            summary["title"] = case.title
            for account in rate_files(path, overrides):
                summary["files"].append(account)
                summary["warnings"] += [f"{account['file']}: {notice}" for notice in account["notices"]]
            posterior.save(output, force=replace)
            on_root(_WORLD, lambda: discard(checkpoint))
    return f"{summary_text(summary)}\n\nReport: {output / 'report.html'}", summary["verdict"] == "reliable"


def _require_same_inputs(inversion: Inversion, finished: dict, output: Path) -> None:
    signature = inversion.signature()
    if not on_root(_WORLD, lambda: inversion.identity.matches(finished.get("inputs", {}), signature)):
        raise InputError(
            f"{output} holds results from other inputs. Choose another folder, or replace them with --force."
        )


def run_check(path: Path, overrides: Sequence[str]) -> str:
    case = load_case(path, overrides=overrides)
    data = case.observations
    with located(path):
        check_solver(case.solver, case.problem)
        if case.unknowns:
            discrete, unknown_rows = _check_unknowns(case)
        else:
            discrete, unknown_rows = Discrete(case.problem, data), []
            check_reduction(case.options["reduction"], discrete)
            waived_checks(case.options.get("ignore", ()))
            _check_readings(discrete)
        timed = data.t[np.isfinite(data.t)]
        for time in (timed.min(), timed.max()) if len(timed) else ():
            for loads in discrete.statement.experiments.values():
                loads.at(time)
    files = [row for account in files_read(data) + rate_files(path, overrides) for row in file_rows(account)]
    return f"{path} is valid.\n" + _listing(overview(case, discrete) + unknown_rows + files)


def _check_unknowns(case: Case) -> tuple[Discrete, Rows]:
    """A template with no values is checked as it would be once they are simulated."""
    data = case.observations
    if data.values is None:
        given = has_noise(data, dict.fromkeys(case.unknowns, np.zeros(1, dtype=int)))
        data = with_values(data, 1.0, data.noise if given else 1.0)
    inversion = _inversion(case, data)
    return inversion.discrete, inversion.route.overview()


def _check_readings(discrete: Discrete) -> None:
    data, parameters = discrete.observations, discrete.statement.parameters
    readings(np.zeros(len(data)), data, parameters)
    if has_noise(data, {}):
        likelihood_of(data, parameters, {}, forecast=True)


def run_compare(folders: Sequence[Path]) -> str:
    return comparison_text(compare({str(folder): load(folder) for folder in folders}))


def run_info() -> str:
    return _listing(list(describe_environment().items()))


def _listing(rows: Rows) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:{width}}  {text}" for label, text in rows)
