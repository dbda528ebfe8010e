"""Draw truths from the prior, invert a pumping test under two noise models, and see whether the intervals cover.

The errors are drawn here, from a dense covariance and from SciPy's t, so they share no code with the likelihoods.
"""

import argparse
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from measure import header, row
from scipy import stats

import fenics_fracinv as fi

TIMES = np.linspace(1800, 9000, 61)
LEVEL = 0.9
SAMPLES = 1000
MEDIANS = {"diffusivity": 2e-3, "weight_1": 3e-4, "noise": 0.02, "memory": 600.0, "freedom": 4.0}
SPREAD = 0.5
"""Of the logarithm of each of those."""
DATUM = {"mean": 12.3, "std": 0.1}


@dataclass(frozen=True)
class Study:
    title: str
    truths: tuple[str, ...]
    """What is drawn."""
    unknowns: tuple[str, ...]
    keys: dict[str, str]
    """The noise model that the inversion is told."""


AQUIFER = ("diffusivity", "weight_1", "noise")
LOGGER = (*AQUIFER, "datum", "memory")
STUDIES = {
    "correlated": Study(
        "correlated, with an offset", LOGGER, LOGGER, {"offset": "datum", "correlation_time": "memory"}
    ),
    "student": Study("Student's t", (*AQUIFER, "freedom"), (*AQUIFER, "freedom"), {"degrees_of_freedom": "freedom"}),
    "ignored": Study("correlated, but taken as independent", LOGGER, (*AQUIFER, "datum"), {"offset": "datum"}),
}


def pumping_test(mesh: object, values: dict[str, float], names: tuple[str, ...]) -> fi.Problem:
    return fi.Problem(
        mesh,
        orders=[1.0],
        weights=[values["weight_1"]],
        diffusivity=values["diffusivity"],
        boundary={"inner": fi.TotalFlux(0.01), "outer": fi.Value(0.0)},
        parameters={name: values[name] for name in names if name not in AQUIFER},
    )


def errors(truth: dict[str, float], rng: np.random.Generator) -> np.ndarray:
    if "freedom" in truth:
        return stats.t(truth["freedom"], scale=truth["noise"]).rvs(len(TIMES), random_state=rng)
    correlation = np.exp(-np.abs(TIMES[:, None] - TIMES) / truth["memory"])
    return truth["datum"] + truth["noise"] * np.linalg.cholesky(correlation) @ rng.standard_normal(len(TIMES))


def trial(study: Study, mesh: object, seed: int) -> list[bool]:
    """Whether each unknown's interval holds its truth, and then whether the run was unreliable."""
    rng = np.random.default_rng([len(study.truths), seed])
    truth = {
        name: rng.normal(DATUM["mean"], DATUM["std"]) if name == "datum" else MEDIANS[name] * rng.lognormal(0, SPREAD)
        for name in study.truths
    }
    sensor = {"kind": "value", "t": TIMES, "points": [[30.0]]}
    heads = fi.solve(pumping_test(mesh, truth, ()), fi.Observations(**sensor), comm=MPI.COMM_SELF).predicted
    data = fi.Observations(**sensor, values=heads + errors(truth, rng), **study.keys)
    priors = {
        name: fi.Normal(**DATUM) if name == "datum" else fi.LogNormal(median=MEDIANS[name], std=SPREAD)
        for name in study.unknowns
    }
    problem = pumping_test(mesh, MEDIANS | {"datum": DATUM["mean"]}, study.unknowns)
    posterior = fi.invert(problem, data, unknowns=priors, samples=SAMPLES, seed=seed, comm=MPI.COMM_SELF)
    below = np.array([posterior.weights @ (posterior.draws[name] < truth[name]) for name in study.unknowns])
    return [*(np.abs(below - 0.5) < LEVEL / 2), posterior.verdict != "reliable"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--truths", type=int, default=200)
    arguments = parser.parse_args()
    world, count = MPI.COMM_WORLD, arguments.truths
    mesh = fi.radial_mesh(inner=0.1, outer=1e4, cells=60)
    if world.rank == 0:
        header("errors", "truths", "unreliable", "truths inside the 90% interval", "95% binomial range")
    for study in (STUDIES[name] for name in arguments.studies or STUDIES):
        ours = [trial(study, mesh, seed) for seed in range(world.rank, count, world.size)]
        *inside, unreliable = np.sum([result for part in world.allgather(ours) for result in part], axis=0)
        low, high = stats.binom.interval(0.95, count, LEVEL)
        if world.rank == 0:
            cover = ", ".join(f"{name} {hits}" for name, hits in zip(study.unknowns, inside, strict=True))
            row(study.title, count, unreliable, cover, f"{low:.0f} to {high:.0f}")


if __name__ == "__main__":
    main()
