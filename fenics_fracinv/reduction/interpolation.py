"""A few fine cells in each coarse cell, from which the unknown factors on the coefficients are interpolated.

A factor exp(basis v) is smooth within a coarse cell, or constant on its regions. So its values there, over many
draws of v, have a low rank, and a pivoted Gram-Schmidt process picks the cells that determine all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array

DRAWS = 128
_MOST_POINTS = DRAWS // 2  # so that the residual of the draws still tells the error on others
_LEAST_TOLERANCE = 1e-6  # the residuals are differences of squares, good to 1e-8


@dataclass(frozen=True, eq=False)
class Interpolation:
    points: Array
    """(coarse cells, q) fine cells. A coarse cell that needs fewer repeats one, with no weight."""
    weights: Array
    """(fine cells, q) a factor there is the sum of these times its values at its coarse cell's points."""
    error: float
    """The root mean square of the relative error over the prior, in the worst fine cell."""


def _skeleton_rows(samples: Array, tolerance: float) -> tuple[list[int], Array, float]:
    """Rows of `samples` (cells, draws), the weights (cells, rows) that give all rows from those, and the error."""
    cells, draws = samples.shape
    squares = np.einsum("cd,cd->c", samples, samples)
    left = np.ones(cells)  # the share of each row's square that the chosen ones do not explain
    directions, parts = np.empty((_MOST_POINTS, draws)), np.empty((_MOST_POINTS, cells))
    rows: list[int] = []
    error = np.inf
    while error > tolerance and len(rows) < _MOST_POINTS:
        count, row = len(rows), int(left.argmax())
        direction = samples[row]
        for _ in range(2):  # twice is enough to stay orthogonal
            direction = direction - (directions[:count] @ direction) @ directions[:count]
        directions[count] = direction / np.linalg.norm(direction)
        parts[count] = samples @ directions[count]
        left -= parts[count] ** 2 / squares
        rows.append(row)
        error = np.sqrt(max(left.max(), 0)) * DRAWS / (DRAWS - len(rows))  # a fit flatters the draws that it has seen
    parts = parts[: len(rows)]
    return rows, solve_triangular(parts[:, rows], parts, check_finite=False).T, float(error)


def interpolation(owners: Array, factors: Sequence[tuple[Array, Array]], tolerance: float) -> Interpolation | None:
    """`factors` holds each unknown coefficient's basis (fine cells, r), and draws (r, DRAWS) of its exponents.

    None if the error in some coarse cell cannot be brought under `tolerance`.
    """
    tolerance = max(tolerance, _LEAST_TOLERANCE)
    order = np.argsort(owners, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(owners))[:-1])
    found = []
    for members in groups:
        logs = np.hstack([(basis[members] - basis[members].mean(axis=0)) @ draws for basis, draws in factors])
        logs[:, 0] = 0  # the known coefficients' factor
        found.append(_skeleton_rows(np.exp(logs, out=logs), tolerance))
        if not found[-1][2] <= tolerance:
            return None
    most = max(len(rows) for rows, _, _ in found)
    points, weights = np.empty((len(groups), most), dtype=int), np.zeros((len(owners), most))
    for cell, (members, (rows, own, _)) in enumerate(zip(groups, found, strict=True)):
        points[cell] = members[np.resize(rows, most)]
        weights[members, : len(rows)] = own
    return Interpolation(points, weights, max(error for _, _, error in found))
