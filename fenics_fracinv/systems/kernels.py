"""The binding to lanes.c, and dense algebra on lanes."""

import ctypes
from pathlib import Path

import numpy as np

from ..arrays import Array
from .compiler import compiled_library

LANES = 8
_SOURCE = Path(__file__).with_name("lanes.c")


def library() -> ctypes.CDLL:
    return compiled_library(_SOURCE)


def vectors(*shape: int) -> Array:
    """Uninitialised (*shape, LANES), with each vector on a cache line of its own."""
    size = int(np.prod(shape)) * LANES
    memory = np.empty(size + LANES)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(*shape, LANES)


def in_lanes(array: Array) -> Array:
    if array.shape[-1] != LANES:
        array = np.broadcast_to(array, (*array.shape[:-1], LANES))
    return np.ascontiguousarray(array, dtype=float)


def pointers(*arrays: Array | None) -> list[ctypes.c_void_p | None]:
    return [None if array is None else ctypes.c_void_p(array.ctypes.data) for array in arrays]


def inverses(matrices: Array) -> Array:
    """Of symmetric positive definite `matrices` (cells, m, m, lanes), which may be overwritten."""
    if matrices.shape[-1] != LANES:
        return np.ascontiguousarray(np.linalg.inv(matrices.transpose(3, 0, 1, 2)).transpose(1, 2, 3, 0))
    matrices = in_lanes(matrices)
    library().invert(*map(ctypes.c_int64, matrices.shape[:2]), *pointers(matrices))
    return matrices


def bilinear_sum(matrices: Array, pairs: list[tuple[Array, Array]]) -> Array:
    """The sum of a.M b over pairs of (cells, m, lanes), for `matrices` (cells, m, m): (cells, lanes)."""
    if pairs[0][0].shape[-1] != LANES:
        return np.sum([np.einsum("cil,cil->cl", a, matrices @ b) for a, b in pairs], axis=0)
    result, matrices = np.zeros((len(matrices), LANES)), np.ascontiguousarray(matrices, dtype=float)
    for pair in pairs:
        a, b = map(in_lanes, pair)
        library().add_bilinear(*map(ctypes.c_int64, matrices.shape[:2]), *pointers(matrices, a, b, result))
    return result


def outer_sum(pairs: list[tuple[Array, Array]]) -> Array:
    """The derivative of that sum by the packed upper triangle of a symmetric M: (cells, m (m + 1) / 2, lanes)."""
    cells, m, lanes = pairs[0][0].shape
    if lanes != LANES:
        i, j = np.triu_indices(m)
        return np.sum([a[:, i] * b[:, j] + (i != j)[:, None] * a[:, j] * b[:, i] for a, b in pairs], axis=0)
    result = np.zeros((cells, m * (m + 1) // 2, LANES))
    for pair in pairs:
        a, b = map(in_lanes, pair)
        library().add_outer(ctypes.c_int64(cells), ctypes.c_int64(m), *pointers(a, b, result))
    return result
