"""How often a sound problem raises a doubt.

    python benchmarks/false_doubts.py [--problems 200]

Each problem has its truth drawn from its prior, and its data made by a closed form or on a mesh three times as fine.
"""

import argparse
import itertools
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from measure import header, row
from scipy.special import exp1

import fenics_fracinv as fi

type Twin = tuple[fi.Problem, fi.Observations, np.ndarray, dict[str, Any]]
"""The problem, its sensors, their true readings, and the priors."""

FINER = 3


def well(rng: np.random.Generator) -> Twin:
    """Theis's solution at one to three piezometers."""
    transmissivity, storage = rng.lognormal(np.log([1e-3, 1e-4]), 0.7)
    radii = rng.uniform(10, 80, rng.integers(1, 4))
    times = np.geomspace(60, 1e5, rng.integers(6, 80))
    t, r = (axis.ravel() for axis in np.meshgrid(times, radii))
    heads = -0.01 / (4 * np.pi * transmissivity) * exp1(r**2 * storage / (4 * transmissivity * t))
    problem = fi.Problem(
        fi.radial_mesh(inner=0.01, outer=1e6, cells=500),
        orders=[1.0],
        diffusivity=1.0,
        boundary={"inner": fi.TotalFlux(0.01), "outer": fi.Value(0.0)},
    )
    priors = {"diffusivity": fi.LogNormal(1e-3, 0.7), "weight_1": fi.LogNormal(1e-4, 0.7)}
    return problem, fi.Observations(kind="value", t=t, points=r[:, None]), heads, priors


def column(rng: np.random.Generator) -> Twin:
    """A fractional column that fills from one end."""

    def stated(cells: int, order: float, diffusivity: float) -> fi.Problem:
        sides = {"left": fi.Value(1.0), "right": fi.Flux(0.0)}
        return fi.Problem(fi.box_mesh([cells]), orders=[order], diffusivity=diffusivity, boundary=sides)

    times = np.geomspace(0.02, 3, rng.integers(8, 200))
    sensors = fi.Observations(kind="value", t=times, points=[[rng.uniform(0.2, 0.9)]])
    truth = fi.solve(stated(FINER * 100, rng.uniform(0.3, 1), rng.lognormal(0, 0.5)), sensors).predicted
    return stated(100, 0.5, 1.0), sensors, truth, {"order_1": fi.Uniform(0.3, 1), "diffusivity": fi.LogNormal(1, 0.5)}


def _square(cells: int, order: float, diffusivity: Any) -> fi.Problem:
    mesh = fi.box_mesh([cells, cells])
    return fi.Problem(mesh, orders=[order], diffusivity=diffusivity, source=10.0, boundary={"all": fi.Value(0.0)})


def _scattered(rng: np.random.Generator) -> fi.Observations:
    places = rng.uniform(0.15, 0.85, (rng.integers(3, 9), 2))
    times = np.geomspace(0.02, 1, rng.integers(2, 7))
    return fi.Observations(kind="value", t=times.repeat(len(places)), points=np.tile(places, (len(times), 1)))


def square(rng: np.random.Generator) -> Twin:
    sensors = _scattered(rng)
    truth = fi.solve(_square(FINER * 32, rng.uniform(0.2, 1), rng.lognormal(0, 0.5)), sensors).predicted
    priors = {"order_1": fi.Uniform(0.2, 1), "diffusivity": fi.LogNormal(1, 0.5)}
    return _square(32, 0.5, 1.0), sensors, truth, priors


def field(rng: np.random.Generator) -> Twin:
    """The truth has far more modes than the prior keeps, but the others are too weak to be seen."""
    sensors, shape = _scattered(rng), {"length": 1.5, "std": 0.2}
    basis = _square(FINER * 24, 0.6, 1.0).field_basis(fi.Field(modes=21, **shape))
    truth = fi.solve(_square(FINER * 24, 0.6, np.exp(basis @ rng.standard_normal(21))), sensors).predicted
    return _square(24, 0.6, 1.0), sensors, truth, {"diffusivity": fi.Field(modes=6, **shape)}


KINDS: list[Callable[[np.random.Generator], Twin]] = [well, column, well, column, square, well, column, square, field]


def doubts(kind: Callable[[np.random.Generator], Twin], seed: int) -> list[str]:
    """The noise is 1% to 5% of the largest reading. Every other problem leaves it unknown."""
    rng = np.random.default_rng(seed)
    problem, sensors, truth, priors = kind(rng)
    noise = rng.uniform(0.01, 0.05) * np.abs(truth).max()
    values = truth + noise * rng.standard_normal(len(truth))
    data = fi.Observations(kind=sensors.kind, t=sensors.t, points=sensors.points, values=values, noise=noise)
    if seed % 2:
        priors["noise"] = fi.LogNormal(0.02 * np.abs(values).max(), 1.0)
    posterior = fi.invert(problem, data, unknowns=priors, target_ess=400, seed=seed)
    assert not posterior.info["unchecked"], posterior.info["unchecked"]
    for doubt in posterior.doubts:
        print(f"{kind.__name__} {seed}: {doubt['message']}")
    return [doubt["code"] for doubt in posterior.doubts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--problems", type=int, default=200)
    kinds = list(itertools.islice(itertools.cycle(KINDS), parser.parse_args().problems))
    found = [doubts(kind, seed) for seed, kind in enumerate(kinds)]
    header("problem", "runs", "doubtful", "doubts")
    for name in dict.fromkeys(kinds):
        own = [codes for kind, codes in zip(kinds, found, strict=True) if kind is name]
        row(name.__name__, len(own), sum(map(bool, own)), dict(Counter(itertools.chain(*own))) or "")
    row("all", len(found), sum(map(bool, found)), "")


if __name__ == "__main__":
    main()
