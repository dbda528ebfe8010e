"""A diffusivity field on a quarter of a million cells, in a medium with channels at a contrast of 1e4.

Run it as `mpiexec -n 2 python demos/large_field.py`. The ranks share the offline stage and the samples.
"""

import numpy as np
from common import TWIN, Demo, grid, image, share_inside, verdict
from media import boundary_sensors, centres, channels, midpoints, square

import fenics_fracinv as fi

NOISE = 0.03
TIMES = [0.05, 0.6]

demo = Demo("large-field", __doc__)
cells = 48 if demo.quick else 500
x, y = places = centres(cells)
medium = channels(places) * np.exp(np.sin(67 * x - 9 * y) * np.cos(53 * y + 13 * x))
equation = {"orders": [0.3, 0.6], "weights": [0.2, 0.8], "reaction": 1.0, "source": 10.0}
equation["boundary"] = {"all": fi.Value("1 + x")}
mesh = square(cells)
problem = fi.Problem(mesh, diffusivity=medium, **equation)

prior = fi.Field(modes=8 if demo.quick else 30, length=0.25, std=0.5)
true_factor = problem.field_basis(prior) @ np.random.default_rng(1).standard_normal(prior.modes)
inside = [[across, height] for across in midpoints(4) + 0.003 for height in midpoints(4) + 0.003]
heads = fi.Observations(kind="value", t=np.repeat(TIMES, len(inside)), points=inside * len(TIMES))
sensors = boundary_sensors("lrbt", midpoints(20) + 0.0003, TIMES) + heads
truth = fi.Problem(mesh, diffusivity=medium * np.exp(true_factor), **equation)
data = fi.solve(truth, sensors).simulate(noise=NOISE, seed=0)

posterior = fi.invert(problem, data, unknowns={"diffusivity": prior}, ignore=TWIN, progress=not demo.quick)
factor = posterior.fields["log_diffusivity_mean"] - np.log(medium)
deviation = posterior.fields["log_diffusivity_sd"]
demo.record("run", verdict(posterior) | {"cells": cells**2, "ranks": posterior.info["ranks"]})
demo.record("model", posterior.info["model"]["name"])
demo.record("fine_solves", posterior.info["solves"]["fine"])
demo.record("relative_error", float(np.linalg.norm(factor - true_factor) / np.linalg.norm(true_factor)))
demo.record("share_of_cells_in_interval", float(np.mean(np.abs(factor - true_factor) < 1.96 * deviation)))
demo.record("share_in_prediction_interval", share_inside(posterior, data))

figure, axes = grid(2, 2, 4.2, 3.5)
colours = {"cmap": "RdBu_r", "vmin": -np.abs(true_factor).max(), "vmax": np.abs(true_factor).max()}
image(axes[0, 0], np.log10(medium), "known medium, log10 diffusivity")
image(axes[0, 1], true_factor, "true log factor on it", **colours)
image(axes[1, 0], deviation, "posterior deviation of the log factor", cmap="magma")
image(axes[1, 1], factor, "posterior mean of the log factor", **colours)
demo.save(figure, "fields")
