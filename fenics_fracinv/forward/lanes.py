"""The binding to lanes.c, which is compiled on first use by the C compiler that DOLFINx needs anyway."""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import subprocess
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import SetupError
from ..fem.system import Blocks, Factor, Load, Skeleton, State
from ..runtime import compiler_cache, keep_freed_memory
from .dissection import Dissection

LANES = 8
_SOURCE = Path(__file__).with_name("lanes.c")
_FLAGS = ["-O3", "-fno-math-errno", "-ffp-contract=fast", "-Wno-psabi", "-shared", "-fPIC"]


def _processor() -> str:
    """Tells processors apart, since nodes of a cluster may share a cache but not their instruction sets."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return platform.machine() + next((line for line in lines if line.startswith(("flags", "Features"))), "")


@functools.cache
def library() -> ctypes.CDLL:
    digest = hashlib.sha256(_SOURCE.read_bytes() + repr((_FLAGS, _processor())).encode()).hexdigest()
    with compiler_cache() as folder:
        target = folder / f"lanes-{digest[:16]}.so"
        if not target.exists():
            _compile(target)
    keep_freed_memory()
    return ctypes.CDLL(str(target))


def _compile(target: Path) -> None:
    partial = target.with_suffix(f".{os.getpid()}.partial")
    command = [*shlex.split(os.environ.get("CC", "cc")), *_FLAGS, str(_SOURCE), "-o", str(partial), "-lm"]
    for tuning in (["-march=native"], []):
        try:
            run = subprocess.run(command + tuning, capture_output=True, text=True, check=False)
        except OSError as error:
            raise SetupError(f"No C compiler: {error}. Install gcc or clang, or set CC.") from None
        if run.returncode == 0:
            partial.replace(target)
            return
    raise SetupError(f"{_SOURCE.name} does not compile. Set CC to gcc or clang.\n{run.stderr[-1000:]}")


def _vectors(*shape: int) -> Array:
    """Uninitialised (*shape, LANES), with each vector on a cache line of its own."""
    size = int(np.prod(shape)) * LANES
    memory = np.empty(size + LANES)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(*shape, LANES)


def _in_lanes(array: Array) -> Array:
    if array.shape[-1] != LANES:
        array = np.broadcast_to(array, (*array.shape[:-1], LANES))
    return np.ascontiguousarray(array, dtype=float)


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
            *(_in_lanes(conductance.scale), _in_lanes(diagonal)),
            *(_vectors(size) for size in (plan.factor_size, plan.update_size, cells, plan.free_count + 1)),
        ]
        sizes = [cells, m, len(plan.parts), plan.free_count, conductance.matrices.ndim == 3]
        fields = [*sizes, *(array.ctypes.data for array in self._arrays)]
        self._handle = (ctypes.c_int64 * len(fields))(*fields)
        library().factorise(self._handle)

    def _solve(self, load: Load) -> State:
        cells, m = self.skeleton.traces.shape
        state = State(_vectors(cells), _vectors(cells, m))
        given = [None if part is None else _in_lanes(part) for part in (load.source, load.drive, load.outflow)]
        arrays = [*given, state.values, state.flows]
        library().solve(self._handle, *(None if a is None else ctypes.c_void_p(a.ctypes.data) for a in arrays))
        return state
