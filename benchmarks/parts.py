"""The further tables of speed.py, on parts of a run. Each takes the function from a case's name to its folder."""

import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from baseline import Baseline
from ensemble import solves_per_draw
from measure import fastest_seconds, header, in_turns, median_seconds, python, row, run

import fenics_fracinv as fi
from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.inference.settings import Settings
from fenics_fracinv.inference.target import Target
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.parallel import Team
from fenics_fracinv.systems.kernels import library
from fenics_fracinv.workflow.coarsening import coarse_system, sampled_system
from fenics_fracinv.workflow.finite import FiniteUnknowns

type Folders = Callable[[str], Path]

_INTERPOLATION = 1e-3  # as `invert` chooses it for these cases


def instruction_set() -> str:
    return {8: "AVX-512", 4: "AVX2", 2: "vectors of two numbers"}[library().vector_width()]


def _route(folder: Path, side: int | None = None) -> FiniteUnknowns:
    case = fi.load_case(folder / "case.toml", overrides=[f"mesh.cells=[{side}, {side}]"] if side else [])
    return FiniteUnknowns(Discrete(case.problem, case.observations), case.unknowns, "auto", Settings())


def _target(route: FiniteUnknowns, options: fi.GMsFEM | None = None) -> Target:
    """On one thread, with the fine model or a coarse one, as `invert` builds them."""
    system = route.discrete.fine
    if options is not None:
        coarse = coarse_system(route.discrete, options, Team(), route.unknowns)
        system = sampled_system(coarse, route.unknowns, _INTERPOLATION)
    model = route.model_on(system)
    model.threaded = False
    return Target(model, route.unknowns.prior, route.likelihood, Evaluator())


def _draws(target: Target, count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, target.prior.size))


def coarse_sample(folder_of: Folders) -> None:
    header("a coarse sample on 10 x 10 coarse cells", "at 1,000 x 1,000", "at 200 x 200", "ratio", "at most", "aim")
    options = fi.GMsFEM(coarse_cells=[10, 10], basis=4, degree=1)
    targets = [_target(_route(folder_of("multiscale-large"), side), options) for side in (1000, 200)]
    jobs = [partial(target.log_posterior, _draws(target, 64)) for target in targets]
    large, small, ratio = in_turns(*jobs, clock=time.process_time)
    row("multiscale-large", f"{large / 64 * 1e3:.2f} ms", f"{small / 64 * 1e3:.2f} ms", f"{ratio:.2f}", 1.5, 1)


def fine_sample(folder_of: Folders) -> None:
    header("a fine sample of multiscale-large", "time", "a cell")
    for side in (100, 200, 250, 300, 400, 600):
        target = _target(_route(folder_of("multiscale-large"), side))
        count = target.model.chunk
        seconds = fastest_seconds(partial(target.log_posterior, _draws(target, count)), 3, time.process_time) / count
        row(f"{side} x {side}", f"{seconds * 1e3:.0f} ms", f"{seconds / side**2 * 1e6:.2f} µs")


def evaluations(folder_of: Folders) -> None:
    header("one evaluation", "time", "baseline", "cost")
    route = _route(folder_of("orders-two-modes"))
    problem, data = route.discrete.problem, route.discrete.observations
    baseline = Baseline(statement_of(problem).diffusivity, round(data.t.max() / problem.step))
    u = fi.solve(problem, data).u()
    x, y = (u.function_space.tabulate_dof_coordinates()[:, :2].T * 80).astype(int)
    difference = np.abs(baseline.solve(problem.orders, problem.weights)[80 * y + x] - u.x.array).max()
    if difference > 1e-8:
        raise RuntimeError(f"the baseline solves another problem: u differs by {difference:g}")
    field = _route(folder_of("diffusivity-field"))
    baseline = Baseline(field.discrete.statement.diffusivity, 30)
    for name, target, count in (
        ("a sample of the orders", _target(route), 5000),
        ("a diffusivity field, fine grid", _target(field), 64),
        ("the same, coarse model", _target(field, fi.GMsFEM(coarse_cells=[5, 5], basis=4, degree=1)), 64),
    ):
        values = partial(target.log_posterior, _draws(target, count))
        unit, seconds, ratio = in_turns(baseline.solve, values, clock=time.process_time)
        row(name, f"{seconds / count * 1e3:.3g} ms", f"{unit:.3f} s", f"1/{ratio * count:,.0f} solve")
        if not target.model.cheap:
            seconds, _, ratio = in_turns(
                partial(target.gradient, _draws(target, count)), values, clock=time.process_time
            )
            row("its value and adjoint gradient", f"{seconds / count * 1e3:.3g} ms", "", f"{ratio:.2f} evaluations")
    seconds = median_seconds(partial(run, python("-m", "fenics_fracinv", "--help")))
    row("`fracinv --help`", f"{seconds:.2f} s", "", "")


def two_ranks(folder_of: Folders) -> None:
    header("stage", "one rank", "two ranks", "speed-up")
    words = python(Path(__file__).with_name("stages.py"), folder_of("diffusivity-field") / "case.toml", ranks=2)
    for name, (one, two, ratio) in json.loads(run(words)).items():
        row(name, f"{one:.2f} s", f"{two:.2f} s", f"{ratio:.2f}")


def emcee(folder_of: Folders) -> None:
    header("case", "emcee's solves for an effective sample")
    for name in ("orders-two-modes", "diffusivity-field", "orders-and-diffusivity", "reaction-field"):
        count, converged = solves_per_draw(folder_of(name) / "case.toml", 40_000)
        row(name, f"{'' if converged else 'over '}{count:.0f}")
