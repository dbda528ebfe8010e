"""A system's factor by factor.c: for eight samples at once, or for one."""

import ctypes

import numpy as np

from ..arrays import Array
from .dissection import Dissection
from .kernels import factor_library, in_lanes, pointers, vectors
from .system import Blocks, Factor, Load, Skeleton, State

_MOST_PLAIN_FLOWS = 6  # a hexahedron's. Larger cells keep their condensed matrices.
_STRIP = 32  # rows, as in strips.h


class LaneFactor(Factor):
    """The lanes of `diagonal` are the samples: 8 or 1. One sample's factor takes loads of 1 lane or of 8."""

    def __init__(
        self, skeleton: Skeleton, plan: Dissection, conductance: Blocks, diagonal: Array, refine: bool
    ) -> None:
        super().__init__(skeleton, diagonal, refine)
        cells, m = skeleton.traces.shape
        k = len(diagonal) // cells
        self._samples = samples = diagonal.shape[1]
        self._free_count = plan.free_count
        matrices = conductance.matrices
        plain = k == 1 and m <= _MOST_PLAIN_FLOWS and matrices.size == cells * m * m
        if not plain:
            matrices = in_lanes(matrices.reshape(cells, m, m, -1), samples)
        local_size = 1 if plain else m * (m + 1) // 2 + k * m + k * k
        self._arrays = [  # in the order of `Factor` in factor.c, and kept alive for it
            *(plan.parts, plan.fronts, plan.positions, plan.cells, plan.slots, plan.traces),
            *(np.ascontiguousarray(part, dtype=float) for part in (skeleton.net, matrices)),
            *(in_lanes(part, samples) for part in (conductance.scale, diagonal)),
            *(vectors(size, lanes=samples) for size in (plan.factor_size, cells * local_size)),
        ]
        sizes = [cells, m, k, len(plan.parts), plan.free_count, plan.factor_size, local_size]
        fields = [*sizes, *pointers(*self._arrays), 0]
        self.handle = (ctypes.c_void_p * len(fields))(*fields)
        updates = vectors(plan.update_size, lanes=samples)
        strip = vectors(plan.most_eliminated, lanes=_STRIP) if samples == 1 else None
        factor_library(samples, samples).factorise(self.handle, *pointers(updates, strip))

    def solve(self, load: Load) -> State:
        return self._solve(load, int(self.refine))

    def _solve(self, load: Load, refinements: int = 0) -> State:
        parts = (load.source, load.drive, load.outflow)
        lanes = max(self._samples, *(part.shape[-1] for part in parts if part is not None))
        given = [None if part is None else in_lanes(part, lanes) for part in parts]
        state = State(vectors(len(self.diagonal), lanes=lanes), vectors(*self.skeleton.traces.shape, lanes=lanes))
        traces = vectors(self._free_count + 1, lanes=lanes)
        arguments = pointers(*given, state.values, state.flows, traces)
        factor_library(self._samples, lanes).solve(self.handle, ctypes.c_int64(refinements), *arguments)
        return state
