"""The sensors, and then the outflow into each reservoir, as one matrix on a packed state."""

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...systems.system import FineSystem, Load, System


def port_loads(system: System, ports: Array) -> list[Load]:
    """For each reservoir, the fine load of a level of 1."""
    return [Load(np.zeros((len(system.grid.volumes), 1)), -1.0 * port[..., None]) for port in ports]


class Readings:
    """Attributes:
    has_taps: whether the matrix depends on the resistivity. On the fine system a tap is read from the values
        inside the facets, since resistivity (s - a w) = inverse mass (u - w), and so it does not.
    """

    def __init__(self, system: System, ports: Array) -> None:
        sensors = self._sensors = system.sensors
        self._cells, self._m = cells, m = system.skeleton.traces.shape
        self.has_taps = not isinstance(system, FineSystem) and len(sensors.tap_cells) > 0
        on_values, on_inside = sensors.on_values, sparse.csr_array(sensors.on_flows.shape)
        if isinstance(system, FineSystem):
            taps = sensors.on_taps.tocoo()
            holders, facets = np.divmod(taps.col, m)
            weights = taps.data[:, None] * np.linalg.inv(system.grid.mass[holders])[np.arange(len(facets)), facets]
            columns = (holders[:, None] * m + np.arange(m)).ravel()
            by_facet = sparse.csr_array((weights.ravel(), (taps.row.repeat(m), columns)), taps.shape)
            by_cell = sparse.csr_array((weights.sum(axis=1), (taps.row, holders)), (taps.shape[0], cells))
            on_values, on_inside = on_values + sensors.tap_weights @ by_cell, -sensors.tap_weights @ by_facet
        share = 1 / sensors.comm.size if sensors.whole_state else 1.0  # the ranks' readings are summed
        outflows = [-share * system.restrict(load).drive.ravel() for load in port_loads(system, ports)]  # type: ignore[union-attr]
        self._ports = len(outflows)
        on_flows = sparse.vstack([sensors.on_flows, sparse.csr_array(np.reshape(outflows, (len(ports), cells * m)))])
        self.fixed = self._spread(on_values, 0, 1) + self._spread(on_flows, 1, m) + self._spread(on_inside, 1 + m, m)

    def _spread(self, matrix: sparse.csr_array, first: int, width: int) -> sparse.csr_array:
        """A matrix on `width` entries a cell, as one on the packed state, in which they start at `first`."""
        entries, packed = matrix.tocoo(), 2 * self._m + 1
        cells, places = np.divmod(entries.col.astype(np.int64), width)
        shape = (len(self._sensors.is_flux) + self._ports, self._cells * packed)
        return sparse.csr_array((entries.data, (entries.row, cells * packed + first + places)), shape)

    def matrix(self, resistivity: Array) -> sparse.csr_array:
        """This rank's share, for one sample's fine `resistivity`."""
        if not self.has_taps:
            return self.fixed
        sensors = self._sensors
        taps = sensors.tap_weights @ sparse.diags_array(resistivity[sensors.tap_cells]) @ sensors.on_taps
        return self.fixed + self._spread(taps, 1, self._m)
