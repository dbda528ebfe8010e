"""Points of high posterior density, by damped Gauss-Newton steps."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import SolveError
from .curvature import Linearised, visible_changes
from .density import Density, Point

_MOST_STEPS = 40
_TRIALS = 12  # of ever shorter steps
_LONGEST_STEP = 1.5  # prior deviations, in any one variable
_SETTLED = 0.5  # the rise in log density that the next step promises
_NOISE_STEPS = 8


def climb(
    density: Density, x: Array, anchor: Array, changes: Array, counts: Counter[str], original: Density | None = None
) -> Point:
    """The maximum of the log-likelihood less |x - anchor|² / 2. The noise's own parameters follow `original`, or stay.

    A field can bend to fit the noise, so the joint maximum would take the noise for far smaller than it is.
    """
    own = density.likelihood.columns

    def height(point: Point) -> float:
        return point.log_likelihood - ((point.x - anchor) ** 2).sum() / 2

    point, damping = density.at(x, derive=True), 0.0
    for _ in range(_MOST_STEPS):
        before = point.x[own]
        if len(own) and original is not None:
            point = density.at(fitted_noise(original, point), derive=True)
        local = Linearised.at(density, point, changes)
        local.rows[:, own] = 0
        slope = density.gradient(point) - (point.x - anchor)
        slope[own] = 0
        counts.update(jacobians=1)
        if not slope @ local.solve(slope) / 2 + 100 * np.abs(point.x[own] - before).sum() > _SETTLED:
            break
        for _ in range(_TRIALS):
            step = local.solve(slope, damping)
            trial = density.at(point.x + step * min(1, _LONGEST_STEP / np.abs(step).max()), derive=True)
            counts.update(predictions=1)
            if height(trial) > height(point):
                point, damping = trial, damping / 5
                break
            damping = 5 * damping + 1
        else:
            break
    return point


def fitted_noise(density: Density, point: Point) -> Array:
    """x with the noise's own parameters at their best for the point's readings, by Newton's method."""
    likelihood, joint = density.likelihood, density.space.layout.joint
    x, own = point.x.copy(), likelihood.columns
    for _ in range(_NOISE_STEPS):
        parameters = joint.values(x[None, : joint.size])
        slopes = joint.pull(x[None, : joint.size], np.ones_like(parameters))[0, own]
        gradient = likelihood.gradient(parameters, point.predicted)[1][0] * slopes - x[own]
        curvature = slopes[:, None] * likelihood.curvature(parameters, point.predicted)[0] * slopes
        x[own] += np.linalg.solve(curvature + np.eye(len(own)), gradient).clip(-1, 1)
    return x


def random_start(density: Density, rng: np.random.Generator, counts: Counter[str]) -> Array:
    """Nearly a draw of the posterior: the best fit to data with fresh noise, under a prior about one of its own draws.

    See Oliver, He and Reynolds, "Conditioning permeability fields to pressure data". The search starts from that
    draw's scalars, so chains that start from several such points will disagree if there are several modes.
    """
    space, likelihood = density.space, density.likelihood
    anchor, x = rng.standard_normal(space.size), np.zeros(space.size)
    scalars = list(space.layout.scalars.values())
    x[scalars] = anchor[scalars]
    point = density.at(x)
    if point.log_likelihood == -np.inf:
        point = density.at(np.zeros(space.size))
    if point.log_likelihood == -np.inf:
        raise SolveError("the model fails at the prior's median. Check the priors' units.")
    for _ in range(2):  # the second pass knows the noise, and what the data can see
        changes, probes = visible_changes(density, point, rng)
        counts.update(predictions=probes)
        errors = likelihood.draw(point.parameters, point.predicted, rng) - point.predicted
        noisy = replace(density, likelihood=likelihood.with_data(likelihood.data + errors[0]))
        point = climb(noisy, point.x, anchor, changes, counts, density)
    return point.x
