"""Hydraulic tomography: a whole diffusivity field and an order, from wells that are pumped in turn.

Run it on up to four ranks, which take a chain each: mpiexec -n 4 python demos/tomography.py
"""

import itertools

import numpy as np
from common import Demo, moments, verdict
from twins import cell_centres, cross_readings, matern_draw, score

import fenics_fracinv as fi

ORDER, LENGTH, STD = 0.7, 0.25, 0.8

demo = Demo("tomography", __doc__)
cells, noise = (10, 5e-3) if demo.quick else (30, 2e-3)
places = (np.floor(cells * np.array([0.25, 0.75] if demo.quick else [0.2, 0.5, 0.8])) + 0.5) / cells
wells = {f"well{number}": np.array(at) for number, at in enumerate(itertools.product(places, places), 1)}


def problem_with(diffusivity: float | np.ndarray) -> fi.Problem:
    return fi.Problem(
        fi.box_mesh([cells, cells]),
        orders=[ORDER],
        diffusivity=diffusivity,
        boundary={"all": fi.Value(0.0)},
        experiments={name: fi.Experiment(wells=[fi.Well(at, rate=1.0)]) for name, at in wells.items()},
    )


truth = matern_draw(cell_centres(cells), LENGTH, STD, seed=1)
data = fi.solve(problem_with(np.exp(truth)), cross_readings(wells, [0.03, 0.12, 0.5])).simulate(noise=noise, seed=0)
unknowns = {
    "order_1": fi.Uniform(0.0, 1.0),
    "diffusivity": fi.Field(covariance="matern", smoothness=1.5, length=LENGTH, std=STD),
}
effort = {"target_ess": 50} if demo.quick else {"progress": True}
posterior = fi.invert(problem_with(1.0), data, unknowns=unknowns, ignore=["mesh"], **effort)

demo.record("posterior", verdict(posterior) | moments(posterior, "mean", "sd") | {"ranks": posterior.info["ranks"]})
demo.record("field", score(posterior, "log_diffusivity", truth))
demo.record("informed_directions", posterior.info["fields"]["diffusivity"]["informed"])
if demo.writes:
    demo.save(posterior.plot_fields(truth=truth), "fields")
if not demo.quick:
    posterior.save(demo.output / "posterior", force=True)
