"""What each command of the command line does. Each returns the text to print."""

import json
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..environment import describe_environment
from ..errors import InputError, located
from ..inference.settings import Settings
from ..io.case import Case, load_case
from ..io.checkpoint import discard, same_inputs
from ..io.files import claim, csv_bytes, write_atomically
from ..io.observations import read_observations
from ..model.discrete import Discrete
from ..model.observations import Observations, table_of, with_values
from ..model.problem import statement_of
from ..model.unknowns import Unknowns
from ..parallel import on_root
from ..report.text import comparison_text, summary_text
from ..results.comparison import compare
from ..results.posterior import load
from ..results.solution import Solution
from .coarsening import check_reduction
from .finite import prior_rows
from .inversion import Inversion
from .overview import overview
from .solving import check_solver, solve

_WORLD = MPI.COMM_WORLD


def _solve(path: Path, overrides: Sequence[str]) -> Solution:
    case = load_case(path, overrides=overrides)
    with located(path):
        return solve(case.problem, case.observations, reduction=case.options["reduction"], solver=case.solver)


def run_solve(path: Path, overrides: Sequence[str], output: Path, force: bool) -> str:
    on_root(_WORLD, lambda: claim(output, force))
    solution = _solve(path, overrides)
    solution.save(output, force=force)
    return f"Wrote predictions.csv ({len(solution.predicted):,} rows) and fields.xdmf to {output}."


def run_simulate(
    path: Path, overrides: Sequence[str], output: Path, noise: float | None, seed: int, force: bool
) -> str:
    target = output / "observations.csv"
    on_root(_WORLD, lambda: claim(output, force, [target.name]))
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


def _other_data(path: Path, case: Case) -> Observations:
    """A table in the problem's units. Without a noise column it takes the case's noise, if that is one number."""
    data, noise = read_observations(path), case.observations.noise
    return (
        with_values(data, data.values, noise[0])
        if data.noise is None and noise is not None and not np.ptp(noise)
        else data
    )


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
    case = load_case(path, overrides=overrides)
    with located(path):
        inversion = _inversion(case, case.observations if data is None else _other_data(data, case))
    if finished is not None and not replace:
        if not same_inputs(finished.get("inputs", {}), inversion.identity, inversion.signature()):
            raise InputError(
                f"{output} holds results from other inputs. Choose another folder, or replace them with --force."
            )
        summary = finished
    else:
        if force:
            on_root(_WORLD, lambda: discard(checkpoint))
        with located(path):
            posterior = inversion.run(checkpoint, not quiet, _WORLD)
        summary = posterior.info
        summary["title"] = case.title
        posterior.save(output, force=replace)
        on_root(_WORLD, lambda: discard(checkpoint))
    return f"{summary_text(summary)}\n\nReport: {output / 'report.html'}", summary["verdict"] == "reliable"


def run_check(path: Path, overrides: Sequence[str]) -> str:
    case = load_case(path, overrides=overrides)
    problem, data, reduction = case.problem, case.observations, case.options["reduction"]
    with located(path):
        check_solver(case.solver, problem)
        if case.unknowns and data.values is not None:
            inversion = _inversion(case, data)
            discrete, rows = inversion.discrete, inversion.route.overview()
        else:
            discrete = Discrete(problem, data)
            rows = prior_rows(Unknowns(problem, case.unknowns)) if case.unknowns else []
            check_reduction(reduction, discrete)
        for time in (data.t.min(), data.t.max()):
            statement_of(problem).loads.at(time)
    return f"{path} is valid.\n" + _listing(overview(case, discrete) | dict(rows))


def run_compare(folders: Sequence[Path]) -> str:
    return comparison_text(compare({str(folder): load(folder) for folder in folders}))


def run_info() -> str:
    return _listing(describe_environment())


def _listing(rows: dict[str, str]) -> str:
    width = max(map(len, rows))
    return "\n".join(f"{key:{width}}  {value}" for key, value in rows.items())
