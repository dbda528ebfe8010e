"""The general model's solver in one dimension, by chain.c: exact at every node, in time linear in the cells."""

import ctypes
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...systems.compiler import compiled_library
from ...systems.system import FineSystem, Load, System
from ..dual import Dual
from .medium import Medium
from .plan import Plan

_SOURCE = Path(__file__).with_name("chain.c")
_TAP = np.dtype([("reading", np.int64), ("entry", np.int64), ("weight", float)])
_CHEAP_WORK = 20_000  # cells times nodes times loads: about 0.05 ms, and ten times that for a Jacobian
_CHUNK_VALUES = 50_000  # samples times cells, whose coefficients then stay in the processor's cache
_MOST_SYMBOLS = 2_000_000  # samples times classes times nodes


def is_chain(system: System) -> bool:
    """Whether the system is a fine one on an unbroken interval, all on this rank."""
    grid = system.grid
    is_whole = grid.comm.size == 1 and grid.facet_count == grid.cell_count + 1
    return isinstance(system, FineSystem) and grid.dimension == 1 and is_whole


class Chain:
    """It runs from the largest x to the smallest, since wells and inlets lie there, and a sweep can then end early."""

    threaded = True

    def __init__(self, plan: Plan) -> None:
        self._plan, self._library = plan, compiled_library(_SOURCE)
        grid = plan.system.grid
        self._cells = cells = np.argsort(-grid.centres[:, 0])
        self._facets = np.argsort(-grid.facet_centres[grid.facets[cells], 0], axis=1)
        self._ends = (cells[[0, -1]], self._facets[[0, -1], [0, 1]])
        inverse = np.linalg.inv(grid.mass[cells[:, None, None], self._facets[:, :, None], self._facets[:, None]])
        constants = [
            inverse[:, [0, 0, 1], [0, 1, 1]],
            grid.volumes[cells],
            plan.setting.classes[cells].astype(np.int64),
        ]
        self._constants = [np.ascontiguousarray(part) for part in (*constants, *self._taps())]
        self._solved = sorted({index for stage in plan.stages for index in stage.solved})
        self._stated = [self._packed(plan.patterns[index].load, index) for index in self._solved]
        nodes = sum(stage.window.size for stage in plan.stages)
        symbols = nodes * (plan.setting.classes.max() + 1)
        self.cheap = bool(nodes * len(cells) * len(self._solved) + 50 * symbols <= _CHEAP_WORK)
        self.chunk = int(np.clip(min(_CHUNK_VALUES // len(cells), _MOST_SYMBOLS // max(symbols, 1)), 1, 256))

    def _taps(self) -> tuple[Array, Array]:
        """The entries of the readings' matrix along the chain: where each cell's begin, and the entries."""
        entries = self._plan.readings.fixed.tocoo()
        cells, entry = np.divmod(entries.col, 5)
        places = np.argsort(self._cells)[cells]
        is_turned = (self._facets[places, 0] == 1) & (entry > 0)
        taps = np.empty(len(places), dtype=_TAP)
        taps["reading"], taps["weight"] = entries.row, entries.data
        taps["entry"] = np.where(is_turned, np.array([0, 2, 1, 4, 3])[entry], entry)
        order = np.argsort(places, kind="stable")
        return np.searchsorted(places[order], np.arange(len(self._cells) + 1)).astype(np.int64), taps[order]

    def _packed(self, load: Load, index: int) -> Array:
        """(lanes, cells + 1, 2): each cell's source and stored value, and then the loads of the two ends."""
        result = np.zeros((load.source.shape[1], len(self._cells) + 1, 2))
        result[:, :-1, int(self._plan.patterns[index].kind == "initial")] = load.source[self._cells].T
        for part in (load.drive, load.outflow):
            if part is not None:
                result[:, -1] += part[self._ends].T
        return result

    def _loads(self, parameters: Array, columns: list[int]) -> Array:
        """(samples or 1, 1 + columns, solved patterns, cells + 1, 2)"""
        moving = [self._plan.patterns[index].moving for index in self._solved]
        loads = np.zeros(
            (len(parameters) if any(moving) else 1, 1 + len(columns), len(moving), len(self._cells) + 1, 2)
        )
        for place, (index, moved) in enumerate(zip(self._solved, moving, strict=True)):
            if moved is None:
                loads[:, 0, place] = self._stated[place]
            else:
                load, slopes = moved(parameters, bool(columns))
                parts = {column: self._packed(slope, index) for column, slope in slopes.items()}
                loads[:, :, place] = Dual(self._packed(load, index), parts).stacked(columns)
        return loads

    def _coefficients(self, medium: Medium, columns: list[int]) -> Array:
        """(samples, 1 + columns, cells, 4): the resistivity, the sink, and the velocity's two outflows."""
        resistivity = medium.resistivity
        if medium.shares:  # the kernel has the stated anisotropy in its mass matrices
            assert self._plan.setting.axis_masses is not None
            ratio = self._plan.setting.axis_masses[0].sum(axis=1)[:, 0] / self._plan.system.grid.mass.sum(axis=1)[:, 0]
            resistivity = resistivity * medium.shares[0].linear(lambda share: share * ratio)
        result = np.zeros((len(resistivity.value), 1 + len(columns), len(self._cells), 4))
        result[..., 0] = resistivity.stacked(columns)[..., self._cells]
        if medium.reaction.slopes or medium.reaction.value.any():
            result[..., 1] = (medium.reaction.stacked(columns) * self._plan.system.grid.volumes)[..., self._cells]
        if medium.carried is not None:
            slots = 2 * self._cells[:, None] + self._facets
            result[..., 2:] = medium.carried.stacked(columns).reshape(*result.shape[:2], -1).take(slots, axis=-1)
        return result

    def _end_conditions(self, medium: Medium, columns: list[int]) -> Array:
        """(samples, 1 + columns, 2 ends, 2): kappa and mu."""

        def at_ends(part: Dual) -> Array:
            return part.linear(lambda values: values[:, *self._ends]).stacked(columns)

        is_fixed = self._plan.system.skeleton.fixed[self._ends]
        result = np.zeros((len(medium.resistivity.value), 1 + len(columns), 2, 2))
        result[:, 0, :, 0], result[:, 0, :, 1] = ~is_fixed, is_fixed
        if medium.skin is not None:
            result[..., 0] += at_ends(medium.skin)
        if medium.carried is not None:
            result[..., 1] += self._plan.setting.open[self._ends] * at_ends(medium.carried)
        return result

    def transfers(self, parameters: Array, medium: Medium, columns: list[int]) -> list[Array]:
        plan = self._plan
        if not plan.stages:
            return []
        symbols = np.concatenate([medium.symbol(stage.window).stacked(columns) for stage in plan.stages], axis=-1)
        samples, rows, classes, nodes = symbols.shape
        width = self._library.lanes()
        blocks = -(-nodes // width)
        readings = plan.readings.fixed.shape[0]
        lanes = symbols.take(np.arange(blocks * width), axis=-1, mode="clip").reshape(
            samples, rows, classes, blocks, -1
        )
        lanes = np.ascontiguousarray(np.stack([lanes.real, lanes.imag], axis=-2).swapaxes(2, 3))
        loads = self._loads(parameters, columns)
        found = np.zeros((samples, rows, blocks, len(self._solved), readings, 2, width))
        sizes = [len(self._cells), classes, blocks, len(columns), len(self._solved), readings, samples, len(loads) > 1]
        varying = [self._coefficients(medium, columns), self._end_conditions(medium, columns), lanes, loads, found]
        fields = [*map(int, sizes), *(array.ctypes.data for array in (*self._constants, *varying))]
        if not self._library.transfers((ctypes.c_int64 * len(fields))(*fields)):
            raise MemoryError
        result = np.zeros((samples, rows, len(plan.patterns), readings, blocks * width), dtype=complex)
        joined = np.moveaxis(found[..., 0, :] + 1j * found[..., 1, :], 2, -2)
        result[:, :, self._solved] = joined.reshape(*joined.shape[:4], -1)
        return np.split(
            result[..., :nodes], np.cumsum([stage.window.size for stage in plan.stages[:-1]], dtype=int), axis=-1
        )
