"""The command line: arguments, and nothing else."""

import gc
import importlib
import os
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

from . import __version__, examples
from .process import guarded, is_first_rank, say
from .runtime import require_dolfinx

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE.toml", help="The case file.", show_default=False)]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key. May repeat.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace what the folder holds from an earlier run.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def _workflow(module: str = "commands") -> ModuleType:
    """What imports make lives as long as the process, so the garbage collector is spared from walking it."""
    gc.disable()
    try:
        require_dolfinx()
        return importlib.import_module(f".workflow.{module}", __package__)
    finally:
        gc.freeze()
        gc.enable()


def _version(wanted: bool) -> None:
    if wanted:
        say(__version__)
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Infer the orders and coefficients of time-fractional diffusion from noisy measurements."""


@app.command()
def solve(case: CaseFile, output: Output, overrides: Overrides = None, force: Force = False) -> None:
    """Predict the observations from the values under [equation]."""
    with guarded():
        say(_workflow().run_solve(case, overrides or [], output, force))


@app.command()
def invert(
    case: CaseFile,
    output: Output,
    overrides: Overrides = None,
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="Fit this table, not the case's own.")] = None,
    force: Force = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a run that was stopped.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if the verdict is unreliable.")] = False,
    quiet: Quiet = False,
) -> None:
    """Find the posterior of [unknowns], and write a report."""
    with guarded(resumable=True):
        text, reliable = _workflow().run_invert(case, overrides or [], output, data, force, resume, quiet)
        say(text)
    if strict and not reliable:
        raise typer.Exit(3)


@app.command()
def predict(
    case: CaseFile,
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="The output of invert.", show_default=False)],
    at: Annotated[Path, typer.Option(metavar="FILE", help="A table of the places and times to predict.")],
    output: Output,
    overrides: Overrides = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Forecast with a posterior, at other places and times or under other loads."""
    with guarded():
        say(_workflow("forecasting").run_predict(case, results, at, overrides or [], output, force, quiet))


@app.command()
def simulate(
    case: CaseFile,
    output: Output,
    overrides: Overrides = None,
    noise: Annotated[float | None, typer.Option(help="Its standard deviation, if not the case's.")] = None,
    seed: Annotated[int, typer.Option(help="The seed of the noise.")] = 0,
    force: Force = False,
) -> None:
    """Make noisy data from a case, for a twin experiment."""
    with guarded():
        say(_workflow().run_simulate(case, overrides or [], output, noise, seed, force))


@app.command()
def check(case: CaseFile, overrides: Overrides = None) -> None:
    """Validate a case and say what was understood. Solve nothing."""
    with guarded():
        say(_workflow().run_check(case, overrides or []))


@app.command()
def compare(runs: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Outputs of invert.")]) -> None:
    """Rank finished runs on the same data by their evidence."""
    with guarded():
        say(_workflow().run_compare(runs))


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None,
    force: Force = False,
) -> None:
    """List the bundled cases, or copy one out to edit."""
    with guarded():
        if is_first_rank():
            say(examples.listing() if name is None else examples.copy(name, folder or Path(name), force))


@app.command()
def info() -> None:
    """Print versions, MPI, the scalar type and threads."""
    with guarded():
        say(_workflow().run_info())


def main() -> None:
    # The work is shared by threads of our own or by ranks, so BLAS need not start a pool in each of its copies.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ExitStack() as stack:
        if not is_first_rank():  # help and usage errors are printed once; `guarded` has its own way out
            nowhere = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(redirect_stdout(nowhere))
            stack.enter_context(redirect_stderr(nowhere))
        stack.callback(gc.freeze)  # or the exit would take half a second to collect what it is about to drop
        app(prog_name="fracinv")
