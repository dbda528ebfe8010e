"""The Gauss-Newton Hessian I + G'G, from a few pullbacks and with no Jacobian.

However many readings and unknowns there are, the readings can change beyond their noise in only a few ways. With
those as the columns of E, the whitened Jacobian is W J = (W E) E⁺ J, and each row of E⁺ J is one pullback.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..errors import SolveError
from .density import Density, Point

_DIFFERENCE = 1e-2  # in prior deviations; a shorter one would show the model's round-off
_PROBES = 32  # are added at a time
_MOST_PROBES = 512
_VISIBLE = 0.25  # noise deviations, for a change of one prior deviation
_SPARE = 0.25  # of the probes must find nothing new


def visible_changes(density: Density, point: Point, rng: np.random.Generator) -> tuple[Array, int]:
    """E (n, k), from differences along random directions, and the number of predictions that it took."""
    count = point.predicted.shape[1]
    if count <= _PROBES:
        return np.eye(count), 0
    changes = np.zeros((count, 0))
    while True:
        steps = _DIFFERENCE * rng.standard_normal((_PROBES, len(point.x)))
        moved = density.model.predict(density.space.physical(point.x + steps)) + density.offset
        changes = np.hstack([changes, (moved - point.predicted).T / _DIFFERENCE])
        if not np.isfinite(changes).all():
            raise SolveError("the model fails beside a start that was drawn from the prior. Narrow the priors.")
        probes = changes.shape[1]
        _, sizes, mixtures = np.linalg.svd(density.whiten(point, changes) / np.sqrt(probes), full_matrices=False)
        rank = max(1, int((sizes > max(_VISIBLE, 1e-6 * sizes[0])).sum()))
        if rank <= (1 - _SPARE) * probes or probes >= min(count, _MOST_PROBES):
            return changes @ mixtures[:rank].T, probes


@dataclass(frozen=True, eq=False)
class Linearised:
    """The likelihood near a point."""

    rows: Array
    """G (k + c, size): a row for each visible change, then one for each of the noise's own parameters."""
    seen: Array
    """(n, k) an orthonormal basis of the whitened visible changes: W J is about this times the first k rows."""

    @classmethod
    def at(cls, density: Density, point: Point, changes: Array) -> "Linearised":
        assert point.pull is not None
        likelihood = density.likelihood
        scales = likelihood.scales(point.parameters, point.predicted)[0]
        seen, triangle = np.linalg.qr(density.whiten(point, changes))
        cotangents = triangle @ np.linalg.pinv(changes / scales[:, None]) / scales
        gradients = [point.pull(cotangent[None]) for cotangent in cotangents]
        values, vectors = np.linalg.eigh(likelihood.curvature(point.parameters, point.predicted)[0])
        own = np.zeros((len(values), point.parameters.shape[1]))
        own[:, likelihood.columns] = (vectors * np.sqrt(values.clip(0))).T
        return cls(density.space.pull(point.x, np.vstack([*gradients, own])), seen)

    def solve(self, vector: Array, damping: float = 0.0) -> Array:
        """((1 + damping) I + G'G)^-1 times it, by Woodbury's identity."""
        small = self.rows @ self.rows.T + (1 + damping) * np.eye(len(self.rows))
        return (vector - np.linalg.solve(small, self.rows @ vector) @ self.rows) / (1 + damping)

    def reductions(self, columns: Array | slice = slice(None)) -> Array:
        """The share of the prior's variance that the data remove, in each of the best directions among `columns`."""
        rows = self.rows[: self.seen.shape[1]]
        own = rows[:, columns]
        return linalg.eigvalsh(own @ own.T, rows @ rows.T + np.eye(len(rows)))
