"""Gauss-Newton ascent with a trust region, from a batch of starts at once."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .target import Quadratic

_LONGEST_STEP = 2.0  # in prior standard deviations
_SHORTER = 0.4 ** np.arange(1, 9)
_BLOCKS = (slice(1, 3), slice(3, 5), slice(5, 9))  # of the shorter steps, that are tried at once
_FAIR_GAIN = 0.3  # share of what a step promised


def _steps(gradient: Array, precision: Array, fractions: Array) -> tuple[Array, Array]:
    """Levenberg-Marquardt steps of these fractions of the full one's length, and the gain each promises."""
    values, vectors = np.linalg.eigh(precision)
    values = np.maximum(values, 1e-16 * values[:, -1:])[:, None]
    along = np.einsum("bij,bi->bj", vectors, gradient)[:, None]
    wanted = np.minimum(np.linalg.norm(along / values, axis=2, keepdims=True), _LONGEST_STEP) * fractions[:, None]
    damping = np.zeros_like(wanted)
    with np.errstate(all="ignore"):
        for _ in range(12):  # Newton's method on 1 / length, which is nearly linear in the damping
            step = along / (values + damping)
            length = np.linalg.norm(step, axis=2, keepdims=True)
            slope = (step**2 / (values + damping)).sum(axis=2, keepdims=True)
            damping += np.nan_to_num(np.maximum(length / wanted - 1, 0) * length**2 / slope)
    step = along / (values + damping)
    return step @ vectors.swapaxes(1, 2), (step * (along - values * step / 2)).sum(axis=2)


def _climb(local: Quadratic, direction: Array) -> Array:
    """The Gauss-Newton step that is perpendicular to `direction`."""
    both = np.linalg.pinv(local.precision, hermitian=True) @ np.stack([local.gradient, direction], axis=-1)
    along = np.einsum("bd,bdk->kb", direction, both)
    return both[..., 0] - both[..., 1] * (along[0] / np.maximum(along[1], 1e-300))[:, None]


def maximise(
    value: Callable[[Array], Array],
    quadratic: Callable[[Array], Quadratic],
    starts: Array,
    *,
    iterations: int,
    tolerance: float,
    watch: Callable[[Array, Quadratic], Array | None] | None = None,
) -> tuple[Array, Quadratic]:
    """Climb until a step promises less than `tolerance`. `watch` sees each iterate, and may name starts to stop."""
    points, size = starts.copy(), starts.shape[1]
    local = quadratic(points)
    active = np.isfinite(local.value)
    for _ in range(iterations):
        if watch is not None and (stopped := watch(points, local)) is not None:
            active &= ~stopped
        if not (rows := np.flatnonzero(active)).size:
            break
        steps, gains = _steps(local.gradient[rows], local.precision[rows], np.append(1.0, _SHORTER))
        promising = gains[:, 0] > tolerance
        active[rows[~promising]] = False
        rows, steps, gains = rows[promising], steps[promising], gains[promising]
        if not rows.size:
            break
        trials = points[rows, None] + steps
        reached = np.full(gains.shape, -np.inf)
        reached[:, 0] = value(trials[:, 0])
        poor = reached[:, 0] - local.value[rows] < _FAIR_GAIN * gains[:, 0]
        seeking = poor.copy()
        for block in _BLOCKS:
            if seeking.any():
                reached[seeking, block] = value(trials[seeking, block].reshape(-1, size)).reshape(seeking.sum(), -1)
            # Shorter steps are tried while none has gained, or the shortest gains most.
            seeking &= (reached.max(axis=1) <= local.value[rows]) | (reached.argmax(axis=1) == block.stop - 1)
        # In a curved valley only short steps gain, but a long one does too once it has climbed back in.
        if (crawling := np.flatnonzero(poor & (reached.argmax(axis=1) > 1))).size:
            far = trials[crawling, reached[crawling].argmax(axis=1) - 2]
            there = quadratic(far)
            trials[crawling, 0] = far + _climb(there, far - points[rows[crawling]])
            reached[crawling, 0] = value(trials[crawling, 0])
        better = reached.max(axis=1) > local.value[rows]
        active[rows[~better]] = False
        if better.any():
            best, rows = trials[np.arange(len(rows)), reached.argmax(axis=1)][better], rows[better]
            new = quadratic(best)
            active[rows] = good = np.isfinite(new.value)
            points[rows[good]] = best[good]
            for name in ("value", "gradient", "precision"):
                getattr(local, name)[rows[good]] = getattr(new, name)[good]
    return points, local
