"""Aristoff and Bangerth's benchmark through `fi.sample`, against its 64 published posterior means.

    python benchmarks/aristoff_bangerth.py FOLDER [--seeds 0 1 2 3 4]

The problem is -div(theta grad u) = 10 on the unit square with u = 0 on its boundary, in Q1 on 32 x 32 cells.
theta is constant on 8 x 8 blocks, with ln theta ~ N(4, 2²), and 169 values of u have a noise of 0.05. See Aristoff
and Bangerth, "A benchmark for the Bayesian inversion of coefficients in partial differential equations".

FOLDER holds measurements.csv (columns x, y, z), posterior_means.csv (column mean_theta, x fastest), and the test
vector input.3.txt with its output.3.z.txt.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

import fenics_fracinv as fi
from fenics_fracinv.arrays import Array

CELLS, BLOCKS, SOURCE, NOISE = 32, 8, 10.0, 0.05
NEAR = 0.25  # posterior deviations
FEWEST_NEAR = 56  # about ten of the means are set by tails that a run of this length seldom visits
CORNERS = ((0, 0), (1, 0), (0, 1), (1, 1))
ELEMENT = np.array([[4, -1, -1, -2], [-1, 4, -2, -1], [-1, -2, 4, -1], [-2, -1, -1, 4]]) / 6


def node(ix: Array, iy: Array) -> Array:
    """The numbers of inner nodes, x fastest, and -1 on the boundary."""
    inner = (np.minimum(ix, iy) > 0) & (np.maximum(ix, iy) < CELLS)
    return np.where(inner, (iy - 1) * (CELLS - 1) + ix - 1, -1)


class Poisson:
    """The stiffness matrix is linear in theta, so its lower band is one sparse matrix times theta."""

    def __init__(self, x: Array, y: Array) -> None:
        count, self._width = (CELLS - 1) ** 2, CELLS + 1
        iy, ix = np.divmod(np.arange(CELLS**2), CELLS)
        self._nodes = np.array([node(ix + dx, iy + dy) for dx, dy in CORNERS])
        self._blocks = iy * BLOCKS // CELLS * BLOCKS + ix * BLOCKS // CELLS
        rows, columns, values, blocks = np.broadcast_arrays(
            self._nodes[:, None], self._nodes[None], ELEMENT[..., None], self._blocks
        )
        lower = (columns >= 0) & (rows >= columns)
        places = columns * self._width + rows - columns
        shape = (count * self._width, BLOCKS**2)
        self._band = sparse.csc_array((values[lower], (places[lower], blocks[lower])), shape=shape)
        self._load = np.full(count, SOURCE / CELLS**2)
        hats = [np.maximum(1 - np.abs(CELLS * axis[:, None] - np.arange(1, CELLS)), 0) for axis in (y, x)]
        self._reading = sparse.csr_array(np.einsum("ni,nj->nij", *hats).reshape(len(x), count))
        self._spreading = self._reading.T.tocsr()

    def pullback(self, theta: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The readings R u, and the map from their cotangent w to -v' (dK / dtheta) u, where K v = R' w."""
        factor, failed = lapack.dpbtrf((self._band @ theta).reshape(-1, self._width).T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("the stiffness matrix is not positive definite")
        u = lapack.dpbtrs(factor, self._load, lower=1)[0]

        def pull(cotangent: Array) -> Array:
            v = lapack.dpbtrs(factor, self._spreading @ cotangent, lower=1)[0]
            by_cell = (np.append(v, 0)[self._nodes] * (ELEMENT @ np.append(u, 0)[self._nodes])).sum(axis=0)
            return -np.bincount(self._blocks, by_cell)

        return self._reading @ u, pull

    def predict(self, theta: Array) -> Array:
        return self.pullback(theta)[0]


def check_model(model: Poisson, folder: Path) -> None:
    theta = np.loadtxt(folder / "input.3.txt").ravel()
    predicted, pull = model.pullback(theta)
    np.testing.assert_allclose(predicted, np.loadtxt(folder / "output.3.z.txt").ravel(), rtol=1e-9)
    change = 1e-5 * theta * np.random.default_rng(0).standard_normal(len(theta))
    difference = (model.predict(theta + change) - model.predict(theta - change)) / 2
    np.testing.assert_allclose(pull(predicted) @ change, predicted @ difference, rtol=1e-6)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    arguments = parser.parse_args()
    data = np.genfromtxt(arguments.folder / "measurements.csv", delimiter=",", names=True)
    published = np.genfromtxt(arguments.folder / "posterior_means.csv", delimiter=",", names=True)["mean_theta"]
    model = Poisson(data["x"], data["y"])
    check_model(model, arguments.folder)
    unknowns = {"theta": fi.LogNormal(float(np.exp(4)), 2.0, size=BLOCKS**2)}
    print(f"| seed | verdict | means within {NEAR} deviations | ESS | evaluations | CPU seconds |\n{'|---' * 6}|")
    met = True
    for seed in arguments.seeds:
        started = time.process_time()
        posterior = fi.sample(
            model.predict, data["z"], unknowns=unknowns, noise=NOISE, pullback=model.pullback, seed=seed
        )
        seconds = time.process_time() - started
        theta = posterior.samples["theta"]
        near = int(np.sum(np.abs(theta.mean(axis=0) - published) <= NEAR * theta.std(axis=0)))
        evaluations = sum(count for kinds in posterior.info["solves"].values() for count in kinds.values())
        ess = posterior.info["ess"]
        print(f"| {seed} | {posterior.verdict} | {near} | {ess:.0f} | {evaluations:,} | {seconds:.0f} |", flush=True)
        met &= near >= FEWEST_NEAR and posterior.verdict == "reliable"
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
