"""Coordinates in which a thin, curved sheet of posterior mass is flat.

Where the data fix a few combinations of the unknowns and leave the rest free, the mass lies on such a sheet. Turn
the coefficients into c = V v + U u, where v runs along the sheet and u across it. For each v let u*(v) be the best
u, and R(v) R(v)' the precision there. Then z = (v, xi), with

    u = u*(v) + R(v)'^-1 xi,        |dc / dz| = 1 / det R(v),

has a posterior that is standard normal in xi and broad in v. This is a change of variables for any functions u* and
R, so an error in them costs efficiency and no accuracy.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .mixture import square_root
from .target import Target

_MOST_STEPS = 12
_LONGEST_STEP = 1.0  # in prior deviations
_SETTLED = 0.3  # a step's length times its size in thicknesses, which is about the error that it leaves
_FOLDS = 4
_TRUSTED = 0.7  # error of the interpolant in xi, on knots that it has not seen
_NEIGHBOURS = 3
_SMOOTHING = 1e-6  # lets knots coincide


@dataclass(frozen=True, eq=False)
class Sections:
    """The sheet at some values of v."""

    along: Array
    """(count, d - r) v"""
    across: Array
    """(count, r) u*"""
    roots: Array
    """(count, r, r) R, lower triangular"""
    masses: Array
    """(count,) the log density of v by Laplace's method, up to a constant"""

    def __getitem__(self, rows: Array) -> "Sections":
        return Sections(self.along[rows], self.across[rows], self.roots[rows], self.masses[rows])

    def __add__(self, other: "Sections") -> "Sections":
        return Sections(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    def offsets(self, across: Array) -> Array:
        """xi for these values of u."""
        return np.einsum("bij,bi->bj", self.roots, across - self.across)


def _log_determinants(roots: Array) -> Array:
    return np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Axes:
    along: Array
    """(d, d - r) V"""
    across: Array
    """(d, r) U"""

    def points(self, along: Array, across: Array) -> Array:
        return along @ self.along.T + across @ self.across.T

    def climb(self, target: Target, along: Array, across: Array) -> Sections:
        """Gauss-Newton steps in u from `across`. Each point's result depends on its own start alone."""
        across, count, rank = across.copy(), *across.shape
        roots, values = np.tile(np.eye(rank), (count, 1, 1)), np.full(count, -np.inf)
        rows = np.arange(count)
        for _ in range(_MOST_STEPS):
            local = target.quadratic(self.points(along[rows], across[rows]))
            root = square_root(self.across.T @ local.precision @ self.across)
            pull = np.linalg.solve(root, (local.gradient @ self.across)[..., None])
            step = np.linalg.solve(root, pull)[..., 0]
            length, thicknesses = np.linalg.norm(step, axis=1), np.linalg.norm(pull[..., 0], axis=1)
            across[rows] += step / np.maximum(length / _LONGEST_STEP, 1)[:, None]
            triangle = np.linalg.qr(root, mode="r").swapaxes(1, 2)
            roots[rows] = triangle * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
            settled = length * thicknesses < _SETTLED
            values[rows[settled]] = (local.value + thicknesses**2 / 2)[settled]
            rows = rows[~settled]
            if not len(rows):
                break
        return Sections(along, across, roots, values - _log_determinants(roots))


class _Interpolant:
    """u* and R between knots, by cubic radial functions. R is held as its log diagonal and its scaled columns."""

    def __init__(self, knots: Sections, scale: Array) -> None:
        from scipy.interpolate import RBFInterpolator  # few runs need it, and it is slow to import

        self._scale, self._rank = scale, knots.across.shape[1]
        self._below = np.tril_indices(self._rank, -1)
        diagonal = np.diagonal(knots.roots, axis1=1, axis2=2)
        leaning = (knots.roots / diagonal[:, None])[:, *self._below]
        table = np.hstack([knots.across, np.log(diagonal), leaning])
        self._table = RBFInterpolator(knots.along @ scale, table, kernel="cubic", smoothing=_SMOOTHING)

    def __call__(self, along: Array) -> tuple[Array, Array]:
        across, log_diagonal, leaning = np.split(self._table(along @ self._scale), [self._rank, 2 * self._rank], axis=1)
        roots = np.tile(np.eye(self._rank), (len(along), 1, 1))
        roots[:, *self._below] = leaning
        return across, roots * np.exp(log_diagonal.clip(-30, 30))[:, None]


class Sheet:
    """The change of variables. u* and R are interpolated where that was seen to hold, and solved for elsewhere."""

    def __init__(self, target: Target, axes: Axes, knots: Sections) -> None:
        from scipy.spatial import KDTree

        self._target, self.axes, self.knots = target, axes, knots
        self._scale = np.linalg.inv(square_root(np.atleast_2d(np.cov(knots.along.T))))
        self._interpolant = _Interpolant(knots, self._scale)
        self._tree = KDTree(knots.along @ self._scale)
        self._spacings = self._tree.query(self._tree.data, [_NEIGHBOURS + 1])[0][:, 0]
        self._errors = np.zeros(len(knots.along))
        for fold in range(_FOLDS):
            unseen = np.arange(len(knots.along)) % _FOLDS == fold
            guess = _Interpolant(knots[~unseen], self._scale)(knots.along[unseen])[0]
            self._errors[unseen] = np.linalg.norm(knots[unseen].offsets(guess), axis=1)

    def solved(self, along: Array) -> Sections:
        return self.axes.climb(self._target, along, self._interpolant(along)[0])

    def _sections(self, along: Array) -> tuple[Array, Array]:
        across, roots = self._interpolant(along)
        distances, nearest = self._tree.query(along @ self._scale, _NEIGHBOURS)
        doubted = (self._errors[nearest].mean(axis=1) > _TRUSTED) | (distances[:, 0] > self._spacings[nearest[:, 0]])
        if doubted.any():
            found = self.axes.climb(self._target, along[doubted], across[doubted])
            across[doubted], roots[doubted] = found.across, found.roots
        return across, roots

    def _split(self, z: Array) -> list[Array]:
        return np.split(z, [self.axes.along.shape[1]], axis=1)

    def points(self, z: Array) -> tuple[Array, Array]:
        """c, and log |dc / dz|."""
        along, xi = self._split(z)
        across, roots = self._sections(along)
        across += np.linalg.solve(roots.swapaxes(1, 2), xi[..., None])[..., 0]
        return self.axes.points(along, across), -_log_determinants(roots)

    def coordinates(self, c: Array) -> tuple[Array, Array]:
        """z, and log |dc / dz|."""
        along = c @ self.axes.along
        across, roots = self._sections(along)
        xi = np.einsum("bij,bi->bj", roots, c @ self.axes.across - across)
        return np.hstack([along, xi]), -_log_determinants(roots)

    def frames(self, z: Array) -> Array:
        """(count, d, d) dc / dz on the sheet, where du* / dv = -H_uu^-1 H_uv for the precision H."""
        axes, along = self.axes, self._split(z)[0]
        across, roots = self._sections(along)
        rows = axes.across.T @ self._target.quadratic(axes.points(along, across)).precision
        slopes = -np.linalg.pinv(rows @ axes.across, hermitian=True) @ rows @ axes.along
        return np.concatenate([axes.along + axes.across @ slopes, axes.across @ np.linalg.inv(roots).mT], axis=2)
