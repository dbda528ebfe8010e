"""Whether an outer radius that stands for infinity is far enough away."""

from functools import partial

import numpy as np

from ..fem.refinement import widened
from .fit import LARGEST_SHIFT, Fit
from .remeshing import shift_on

_MEANT_AS_INFINITE = 100.0  # times the farthest sensor's radius; a nearer boundary is taken to be a real one
_FARTHER = 100.0


def boundary(fit: Fit) -> str | None:
    domain = fit.discrete.statement.domain
    outer = domain.grid.bounds[1, 0]
    if not domain.radial or outer <= _MEANT_AS_INFINITE * np.max(fit.discrete.observations.points[:, 0]):
        return None
    if domain.grid.bounds[0, 0] == 0:  # a solid cylinder or sphere is a sample, with a real surface
        return None
    name, shift = shift_on(fit, partial(widened, domain, _FARTHER), "The outer radius could not be moved")
    if shift <= LARGEST_SHIFT:
        return None
    return (
        f"The outer boundary at {outer:g} is felt by the sensors: {_FARTHER:g} times farther out, it moves {name} by "
        f"about {shift:,.1f} deviations. Raise mesh.radial.outer, or waive boundary if the medium does end there."
    )
