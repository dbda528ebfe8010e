"""Small problems whose posterior is a thin, curved sheet, drawn at random and inverted with the defaults.

The truths come from the priors, so 90% of the 90% intervals should hold them.
"""

import argparse
import time

from mpi4py import MPI

import numpy as np
from dolfinx import mesh

import fenics_fracinv as fi

type Task = tuple[fi.Problem, dict, dict]  # the problem, its sensors' arguments and its unknowns


def terms(rng: np.random.Generator) -> Task:
    """Two or three unknown terms, and at times the diffusivity, from one sensor in a column."""
    count = int(rng.integers(2, 4))
    medians = np.exp(rng.normal(0, 0.5, count))
    boundary = {"left": fi.Value(1.0), "right": fi.Flux(0.0)}
    problem = fi.Problem(fi.box_mesh([60]), orders=[0.5] * count, weights=medians, diffusivity=1.0, boundary=boundary)
    unknowns: dict = {"diffusivity": fi.LogNormal(1.0, 0.5)} if rng.random() < 0.25 else {}
    for term, median in enumerate(medians, 1):
        unknowns |= {f"order_{term}": fi.Uniform(0, 1), f"weight_{term}": fi.LogNormal(float(median), 1.0)}
    times = np.geomspace(10 ** rng.uniform(-2.5, -1), 10 ** rng.uniform(0, 1), rng.integers(8, 30))
    return problem, {"t": times, "points": np.full((len(times), 1), 0.31)}, unknowns


def triangles(rng: np.random.Generator) -> Task:
    """An order and 6 to 16 modes of a diffusivity, from three sensors at three times."""
    square = mesh.create_unit_square(MPI.COMM_SELF, 24, 24)
    problem = fi.Problem(square, orders=[0.6], diffusivity=1.0, source=10.0, boundary={"all": fi.Value(0.0)})
    field = fi.Field(modes=int(rng.integers(6, 17)), length=0.3, std=0.7)
    sensors = {"t": np.repeat([0.01, 0.1, 1.0], 3), "points": np.tile(rng.uniform(0.2, 0.8, (3, 2)), (3, 1))}
    return problem, sensors, {"order_1": fi.Uniform(0, 1), "diffusivity": field}


def from_prior(prior: fi.Uniform | fi.LogNormal | fi.Field, rng: np.random.Generator) -> np.ndarray:
    if isinstance(prior, fi.Uniform):
        return rng.uniform(prior.low, prior.high, 1)
    if isinstance(prior, fi.LogNormal):
        return prior.median * np.exp(prior.std * rng.standard_normal(1))
    return rng.standard_normal(prior.modes)


KINDS = {"terms": (terms, (2e-4, 2e-2)), "triangles": (triangles, (2e-3, 1e-2))}  # with the range of the noise


def run(kind: str, seed: int) -> tuple[bool, float, np.ndarray]:
    """Whether it is reliable, its CPU seconds, and which 90% intervals hold their truth."""
    rng, (task, noises) = np.random.default_rng([7, seed]), KINDS[kind]
    problem, sensors, unknowns = task(rng)
    truth = np.concatenate([from_prior(prior, rng) for prior in unknowns.values()])
    noise = float(np.exp(rng.uniform(*np.log(noises))))
    exact = fi.Model(problem, fi.Observations(kind="value", **sensors), unknowns=unknowns).predict(truth[None])[0]
    data = fi.Observations(kind="value", **sensors, values=rng.normal(exact, noise), noise=noise)
    started = time.process_time()
    posterior = fi.invert(problem, data, unknowns=unknowns, seed=seed, comm=MPI.COMM_SELF)
    seconds, info = time.process_time() - started, posterior.info
    below = posterior.weights @ (np.column_stack([posterior.draws[name] for name in unknowns]) < truth)
    evaluations = sum(count for kinds in info["solves"].values() for count in kinds.values())
    figures = f"{len(truth)} | {noise:.1e} | {posterior.verdict} | {info['sampler']} | {evaluations:,} | {seconds:.1f}"
    print(f"| {seed} | {figures} |", flush=True)
    return posterior.verdict == "reliable", seconds, np.abs(below - 0.5) < 0.45


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(45))
    arguments = parser.parse_args()
    print(f"| seed | unknowns | noise | verdict | sampler | evaluations | CPU seconds |\n{'|---' * 7}|")
    reliable, seconds, inside = zip(*(run(arguments.kind, seed) for seed in arguments.seeds), strict=True)
    print(f"{sum(reliable)} of {len(reliable)} are reliable.")
    print(f"The median takes {np.median(seconds):.1f} s, and the slowest {max(seconds):.1f} s.")
    print(f"{np.concatenate(inside).mean():.0%} of {sum(map(len, inside))} intervals hold their truth.")


if __name__ == "__main__":
    main()
