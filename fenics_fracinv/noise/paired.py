"""Gaussian errors of a long record, independent or correlated, from a few numbers that stand for all its rows."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array
from .correlated import Correlated, Steps
from .normal import LOG_ROOT_TWO_PI, Normal
from .quantity import Fixed
from .scaled import Law, Scaled

_QR_ROWS = 2048
"""At a time, so that the work needs little memory."""


class Paired:
    """What the samplers need of a `Law`, for errors z = (u, v) that are pairs of a later u and an earlier v.

    The misfit of a Markov chain is a sum of (u - rho v)² / (1 - rho²) over its steps. That sum is the same after any
    rotation of the steps that share a gap, so few rotated pairs stand for them, whatever rho is.
    """

    def __init__(self, steps: Steps, gap_of_pair: Array, constant: float) -> None:
        self._steps, self._gap_of_pair, self._constant = steps, gap_of_pair, constant

    def _innovations(self, z: Array, tau: Array) -> tuple[Array, Array, Array]:
        """u - rho v, rho and 1 - rho², for each pair. `z` may have further axes."""
        rho, variance = (part[:, self._gap_of_pair] for part in self._steps.at(tau))
        later, earlier = np.split(z, 2, axis=1)
        return later - rho.reshape(rho.shape + (1,) * (z.ndim - 2)) * earlier, rho, variance

    def log_density(self, z: Array, shape: Array) -> Array:
        innovations, _, variance = self._innovations(z, shape)
        log_determinant = np.vecdot(np.log(self._steps.at(shape)[1]), self._steps.counts)
        return self._constant - 0.5 * (np.vecdot(innovations, innovations / variance) + log_determinant)

    def slopes(self, z: Array, shape: Array) -> tuple[Array, Array]:
        innovations, rho, variance = self._innovations(z, shape)
        weighted = innovations / variance
        earlier = np.split(z, 2, axis=1)[1]
        rho_slope = self._steps.rho_slope(shape)
        of_misfit = np.vecdot(weighted * (earlier - rho * weighted), rho_slope[:, self._gap_of_pair])
        of_determinant = np.vecdot(np.divide(*self._steps.at(shape)) * rho_slope, self._steps.counts)
        return np.hstack([-weighted, rho * weighted]), of_misfit + of_determinant

    def whiten(self, z: Array, shape: Array, changes: Array) -> Array:
        innovations, _, variance = self._innovations(changes, shape)
        whitened = innovations / np.sqrt(variance)[..., None]
        return np.concatenate([whitened, np.zeros_like(whitened)], axis=1)

    def information(self, shape: Array) -> tuple[Array, Array, Array]:
        """The mean over the record's rows."""
        shares = self._steps.counts / self._steps.counts.sum()
        on_both, on_shape = (np.vecdot(part, shares)[:, None] for part in self._steps.information(shape))
        return np.full_like(shape, 2.0), on_both, on_shape


def _rotated_pairs(table: Array, rows: Array, correlated: bool) -> Array:
    """(pairs, 2 width) with the same products of columns as [table[:, rows].T, table[:, rows - 1].T]."""
    width = len(table)
    result = np.zeros((0, 2 * width if correlated else width))
    for first in range(0, len(rows), _QR_ROWS):
        some = rows[first : first + _QR_ROWS]
        block = np.vstack([table[:, some], table[:, some - 1]]) if correlated else table[:, some]
        result = np.vstack([result, block.T])
        if len(result) > result.shape[1]:
            result = np.linalg.qr(result, mode="r")
    return np.pad(result, ((0, 0), (0, 2 * width - result.shape[1])))


def shortened(part: Scaled, basis: Array) -> tuple[Scaled, Array]:
    """For predictions w @ basis (k, n): a likelihood and a basis (k, few) with the same log density for every w.

    They are the same two if the errors are not Gaussian, or if their unknown scale differs by row.
    """
    known = isinstance(part.scale, Fixed)
    if not isinstance(part.law, Normal | Correlated) or not (known or part.scale.uniform):
        return part, basis
    count = len(part.data)
    steps = part.law.steps if isinstance(part.law, Correlated) else Steps(np.full(count, np.inf))
    deviations = np.broadcast_to(part.scale.values if isinstance(part.scale, Fixed) else 1.0, count)
    table = np.vstack([basis, part.data])
    table /= deviations
    rows_by_gap = np.split(np.argsort(steps.gap_of_row, kind="stable"), np.cumsum(steps.counts)[:-1])
    groups = [_rotated_pairs(table, rows, np.isfinite(gap)) for rows, gap in zip(rows_by_gap, steps.gaps, strict=True)]
    gap_of_pair = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    if 2 * len(gap_of_pair) >= count:
        return part, basis
    short = np.vstack(np.split(np.vstack(groups), 2, axis=1)).T
    law = Paired(steps, gap_of_pair, -float(np.log(deviations).sum()) - count * LOG_ROOT_TWO_PI)
    scale = Fixed(1.0) if known else part.scale
    return replace(part, data=short[-1], law=cast(Law, law), scale=scale, stands_for=count), short[:-1]
