"""The binding to the C kernels, and dense algebra on lanes."""

import ctypes
import math
from pathlib import Path

import numpy as np

from ..arrays import Array
from .compiler import compiled_library

LANES = 8
FLAGS: list[str] = []
"""Further flags for the compiler. -DWIDTH=4 gives the vectors of AVX2 on any processor."""
_DENSE, _SPARSE = Path(__file__).with_name("lanes.c"), Path(__file__).with_name("factor.c")


def library() -> ctypes.CDLL:
    return compiled_library(_DENSE, *FLAGS)


def factor_library(samples: int, loads: int) -> ctypes.CDLL:
    return compiled_library(_SPARSE, f"-DSAMPLES={samples}", f"-DLOADS={loads}", *FLAGS)


def vectors(*shape: int, lanes: int = LANES) -> Array:
    """Uninitialised (*shape, lanes), starting on a cache line."""
    size = math.prod(shape) * lanes
    memory = np.empty(size + LANES)
    start = -_address(memory) % 64 // 8
    return memory[start : start + size].reshape(*shape, lanes)


def in_lanes(array: Array, lanes: int = LANES) -> Array:
    if array.shape[-1] != lanes:
        array = np.broadcast_to(array, (*array.shape[:-1], lanes))
    return np.ascontiguousarray(array, dtype=float)


def _address(array: Array) -> int:
    try:  # several times quicker than array.ctypes.data, which shows in a small system's solve
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):  # read-only, or empty
        return array.ctypes.data


def pointers(*arrays: Array | None) -> list[ctypes.c_void_p | None]:
    return [None if array is None else ctypes.c_void_p(_address(array)) for array in arrays]


def products(matrices: Array, scale: Array, flows: Array) -> Array:
    """`matrices` (cells, m, m[, lanes]) times `scale` (cells, lanes) times `flows` (cells, m, lanes or 1)."""
    if matrices.ndim == 3 or matrices.shape[-1] == 1:
        shared = matrices.reshape(matrices.shape[:3])
        unscaled = shared @ flows if flows.shape[-1] > 1 else np.einsum("cij,cj->ci", shared, flows[..., 0])[..., None]
        return unscaled * scale[:, None]
    result, given = vectors(*flows.shape[:2]), [in_lanes(part) for part in (matrices, scale, flows)]
    library().multiply(*map(ctypes.c_int64, flows.shape[:2]), *pointers(*given, result))
    return result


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


def projections(starts: Array, members: Array, flows: Array, matrices: Array, weights: Array) -> Array:
    """For each group of cells, the sum of weight times flows' matrix flows, as a packed upper triangle.

    Group g is `members[starts[g] : starts[g + 1]]`. `flows` (cells, m, n), `matrices` (cells, m, m) and
    `weights` (cells, q) give (groups, n (n + 1) / 2, q).
    """
    _, m, n = flows.shape
    count, size, wanted = len(starts) - 1, n * (n + 1) // 2, weights.shape[1]
    padded = np.pad(weights, [(0, 0), (0, -wanted % LANES)]) if wanted % LANES else weights
    sums = np.zeros((count, size, padded.shape[1]))
    indices = [np.ascontiguousarray(part, dtype=np.int64) for part in (starts, members)]
    numbers = [np.ascontiguousarray(part, dtype=float) for part in (flows, matrices, padded)]
    room = vectors(size + LANES)
    sizes = map(ctypes.c_int64, (count, m, n, padded.shape[1] // LANES))
    library().project(*sizes, *pointers(*indices, *numbers, sums, room))
    return np.ascontiguousarray(sums[..., :wanted])
