"""The online stage: the fine system projected on a multiscale basis. It is whole on every rank."""

from collections.abc import Iterator
from dataclasses import replace

from mpi4py import MPI

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parallel import total
from ..systems.kernels import inverses, outer_sum
from ..systems.system import Blocks, Load, Sensors, Skeleton, State, System
from .basis import Basis

_LARGEST_TENSOR = 50_000_000  # values


class CoarseSystem(System):
    """A is linear in the fine resistivity, coarse cell by coarse cell, so a batch costs a product for each."""

    def __init__(self, fine: System, basis: Basis, name: str) -> None:
        self.basis, grid = basis, fine.grid
        count, width = basis.traces.shape
        cells = len(basis.owners)
        self._sum = sparse.csr_array((np.ones(cells), (basis.owners, np.arange(cells))), shape=(count, cells))
        self._members = np.split(self._sum.indices, self._sum.indptr[1:-1])
        self._upper = np.triu_indices(width)
        self._unpack = np.zeros((width, width), dtype=int)
        self._unpack[self._upper] = self._unpack.T[self._upper] = np.arange(len(self._upper[0]))
        self._kept: dict[int, Array] = {}

        def add_up(values: Array) -> Array:
            return total(grid.comm, self._sum @ values)

        volumes, fixed = add_up(grid.volumes), basis.traces < 0
        traces, free = basis.traces.copy(), int(basis.traces.max(initial=-1)) + 1
        traces[fixed] = free + np.arange(fixed.sum())
        centres = add_up(grid.volumes[:, None] * grid.centres) / volumes[:, None]
        net = add_up(basis.flows.sum(axis=1))
        skeleton = Skeleton(MPI.COMM_SELF, traces, free + int(fixed.sum()), fixed, net, volumes, centres)
        super().__init__(name, grid, skeleton, self._project(fine), fine.diffusivity, fine.reaction)

    def _project(self, fine: System) -> Sensors:
        basis, sensors = self.basis, fine.sensors
        width = basis.traces.shape[1]

        def in_basis(count: int, rows: Array, cells: Array, values: Array) -> sparse.csr_array:
            columns = basis.owners[cells, None] * width + np.arange(width)
            return sparse.csr_array((values.ravel(), (rows.repeat(width), columns.ravel())), (count, basis.traces.size))

        def on_flows(matrix: sparse.csr_array) -> sparse.csr_array:
            entries = matrix.tocoo()
            cells, facets = np.divmod(entries.col, basis.flows.shape[1])
            return in_basis(matrix.shape[0], entries.row, cells, entries.data[:, None] * basis.flows[cells, facets])

        cells = sensors.tap_cells
        detail = in_basis(
            len(cells), np.arange(len(cells)), cells, fine.diffusivity[cells, None] * basis.pressures[cells]
        )
        return replace(
            sensors,
            on_values=sparse.csr_array(sensors.on_values @ self._sum.T),
            on_flows=on_flows(sensors.on_flows),
            on_taps=on_flows(sensors.on_taps) + detail,
            whole_state=True,
        )

    def _tensors(self) -> Iterator[tuple[int, Array, Array]]:
        """(coarse cell, its fine cells, the upper triangle of each one's projected mass matrix)."""
        keep = self.grid.cell_count * len(self._upper[0]) <= _LARGEST_TENSOR
        for cell, members in enumerate(self._members):
            tensor = self._kept.get(cell)
            if tensor is None:
                flows = self.basis.flows[members]
                projected = flows.swapaxes(1, 2) @ (self.grid.mass[members] @ flows)
                tensor = np.ascontiguousarray(projected[:, *self._upper].T)
                if keep:
                    self._kept[cell] = tensor
            yield cell, members, tensor

    def resistance(self, resistivity: Array) -> Blocks:
        lanes = resistivity.shape[1]
        packed = np.empty((len(self._members), len(self._upper[0]), lanes))
        if lanes == 1:  # one field does not repay the tensors
            for cell, members in enumerate(self._members):
                flows = self.basis.flows[members]
                weighted = (self.grid.mass[members] * resistivity[members, None]) @ flows
                packed[cell, :, 0] = np.tensordot(flows, weighted, ([0, 1], [0, 1]))[self._upper]
        else:
            for cell, members, tensor in self._tensors():
                np.matmul(tensor, resistivity[members], out=packed[cell])
        return Blocks(total(self.grid.comm, packed).take(self._unpack, axis=1), np.ones((len(packed), lanes)))

    def conductance(self, resistivity: Array) -> Blocks:
        resistance = self.resistance(resistivity)
        cells, functions = np.nonzero(self.basis.traces == -2)
        resistance.matrices[cells, functions, functions] = 1
        return Blocks(inverses(resistance.matrices), resistance.scale)

    def resistance_gradient(self, pairs: list[tuple[Array, Array]]) -> Array:
        packed = outer_sum(pairs)
        gradient = np.empty((len(self.basis.owners), packed.shape[2]))
        for cell, members, tensor in self._tensors():
            gradient[members] = tensor.T @ packed[cell]
        return gradient

    def integrate(self, density: Array) -> Array:
        return total(self.grid.comm, self._sum @ (self.grid.volumes[:, None] * density))

    def spread(self, values: Array) -> Array:
        return values[self.basis.owners]

    def restrict(self, load: Load) -> Load:
        def on_functions(part: Array | None) -> Array | None:
            if part is None:
                return None
            return total(self.grid.comm, self._sum @ np.einsum("cin,ci->cn", self.basis.flows, part[..., 0]))[..., None]

        return Load(
            total(self.grid.comm, self._sum @ load.source),
            on_functions(load.drive),
            on_functions(load.outflow),
        )

    def prolong(self, state: State) -> State:
        amounts = state.flows[self.basis.owners]
        detail = np.einsum("cn,cnl->cl", self.basis.pressures, amounts)
        return State(self.spread(state.values) + detail, self.basis.flows @ amounts)
