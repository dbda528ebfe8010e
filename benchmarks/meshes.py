"""The figures of docs/meshes.md: the error of a graded box, that of warped hexahedra, and the cost of a large mesh.

python benchmarks/meshes.py [CELLS_ALONG_AN_AXIS]
"""

import resource
import sys
import time

import numpy as np
from scipy.special import exp1

import fenics_fracinv as fi
from fenics_fracinv.fem.boxes import box_mesh
from fenics_fracinv.fem.domain import Domain


def large(cells: int) -> None:
    Domain(box_mesh([2, 2]), None)  # compiles the forms
    memory, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    mesh = box_mesh([cells, cells])
    built = time.process_time()
    Domain(mesh, None)
    added = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) / 1024
    extracted = time.process_time()
    print(f"{cells} x {cells}: DOLFINx {built - start:.2f} s, arrays {extracted - built:.2f} s, peak +{added:.0f} MB")


def graded(near: float, growth: float) -> None:
    """A sensor 20 m from a well, which is 155 m from a closed side, against Theis with an image well."""
    transmissivity, storage, rate = 1e-3, 4e-3, 0.01
    well, image, sensor = np.array([[155, 3000], [-155, 3000], [169, 3014]])
    times = np.geomspace(300, 1e6, 12)
    mesh = box_mesh([3, 6], [3000, 6000], refine={"near": near, "growth": growth}, wells=[well], sensors=[sensor])
    problem = fi.Problem(
        mesh,
        orders=[1],
        weights=[storage],
        diffusivity=transmissivity,
        wells=[fi.Well(well, rate=rate)],
        boundary={"left": fi.Flux(0), "all": fi.Value(0)},
    )
    found = fi.solve(problem, fi.Observations(kind="value", t=times, points=[sensor])).predicted
    squares = np.sum((sensor - [well, image]) ** 2, axis=1, keepdims=True)
    exact = -rate / (4 * np.pi * transmissivity) * exp1(squares * storage / (4 * transmissivity * times)).sum(axis=0)
    error = np.abs(found - exact).max() / np.abs(exact).max()
    print(f"near {near}, growth {growth}: {mesh.mesh.topology.index_map(2).size_global:,} cells, error {error:.2%}")


def warped(cells: int, anisotropy: list[float]) -> None:
    """The flux through a unit cube under a unit gradient, with inner vertices moved by up to a fifth of a cell."""
    mesh = box_mesh([cells] * 3)
    x = mesh.mesh.geometry.x
    x += np.random.default_rng(0).uniform(-0.2, 0.2, x.shape) / cells * ((x > 1e-9) & (x < 1 - 1e-9))
    boundary = {"left": fi.Value(1), "right": fi.Value(0), "all": fi.Flux(0)}
    problem = fi.Problem(mesh, orders=[1], diffusivity=1, anisotropy=anisotropy, boundary=boundary)
    flux = fi.solve(problem, fi.Observations(kind="total_flux", t=np.inf, points=[[1, 0.4, 0.4]])).predicted[0]
    print(f"{cells}^3 warped, anisotropy {anisotropy}: error {flux / anisotropy[0] - 1:.1e}")


if __name__ == "__main__":
    large(int(sys.argv[1]) if sys.argv[1:] else 400)
    for near, growth in ((2, 1.3), (2, 1.2), (1, 1.2), (0.5, 1.1)):
        graded(near, growth)
    for anisotropy in ([1, 1, 1], [1, 1, 0.1], [0.1, 1, 1], [0.01, 1, 1]):
        warped(8, anisotropy)
