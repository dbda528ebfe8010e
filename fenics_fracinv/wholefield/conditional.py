"""Sources and initial states, given the scalars: a linear problem with a Gaussian answer.

With z the fields' standard normal variables, the whitened misfit is r - G z. So with K = I + G G', in the space of
the data, z has the mean G' K^-1 r and the covariance I - G' K^-1 G, and r itself the law N(0, K).
"""

from collections import Counter

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..model.calibration import Calibrated
from .density import Density
from .ladder import Ladder

_MOST_ROWS = 2_000
_MOST_SENSITIVITIES = 100_000_000  # rows times cells; each costs about 30 bytes while it is used


def is_conditionally_gaussian(density: Density) -> bool:
    """Whether the fields can be integrated out: they are addends, the noise is Gaussian, and the rows are few.

    The noise is tried, not asked: its log density must fall as the whitened square of any misfit.
    """
    layout, likelihood = density.space.layout, density.likelihood
    rows = len(likelihood.data)
    if not layout.is_linear or rows > _MOST_ROWS or rows * layout.size > _MOST_SENSITIVITIES:
        return False
    parameters, data = layout.joint.values(np.zeros((1, layout.joint.size))), likelihood.data[None]
    misfit = 3 * likelihood.scales(parameters, data) * np.random.default_rng(0).standard_normal(rows)
    fall = likelihood.log_density(parameters, data) - likelihood.log_density(parameters, data + misfit)
    whitened = likelihood.whiten(parameters, data, misfit[..., None])
    return bool(np.isclose(fall[0], (whitened**2).sum() / 2, rtol=1e-9))


class Conditional:
    def __init__(self, ladder: Ladder, poles: int, scalars: Array, counts: Counter[str]) -> None:
        """`scalars` are their standard normal variables."""
        density, space = ladder.density(poles), ladder.space
        self._columns = np.concatenate([space.variables[name] for name in space.layout.fields])
        self._origin = np.zeros(space.size)
        self._origin[list(space.layout.scalars.values())] = scalars
        parameters = space.physical(self._origin[None])
        response, by_cells = ladder.response(poles).with_sensitivities(parameters[0])
        counts.update(jacobians=1)
        self._slopes = np.hstack([space.pull_field(name, by_cells[name]) for name in space.layout.fields])
        self._offset = response[None]
        if isinstance(density.model, Calibrated):
            self._slopes *= density.model.calibration.gains(parameters, response[None]).T
            self._offset = density.model.calibration.readings(parameters, response[None])
        self.physical = parameters[0, : space.layout.joint.size]
        likelihood, data = density.likelihood, density.likelihood.data[None]
        self._whitened = likelihood.whiten(parameters, data, self._slopes[None])[0]
        self._misfit = likelihood.whiten(parameters, data, (data - self._offset)[..., None])[0, :, 0]
        self.log_likelihood = -np.inf
        """Of the scalars, with the fields integrated out. It stays -inf if the model fails."""
        covariance = self._whitened @ self._whitened.T + np.eye(len(self._misfit))
        if np.isfinite(covariance).all() and np.isfinite(self._misfit).all():
            variances, self._axes = linalg.eigh(covariance, driver="evd")
            self._variances = variances.clip(1)
            square = ((self._misfit @ self._axes) ** 2 / self._variances).sum()
            constant = likelihood.log_density(parameters, data)[0]
            self.log_likelihood = float(constant - square / 2 - np.log(self._variances).sum() / 2)

    def _gain(self, misfits: Array) -> Array:
        """G' K^-1 times each row."""
        return (misfits @ self._axes / self._variances) @ self._axes.T @ self._whitened

    def _points(self, variables: Array) -> Array:
        points = np.tile(self._origin, (len(variables), 1))
        points[:, self._columns] = variables
        return points

    def mean(self) -> Array:
        """(size,) x at the fields' mean."""
        return self._points(self._gain(self._misfit[None]))[0]

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """x (count, size) and its readings. A draw of the prior is corrected by its own misfit, with fresh noise."""
        variables = rng.standard_normal((count, len(self._columns)))
        noise = rng.standard_normal((count, len(self._misfit)))
        variables += self._gain(self._misfit - variables @ self._whitened.T + noise)
        return self._points(variables), self._offset + variables @ self._slopes.T
