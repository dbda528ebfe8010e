"""Print the speed figures as Markdown tables, in units of the baseline that is timed in the same run."""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np
from baseline import Baseline
from cases import CHANNELS, write_cases
from ensemble import solves_per_effective_sample
from measure import header, in_turns, median_seconds, python, row, run
from threadpoolctl import threadpool_limits

import fenics_fracinv as fi
from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.inference.settings import Settings
from fenics_fracinv.inference.target import Target
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.parallel import Team
from fenics_fracinv.workflow.coarsening import coarse_system
from fenics_fracinv.workflow.inversion import Inversion

TARGETS = {"orders-two-modes": 50, "diffusivity-field": 250, "orders-and-diffusivity": 1000, "reaction-field": 6000}


def prepared(folder: Path) -> tuple[Inversion, Target, Baseline]:
    """A case's model as `invert` builds it, and the baseline on the same mesh and steps."""
    case = fi.load_case(folder / "case.toml")
    inversion, data = Inversion(case.problem, case.observations, case.unknowns, "auto", Settings()), case.observations
    target = Target(inversion.model, inversion.unknowns.prior, inversion.likelihood, Evaluator())
    target.evaluator.team.threads, target.evaluator.team._pool = 1, None
    return inversion, target, Baseline(statement_of(case.problem).diffusivity, round(data.t.max() / 0.02))


def evaluations(root: Path) -> None:
    header("one evaluation", "time", "baseline", "cost", "target")
    rng = np.random.default_rng(0)
    inversion, target, baseline = prepared(root / "orders-two-modes")
    problem, data = inversion.discrete.problem, inversion.discrete.observations
    ours = fi.solve(problem, data).u().x.array[np.argsort(statement_of(problem).domain._cells)]
    difference = np.abs(baseline.solve(problem.orders, problem.weights) - ours).max()
    if difference > 1e-8:
        raise RuntimeError(f"the baseline solves another problem: u differs by {difference:g}")

    def report(name: str, target: Target, draws: np.ndarray, goal: str) -> None:
        unit, seconds, ratio = in_turns(baseline.solve, partial(target.log_posterior, draws))
        seconds /= len(draws)
        time = f"{seconds * 1e6:.1f} µs" if seconds < 1e-4 else f"{seconds * 1e3:.2f} ms"
        row(name, time, f"{unit:.3f} s", f"1/{ratio * len(draws):,.0f} solve", goal)

    report("a sample of the orders", target, rng.standard_normal((5000, 2)), "1/3,000")
    inversion, fine, baseline = prepared(root / "diffusivity-field")
    system = coarse_system(inversion.discrete, fi.GMsFEM(coarse_cells=[5, 5], basis=6), Team())
    model = inversion.discrete.model(system, inversion.unknowns.map, tolerance=inversion.tolerance)
    coarse, draws = Target(model, fine.prior, fine.likelihood, fine.evaluator), rng.standard_normal((64, 12))
    for name, target, goal in (("fine grid", fine, "1/6; aim 1/20"), ("coarse model", coarse, "1/80")):
        report(f"a diffusivity field, {name}", target, draws, goal)
        seconds, _, ratio = in_turns(partial(target.gradient, draws), partial(target.log_posterior, draws))
        row("its value and adjoint gradient", f"{seconds / 64 * 1e3:.2f} ms", "", f"{ratio:.2f} evaluations", 2)
    seconds = median_seconds(partial(run, python("-m", "fenics_fracinv", "--help")))
    row("`fracinv --help`", f"{seconds:.2f} s", "", "", "0.3 s")


def commands(root: Path, scratch: Path, with_emcee: bool) -> None:
    header("whole `invert` command", "time", "baseline", "solves", "target", "ESS a second", "emcee, projected")
    for name, goal in TARGETS.items():
        _, target, baseline = prepared(root / name)
        words = python("-m", "fenics_fracinv", "invert", root / name / "case.toml", "-o", scratch / "out", "--force")
        before = baseline.seconds()
        seconds = median_seconds(partial(run, words), 3 if goal < 1000 else 1)
        unit, summary = (before + baseline.seconds()) / 2, json.loads((scratch / "out" / "summary.json").read_text())
        rival = "not run"
        if with_emcee:
            target = Target(target.model, target.prior, target.likelihood, Evaluator(Team(MPI.COMM_WORLD)))
            count, converged = solves_per_effective_sample(target, 40_000)
            bound = ("", "") if converged else ("at most ", "over ")
            rival = f"{bound[0]}{1 / (count * unit):.2g} ({bound[1]}{count:.0f} solves each)"
        label = name if summary["verdict"] == "reliable" else f"{name} (UNRELIABLE)"
        row(
            label,
            f"{seconds:.1f} s",
            f"{unit:.3f} s",
            f"{seconds / unit:,.0f}",
            f"{goal:,}",
            f"{summary['ess'] / seconds:,.1f}",
            rival,
        )


def two_ranks(root: Path) -> None:
    header("stage", "one rank", "two ranks", "speed-up", "target")
    words = python(Path(__file__).with_name("stages.py"), root / "diffusivity-field" / "case.toml", ranks=2)
    for name, (one, two, ratio) in json.loads(run(words)).items():
        row(name, f"{one:.2f} s", f"{two:.2f} s", f"{ratio:.2f}", 1.7)


def demo_memory(scratch: Path) -> None:
    script = (
        f"import atexit, sys; sys.path.append({str(Path(__file__).parent)!r}); import measure, fenics_fracinv.cli; "
        "atexit.register(lambda: print(measure.peak_megabytes())); fenics_fracinv.cli.main()"
    )
    output = run(python("-c", script, "invert", CHANNELS / "case.toml", "-o", scratch / "out", "--force"))
    print(f"\nThe 5,000-sample demo peaks at {float(output.split()[-1]):.0f} MB (target: 500 MB).")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, help=f"a folder with cases of your own: {', '.join(TARGETS)}")
    parser.add_argument("--only", choices=["evaluations", "commands", "ranks"], help="print one table")
    parser.add_argument("--no-emcee", action="store_true", help="leave out emcee, which takes minutes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        scratch = Path(folder)
        if arguments.cases is None:
            write_cases(scratch)
        root = arguments.cases or scratch
        if arguments.only in (None, "evaluations"):
            evaluations(root)
            demo_memory(scratch)
        if arguments.only in (None, "commands"):
            commands(root, scratch, not arguments.no_emcee)
        if arguments.only in (None, "ranks"):
            two_ranks(root)


if __name__ == "__main__":
    main()
