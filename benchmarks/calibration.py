"""Draw truths from the prior, invert their noisy data with the defaults, and see whether the intervals cover."""

import argparse
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import numpy as np
from cases import CHANNELS
from dolfinx import mesh
from matplotlib.figure import Figure
from measure import header, row
from scipy import stats

import fenics_fracinv as fi

type Truth = tuple[dict[str, float], fi.Posterior]


def twin(
    problem: fi.Problem, true_problem: fi.Problem, sensors: fi.Observations, unknowns: dict, seed: int
) -> fi.Posterior:
    """The data come from plain stepping, which shares no time solver with the inversion."""
    data = fi.solve(true_problem, sensors, solver="stepping", comm=MPI.COMM_SELF).simulate(
        noise=0.01, seed=seed + 10**6
    )
    return fi.invert(problem, data, unknowns=unknowns, seed=seed, comm=MPI.COMM_SELF)


def orders() -> Callable[[int], Truth]:
    case = fi.load_case(CHANNELS / "case.toml", comm=MPI.COMM_SELF)

    def one(seed: int) -> Truth:
        truth = np.random.default_rng([1, seed]).uniform(0, 1, 2).tolist()
        true_case = fi.load_case(CHANNELS / "case.toml", overrides=[f"equation.orders={truth}"], comm=MPI.COMM_SELF)
        posterior = twin(case.problem, true_case.problem, case.observations, case.unknowns, seed)
        return dict(zip(case.unknowns, truth, strict=True)), posterior

    return one


def field() -> Callable[[int], Truth]:
    square = mesh.create_unit_square(MPI.COMM_SELF, 16, 16, mesh.CellType.quadrilateral)
    equation = {"orders": [0.3, 0.6], "reaction": 1.0, "source": 10.0, "boundary": {"all": fi.Value(1.0)}, "step": 0.02}
    problem, prior = fi.Problem(square, diffusivity=1.0, **equation), fi.Field(modes=6, length=[0.2, 0.25], std=0.7)
    points = [point for s in (0.22, 0.53, 0.78) for point in ((0, s), (1, s), (s, 0), (s, 1))]
    sensors = fi.Observations(kind="flux", t=0.6, points=points)

    def one(seed: int) -> Truth:
        truth = np.random.default_rng([2, seed]).standard_normal(6)
        true_problem = fi.Problem(square, diffusivity=np.exp(problem.field_basis(prior) @ truth), **equation)
        names = [f"mode {i}" for i in range(1, 7)]
        return dict(zip(names, truth, strict=True)), twin(problem, true_problem, sensors, {"diffusivity": prior}, seed)

    return one


def study(one: Callable[[int], Truth], count: int) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The unknowns, the posterior probability below each truth, and whether each run was unreliable."""
    world, results = MPI.COMM_WORLD, []
    for seed in range(world.rank, count, world.size):
        truth, posterior = one(seed)
        below = np.column_stack(list(posterior.draws.values())) < list(truth.values())
        results.append([*(posterior.weights @ below), posterior.verdict != "reliable"])
    table = np.vstack(world.allgather(results))
    return list(truth), table[:, :-1], table[:, -1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=400, help="truths for the orders")
    parser.add_argument("--field", type=int, default=400, help="truths for the field")
    parser.add_argument("--plot", type=Path, default=Path("results/calibration.png"))
    arguments = parser.parse_args()
    studies = {"two orders": study(orders(), arguments.orders), "a diffusivity field": study(field(), arguments.field)}
    if MPI.COMM_WORLD.rank:
        return
    header("problem", "truths", "unreliable", "cover of the 90% intervals", "95% binomial range")
    figure, levels = Figure((9.5, 3.9), layout="constrained"), np.linspace(0.02, 0.98, 49)
    for axes, (title, (names, ranks, unreliable)) in zip(figure.subplots(1, 2), studies.items(), strict=True):
        count = len(ranks)
        cover = (np.abs(ranks - 0.5) < levels[:, None, None] / 2).mean(axis=1)
        low, high = np.array(stats.binom.interval(0.95, count, levels)) / count
        ninety = ", ".join(f"{share:.1%}" for share in cover[44])
        row(title, count, f"{unreliable.mean():.1%}", ninety, f"{low[44]:.1%} to {high[44]:.1%}")
        axes.fill_between(levels, low - levels, high - levels, color="0.88", label="95% binomial range")
        axes.plot(levels, cover - levels[:, None], label=names)
        axes.set(title=f"{title}, {count} truths", xlabel="probability of the central interval")
        axes.set(ylabel="share of truths inside - probability", ylim=(-0.16, 0.16))
        axes.legend(ncols=3, fontsize=8, loc="lower center")
    arguments.plot.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
