"""A system's factor for several samples at once, by lanes.c."""

import ctypes

import numpy as np

from ..arrays import Array
from .dissection import Dissection
from .kernels import in_lanes, library, pointers, vectors
from .system import Blocks, Factor, Load, Skeleton, State


class LaneFactor(Factor):
    """Eight samples' systems, factorised together."""

    def __init__(
        self, skeleton: Skeleton, plan: Dissection, conductance: Blocks, diagonal: Array, refine: bool
    ) -> None:
        super().__init__(skeleton, diagonal, refine)
        cells, m = skeleton.traces.shape
        self._arrays = [  # in the order of `Factor` in lanes.c, and kept alive for it
            *(plan.parts, plan.fronts, plan.positions, plan.cells, plan.slots, plan.traces),
            *(np.ascontiguousarray(part, dtype=float) for part in (skeleton.net, conductance.matrices)),
            *(in_lanes(conductance.scale), in_lanes(diagonal)),
            *(vectors(size) for size in (plan.factor_size, plan.update_size, cells, plan.free_count + 1)),
        ]
        sizes = [cells, m, len(plan.parts), plan.free_count, plan.factor_size, conductance.matrices.ndim == 3]
        fields = [*sizes, *(array.ctypes.data for array in self._arrays), 0]
        self._handle = (ctypes.c_int64 * len(fields))(*fields)
        library().factorise(self._handle)

    def _solve(self, load: Load) -> State:
        cells, m = self.skeleton.traces.shape
        state = State(vectors(cells), vectors(cells, m))
        given = [None if part is None else in_lanes(part) for part in (load.source, load.drive, load.outflow)]
        library().solve(self._handle, *pointers(*given, state.values, state.flows))
        return state
