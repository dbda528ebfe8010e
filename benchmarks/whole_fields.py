"""Studies of whole fields.

python benchmarks/whole_fields.py scaling 32 64 128   gradients for an effective sample, as the mesh is refined
python benchmarks/whole_fields.py coverage 30         how often 90% intervals hold a truth drawn from the prior
python benchmarks/whole_fields.py covariances 1000    a root's error, time and memory, on grids of up to 1000² cells
"""

import argparse
import itertools
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import fenics_fracinv as fi
from fenics_fracinv.priors.covariance import correlation_of
from fenics_fracinv.priors.roots import root_of

sys.path.insert(0, str(Path(__file__).parents[1] / "demos"))
from twins import cell_centres, cross_readings, matern_draw, score

LENGTH = 0.2
FIELD = fi.Field(covariance="matern", smoothness=1.5, length=LENGTH, std=1.0)
SCALARS = {"order_2": fi.Uniform(0.0, 1.0), "weight_1": fi.LogNormal(1.0, 0.7)}


def twin(
    cells: int, places: list[float], truth: np.ndarray, noise: float, seed: int
) -> tuple[fi.Problem, fi.Observations]:
    """Wells at the cells' centres nearest to a square pattern, each read while another is pumped."""
    centred = (np.floor(cells * np.array(places)) + 0.5) / cells
    wells = {f"well{number}": np.array(at) for number, at in enumerate(itertools.product(centred, centred))}
    experiments = {name: fi.Experiment(wells=[fi.Well(at, rate=1.0)]) for name, at in wells.items()}
    equation = {"orders": [1.0, 0.5], "weights": [1.0, 0.5], "boundary": {"all": fi.Value(0.0)}}
    stated, true = (
        fi.Problem(fi.box_mesh([cells, cells]), diffusivity=k, experiments=experiments, **equation)
        for k in (1.0, np.exp(truth))
    )
    return stated, fi.solve(true, cross_readings(wells, [0.03, 0.12, 0.5])).simulate(noise=noise, seed=seed)


def scaling(sizes: list[int], budget: int) -> None:
    """One medium and one set of errors on each mesh. The count is that after the moves are tuned."""
    medium, first = matern_draw(cell_centres(32), LENGTH, 1.0, seed=0).reshape(32, 32), None
    for cells in sizes:
        truth = np.kron(medium, np.ones((cells // 32,) * 2)).ravel()
        problem, data = twin(cells, [0.21, 0.5, 0.8], truth, 1e-3, seed=0)
        started = time.process_time()
        posterior = fi.invert(problem, data, unknowns=SCALARS | {"diffusivity": FIELD}, budget=budget, ignore=["mesh"])
        figures, seconds = posterior.info["diagnostics"], time.process_time() - started
        gradients = figures["gradients_a_draw"] * figures["draws"]
        costs = [gradients / figures[key] for key in ("median_cell_ess", "cell_ess")] + [
            gradients / posterior.info["ess"]
        ]
        mean, sd = (
            posterior.fields[f"log_diffusivity_{key}"].reshape(32, cells // 32, 32, -1).mean(axis=(1, 3))
            for key in ("mean", "sd")
        )
        first = first or (mean, sd)
        print(
            f"{cells} x {cells}: gradients an effective sample: median cell {costs[0]:.0f}, "
            f"slowest cell {costs[1]:.0f}, "
            f"slowest of all {costs[2]:.0f}; step {figures['step']:.3f}, acceptance {figures['acceptance']:.2f}, "
            f"{figures['draws']} draws, {posterior.info['fields']['diffusivity']['informed']} informed directions; "
            f"against the first mesh: shift {np.sqrt(np.mean(((mean - first[0]) / first[1]) ** 2)):.2f} deviations, "
            f"deviation ratio {np.median(sd / first[1]):.2f}; {seconds:.0f} s, {peak_megabytes():.0f} MB",
            flush=True,
        )


def coverage(count: int) -> None:
    cells, shares = 16, []
    for seed in range(count):
        truth = matern_draw(cell_centres(cells), LENGTH, 1.0, seed)
        problem, data = twin(cells, [0.21, 0.5, 0.8], truth, 3e-3, 1000 + seed)
        posterior = fi.invert(problem, data, unknowns={"diffusivity": FIELD}, target_ess=50, seed=seed, ignore=["mesh"])
        shares.append(score(posterior, "log_diffusivity", truth)["cells_covered"])
        error = np.std(shares) / np.sqrt(max(1, seed))
        print(f"field {seed + 1}: {shares[-1]:.1%}; so far {np.mean(shares):.1%} ± {error:.1%}", flush=True)


def covariances(largest: int) -> None:
    """The largest error in 16 columns of the correlation matrix."""
    shapes = [(64, 2), (18, 3), (largest, 2)]
    for (side, dimension), smoothness in itertools.product(shapes, (0.5, 1.5, 2.5)):
        if side == largest and smoothness != 1.5:
            continue
        x = (np.arange(side) + 0.5) / side
        points = np.stack(np.meshgrid(*[x] * dimension), axis=-1).reshape(-1, dimension)
        prior = fi.Field(covariance="matern", smoothness=smoothness, length=0.1, std=1.0)
        started = time.process_time()
        root = root_of(prior, points)
        built, error = time.process_time(), 0.0
        for cell in np.random.default_rng(0).choice(len(points), 16):
            column = root.colour(root.transposed(np.eye(1, len(points), cell)))
            error = max(error, np.abs(column - correlation_of(prior)(cdist(points[[cell]], points) / 0.1)).max())
        print(
            f"{side}^{dimension} cells, smoothness {smoothness}: error {error:.1e}, built in {built - started:.1f} s, "
            f"a draw in {(time.process_time() - built) / 32 * 1e3:.1f} ms, {peak_megabytes():.0f} MB",
            flush=True,
        )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["scaling", "coverage", "covariances"])
    parser.add_argument("numbers", type=int, nargs="+")
    parser.add_argument("--budget", type=int, default=8000, help="of each run of the scaling study")
    arguments = parser.parse_args()
    if arguments.study == "scaling":
        scaling(arguments.numbers, arguments.budget)
    else:
        {"coverage": coverage, "covariances": covariances}[arguments.study](arguments.numbers[0])
