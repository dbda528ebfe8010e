"""The inverse source problem: a whole source f(x) (1 + t) and the order, from values at a few points.

The source enters linearly, so it is integrated out, and only the order is sampled.
"""

import numpy as np
from common import Demo, moments, verdict
from twins import cell_centres, matern_draw, score

import fenics_fracinv as fi

ORDER, LENGTH, STD = 0.6, 0.2, 1.0

demo = Demo("inverse_source", __doc__)
cells, sensors_a_side = (12, 4) if demo.quick else (40, 7)
truth = matern_draw(cell_centres(cells), LENGTH, STD, seed=2)


def true_source(x: np.ndarray, t: float) -> np.ndarray:
    column, row = (cells * x[:2]).astype(int)
    return (1 + truth[row * cells + column]) * (1 + t)


def problem_with(source: object) -> fi.Problem:
    mesh = fi.box_mesh([cells, cells])
    return fi.Problem(mesh, orders=[ORDER], diffusivity=0.1, source=source, boundary={"all": fi.Value(0.0)})


points, times = cell_centres(sensors_a_side), [0.05, 0.3, 1.0]
sensors = fi.Observations(kind="value", t=np.repeat(times, len(points)), points=np.tile(points, (len(times), 1)))
data = fi.solve(problem_with(true_source), sensors).simulate(noise=0.01, seed=0)
unknowns = {
    "order_1": fi.Uniform(0.0, 1.0),
    "source": fi.Field(covariance="matern", smoothness=1.5, length=LENGTH, std=STD, profile="1 + t"),
}
posterior = fi.invert(problem_with("1 + t"), data, unknowns=unknowns, ignore=["mesh"])

demo.record("posterior", verdict(posterior) | moments(posterior, "mean", "sd"))
demo.record("field", score(posterior, "source", truth))
demo.record("informed_directions", posterior.info["fields"]["source"]["informed"])
if demo.writes:
    demo.save(posterior.plot_fields(truth=truth), "fields")
    demo.save(posterior.plot_marginals(truth={"order_1": ORDER}), "order")
