"""A sparse root of a correlation matrix on any points, by Vecchia's approximation.

The points are ordered from coarse to fine. The first of them get their exact joint law, by Cholesky. Each later one
is drawn given its nearest earlier neighbours:

    f_i = sum_j b_ij f_j + d_i x_i

with the kriging weights b and deviation d. See Guinness, "Permutation and grouping methods for sharpening Gaussian
process approximations".
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..arrays import Array
from .covariance import Correlation

ALL_EXACT = 2048
"""Up to this many points, a dense factor is as quick as a sparse one."""
_EXACT = 1024  # of more points than that
_NEIGHBOURS = {1: 12, 2: 40, 3: 80}  # by dimension; see the errors in docs/fields.md
_MANY_POINTS = 100_000
_FEWER_NEIGHBOURS = {1: 12, 2: 24, 3: 40}  # of more points than that, since a point costs their cube
_NUGGET = 1e-10  # keeps the matrices of a very smooth field positive definite
_BLOCK = 128  # points whose small systems stay in the cache together
_GROWTH = 1.25  # of the points that are searched, from one tree to the next


def distances(points: Array) -> Array:
    from scipy.spatial.distance import cdist  # slow to import

    return cdist(points, points)


def coarse_to_fine(points: Array) -> Array:
    """An order in which each leading part is spread evenly: level by level, a point for each box that has none.

    Within a level, the points farthest from the earlier levels come first.
    """
    from scipy.spatial import KDTree  # slow to import

    corner, width = points.min(axis=0), np.ptp(points, axis=0).max() * (1 + 1e-9) or 1.0
    levels = np.full(len(points), np.inf)
    shuffle = np.random.default_rng(0).random(len(points))
    crowded, level = np.arange(len(points)), 0  # the points that still share a box
    while len(crowded) and level < 50:
        position = (points[crowded] - corner) * (2**level / width)
        boxes = np.floor(position)
        # A spot off the box's centre leaves no ties on a regular grid. Points that are taken come first.
        off_centre = ((position - boxes - 0.4771) ** 2).sum(axis=1) + 1e-6 * shuffle[crowded]
        order = np.lexsort((np.where(np.isfinite(levels[crowded]), -1, off_centre), *boxes.T))
        is_first = np.append(True, np.diff(boxes[order], axis=0).any(axis=1))
        firsts = crowded[order[is_first]]
        levels[firsts] = np.minimum(levels[firsts], level)
        is_alone = is_first & np.append(is_first[1:], True)
        crowded = crowded[order[~is_alone]]
        level += 1
    gaps = np.zeros(len(points))
    for level in np.unique(levels)[1:]:
        gaps[levels == level] = KDTree(points[levels < level]).query(points[levels == level])[0]
    return np.lexsort((shuffle, -gaps.astype(np.float32), levels))


def _earlier_neighbours(points: Array, first: int, count: int) -> Array:
    """(points - first, count) for each point from `first` on, the nearest of those before it."""
    from scipy.spatial import KDTree  # slow to import

    found = np.empty((len(points) - first, count), dtype=np.int32)
    start = first
    while start < len(points):
        stop = min(len(points), int(start * _GROWTH))
        tree, pending, wanted = KDTree(points[:stop]), np.arange(start, stop), 3 * count // 2
        while len(pending):
            near = tree.query(points[pending], min(wanted, stop))[1]
            earlier = near < pending[:, None]
            enough = earlier.sum(axis=1) >= count
            nearest = earlier & (earlier.cumsum(axis=1) <= count)
            found[pending[enough] - first] = near[enough][nearest[enough]].reshape(-1, count)
            pending, wanted = pending[~enough], 2 * wanted
        start = stop
    return found


def _kriging(points: Array, first: int, neighbours: Array, correlation: Correlation) -> tuple[Array, Array]:
    """The weights b (points - first, count) and the deviations d."""
    count = neighbours.shape[1]
    weights, variances = np.empty(neighbours.shape), np.empty(len(neighbours))
    i, j = np.triu_indices(count, 1)
    slots = np.full((count, count), len(i))
    slots[i, j] = slots[j, i] = np.arange(len(i))
    for start in range(0, len(neighbours), _BLOCK):
        block = slice(start, start + _BLOCK)
        offsets = points.T[:, neighbours[block]] - points[first:][block].T[:, :, None]
        between = correlation(np.sqrt(sum((x[:, i] - x[:, j]) ** 2 for x in offsets)))
        matrices = np.column_stack([between, np.full(len(between), 1 + _NUGGET)])[:, slots]
        towards = correlation(np.linalg.norm(offsets, axis=0))
        weights[block] = np.linalg.solve(matrices, towards[..., None])[..., 0]
        variances[block] = 1 + _NUGGET - np.einsum("pn,pn->p", weights[block], towards)
    return weights, np.sqrt(variances.clip(_NUGGET))


class VecchiaRoot:
    """A `Root` with a variable for each point."""

    def __init__(self, points: Array, correlation: Correlation) -> None:
        """`points` (cells, dimension) are in units of the lengths."""
        self.size = len(points)
        self._order = coarse_to_fine(points)
        self._place = np.argsort(self._order)
        points = points[self._order]
        exact = self._exact = self.size if self.size <= ALL_EXACT else _EXACT
        matrix = correlation(distances(points[:exact])) + _NUGGET * np.eye(exact)
        self._cholesky = np.asfortranarray(linalg.cholesky(matrix, lower=True, overwrite_a=True))
        if exact == self.size:
            return
        counts = _NEIGHBOURS if self.size <= _MANY_POINTS else _FEWER_NEIGHBOURS
        neighbours = _earlier_neighbours(points, exact, counts[points.shape[1]])
        weights, self._deviations = _kriging(points, exact, neighbours, correlation)
        starts = np.append(np.zeros(exact), neighbours.shape[1] * np.arange(len(neighbours) + 1)).astype(np.int32)
        by_columns = sparse.csc_array((-weights.ravel(), neighbours.ravel(), starts), shape=(self.size, self.size))
        # (I - b)' is triangular, so this makes no fill: it only puts it in the form that substitution wants.
        triangle = by_columns + sparse.eye_array(self.size, format="csc")
        self._triangle = splu(triangle, permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)

    def _exact_part(self, rows: Array, *, transposed: bool) -> Array:
        """The Cholesky factor times the leading entries of each row. Reading its zeros would double the time."""
        if len(rows) == 1:
            return linalg.blas.dtrmv(self._cholesky, rows[0, : self._exact], lower=1, trans=transposed)[None]
        return linalg.blas.dtrmm(1.0, self._cholesky, rows[:, : self._exact].T, lower=1, trans_a=transposed).T

    def colour(self, normal: Array) -> Array:
        values = self._exact_part(normal, transposed=False)
        if self._exact < self.size:
            innovations = np.hstack([values, normal[:, self._exact :] * self._deviations])
            values = self._triangle.solve(innovations.T, trans="T").T
        return values[:, self._place]

    def transposed(self, values: Array) -> Array:
        values = values[:, self._order]
        if self._exact == self.size:
            return self._exact_part(values, transposed=True)
        values = self._triangle.solve(values.T).T
        return np.hstack([self._exact_part(values, transposed=True), values[:, self._exact :] * self._deviations])
