"""A coarse system whose samples never visit the fine grid."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parallel import gather_all, total
from ..systems.kernels import outer_sum
from ..systems.system import Blocks, Load, Sensors, State, System
from .coarse import CoarseSystem
from .interpolation import Interpolation


def _whole(sensors: Sensors, numbers: Array) -> Sensors:
    """Every rank's share of a coarse system's sensors together. `numbers` are this rank's cells among all."""
    if sensors.comm.size == 1:
        return sensors
    own = replace(sensors, comm=None, tap_cells=numbers[sensors.tap_cells])  # type: ignore[arg-type]
    shares = gather_all(sensors.comm, own)
    return replace(
        sensors,
        comm=MPI.COMM_SELF,
        on_values=sum(share.on_values for share in shares),
        on_flows=sum(share.on_flows for share in shares),
        on_taps=sparse.vstack([share.on_taps for share in shares], format="csr"),
        tap_weights=sparse.hstack([share.tap_weights for share in shares], format="csr"),
        tap_cells=np.concatenate([share.tap_cells for share in shares]),
    )


class SampledSystem(System):
    """Its coefficients have a row for each of a few fine `cells`: the interpolation's points, then the sensors' taps.

    The resistivity in coarse cell K is base(x) sum_q L_q(x) resistivity_q / base(x_q), so A is the sum over q of
    resistivity_q times a matrix that is projected once. The reaction may vanish at a point, so its rows are the
    factor on its base, and its integrals are sums of the same kind. Loads and states are still fine.
    """

    def __init__(self, coarse: CoarseSystem, interpolation: Interpolation, diffusivity: Array, reaction: Array) -> None:
        """`diffusivity` and `reaction` are the bases, on this rank's cells. `interpolation` is on all cells."""
        self._coarse, grid = coarse, coarse.grid
        count, self._points = interpolation.points.shape
        self._size = interpolation.points.size
        sensors = _whole(coarse.sensors, grid.numbers)
        self.cells = np.append(interpolation.points, sensors.tap_cells).astype(int)
        weights = interpolation.weights if grid.comm.size == 1 else interpolation.weights[grid.numbers]
        at_points = grid.gather(diffusivity)[interpolation.points]
        self._tensors = coarse.projected(weights / diffusivity[:, None]) * at_points[:, None]
        sinks = total(grid.comm, coarse.shapes.T @ (weights * (grid.volumes * reaction)[:, None]))
        self._sinks = sinks.reshape(count, -1, self._points)
        super().__init__(
            coarse.name,
            grid,
            coarse.skeleton,
            replace(sensors, tap_cells=np.arange(self._size, len(self.cells))),
            grid.gather(coarse.diffusivity)[self.cells],
            np.ones(len(self.cells)),
            skin=coarse.skin,
        )

    def rows(self, fine: Array) -> Array:
        """Rows for this rank's fine cells -> rows for `cells`."""
        return self.grid.gather(fine)[self.cells]

    def _by_cell(self, rows: Array) -> Array:
        return rows[: self._size].reshape(-1, self._points, rows.shape[1])

    def _by_row(self, by_cell: Array) -> Array:
        rows = np.zeros((len(self.cells), by_cell.shape[2]))
        rows[: self._size] = by_cell.reshape(self._size, -1)
        return rows

    def resistance(self, resistivity: Array) -> Blocks:
        return self._coarse.unpacked(self._tensors @ self._by_cell(resistivity))

    def conductance(self, resistivity: Array) -> Blocks:
        return self._coarse.inverted(self.resistance(resistivity))

    def resistance_gradient(self, pairs: list[tuple[Array, Array]]) -> Array:
        return self._by_row(self._tensors.swapaxes(1, 2) @ outer_sum(pairs))

    def integrate(self, density: Array) -> Array:
        return (self._sinks @ self._by_cell(density)).reshape(-1, density.shape[1])

    def spread(self, values: Array) -> Array:
        """The transpose of `integrate`, volumes and all."""
        return self._by_row(self._sinks.swapaxes(1, 2) @ values.reshape(len(self._sinks), -1, values.shape[1]))

    def restrict(self, load: Load) -> Load:
        return self._coarse.restrict(load)

    def prolong(self, state: State) -> State:
        return self._coarse.prolong(state)
