"""The online stage: the fine system projected on a multiscale basis. It is whole on every rank."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parallel import total
from ..systems.kernels import inverses, projections
from ..systems.system import Blocks, Load, Sensors, Skeleton, State, System
from .basis import Basis

_PADDING = 1e-30  # the volume of a value that pads a cell, as a share of the cell's. Nothing ever loads it.


class CoarseSystem(System):
    """A is linear in the fine resistivity, coarse cell by coarse cell. Each sample of a field visits the fine grid."""

    def __init__(self, fine: System, basis: Basis, name: str) -> None:
        self.fine, self.basis = fine, basis
        count, width = basis.traces.shape
        cells, values = basis.shapes.shape
        self.members = sparse.csr_array((np.ones(cells), (basis.owners, np.arange(cells))), shape=(count, cells))
        """(coarse cells, fine cells) 1 where one holds the other."""
        columns = (basis.owners[:, None] * values + np.arange(values)).ravel()
        starts = values * np.arange(cells + 1)
        self.shapes = sparse.csr_array((basis.shapes.ravel(), columns, starts), shape=(cells, count * values))
        """(fine cells, values) the functions for u."""
        upper = np.triu_indices(width)
        self._unpack = np.zeros((width, width), dtype=int)
        self._unpack[upper] = self._unpack.T[upper] = np.arange(len(upper[0]))
        self._padding = np.nonzero(basis.traces == -2)
        coefficients = fine.diffusivity, fine.reaction
        super().__init__(name, fine.grid, self._skeleton(), self._sensors(), *coefficients, skin=fine.skin)
        self._projected_skin = None if fine.skin is None else self._project_skin(fine.skin)

    def _skeleton(self) -> Skeleton:
        grid, basis = self.fine.grid, self.basis
        count, width = basis.traces.shape
        volumes = total(grid.comm, self.shapes.T @ grid.volumes).reshape(count, -1)
        net = total(grid.comm, self.shapes.T @ np.einsum("cin->cn", basis.flows))
        net = np.ascontiguousarray(net.reshape(count, -1, width).swapaxes(1, 2))
        whole = volumes.sum(axis=1)
        centres = total(grid.comm, self.members @ (grid.volumes[:, None] * grid.centres)) / whole[:, None]
        cells, padded = np.nonzero(volumes == 0)
        volumes[cells, padded] = _PADDING * whole[cells]
        net[cells, padded - volumes.shape[1], padded] = 1  # its own padding flow holds it at zero
        traces, fixed = basis.traces.copy(), basis.traces < 0
        free = int(basis.traces.max(initial=-1)) + 1
        traces[fixed] = free + np.arange(fixed.sum())
        net = net[..., 0] if volumes.shape[1] == 1 else net
        return Skeleton(MPI.COMM_SELF, traces, free + int(fixed.sum()), fixed, net, volumes.ravel(), centres)

    def _sensors(self) -> Sensors:
        basis, sensors = self.basis, self.fine.sensors
        width = basis.traces.shape[1]

        def in_basis(count: int, rows: Array, cells: Array, values: Array) -> sparse.csr_array:
            columns = basis.owners[cells, None] * width + np.arange(width)
            return sparse.csr_array((values.ravel(), (rows.repeat(width), columns.ravel())), (count, basis.traces.size))

        def on_flows(matrix: sparse.csr_array) -> sparse.csr_array:
            entries = matrix.tocoo()
            cells, facets = np.divmod(entries.col, basis.flows.shape[1])
            return in_basis(matrix.shape[0], entries.row, cells, entries.data[:, None] * basis.flows[cells, facets])

        cells = sensors.tap_cells
        details = self.fine.diffusivity[cells, None] * basis.pressures[cells]
        return replace(
            sensors,
            on_values=sparse.csr_array(sensors.on_values @ self.shapes),
            on_flows=on_flows(sensors.on_flows),
            on_taps=on_flows(sensors.on_taps) + in_basis(len(cells), np.arange(len(cells)), cells, details),
            whole_state=True,
        )

    def _project_skin(self, skin: Array) -> Array:
        cells, facets = np.nonzero(skin)
        flows = self.basis.flows[cells, facets]
        sums = np.zeros((*self.basis.traces.shape, flows.shape[1]))
        np.add.at(sums, self.basis.owners[cells], skin[cells, facets, None, None] * flows[:, :, None] * flows[:, None])
        return total(self.grid.comm, sums)[..., None]

    def projected(self, resistivity: Array) -> Array:
        """The upper triangles of A: (fine cells, any) -> (coarse cells, n (n + 1) / 2, any)."""
        members = self.members
        packed = projections(members.indptr, members.indices, self.basis.flows, self.grid.mass, resistivity)
        return total(self.grid.comm, packed)

    def unpacked(self, packed: Array) -> Blocks:
        return Blocks(packed.take(self._unpack, axis=1), np.ones((len(packed), packed.shape[2])))

    def inverted(self, resistance: Blocks) -> Blocks:
        """The conductance. It overwrites `resistance`."""
        if self._projected_skin is not None:
            resistance.matrices[...] += self._projected_skin
        cells, functions = self._padding
        resistance.matrices[cells, functions, functions] = 1
        return Blocks(inverses(resistance.matrices), resistance.scale)

    def resistance(self, resistivity: Array) -> Blocks:
        return self.unpacked(self.projected(resistivity))

    def conductance(self, resistivity: Array) -> Blocks:
        return self.inverted(self.resistance(resistivity))

    def _fine_flows(self, flows: Array) -> Array:
        return self.basis.flows @ flows[self.basis.owners]

    def resistance_gradient(self, pairs: list[tuple[Array, Array]]) -> Array:
        fine_pairs = ((self._fine_flows(left), self._fine_flows(right)) for left, right in pairs)
        return np.sum([self.fine.resistance_gradient([pair]) for pair in fine_pairs], axis=0)

    def integrate(self, density: Array) -> Array:
        return total(self.grid.comm, self.shapes.T @ (self.grid.volumes[:, None] * density))

    def spread(self, values: Array) -> Array:
        return self.shapes @ values

    def restrict(self, load: Load) -> Load:
        def on_functions(part: Array | None) -> Array | None:
            if part is None:
                return None
            cells, facets = np.nonzero(part[..., 0])
            sums = np.zeros(self.basis.traces.shape)
            np.add.at(sums, self.basis.owners[cells], self.basis.flows[cells, facets] * part[cells, facets])
            return total(self.grid.comm, sums)[..., None]

        source = total(self.grid.comm, self.shapes.T @ load.source)
        return Load(source, on_functions(load.drive), on_functions(load.outflow))

    def prolong(self, state: State) -> State:
        detail = np.einsum("cn,cnl->cl", self.basis.pressures, state.flows[self.basis.owners])
        return State(self.spread(state.values) + detail, self._fine_flows(state.flows))
