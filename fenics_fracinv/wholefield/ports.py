"""Loads and sensors as sparse right-hand sides, called ports.

The system is symmetric, so a sensor is also a load: the one whose state is the sensor's adjoint. A well and a sensor
in the same place are one port, whose state serves both.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..fem.grid import Grid
from ..systems.kernels import LANES
from ..systems.ports import Entries
from ..systems.system import Load, Sensors

_CENTRED = 1e-9  # of a cell's own resistance: a sensor with a smaller tap sits at the centre


@dataclass(frozen=True, eq=False)
class Piece:
    """Loads (entries, 1 + 2 m) in some cells. Each is multiplied by the named quantities of its cell."""

    cells: Array
    loads: Array
    factors: tuple[str, ...] = ()


type Port = list[Piece]


def port_of(load: Load, m: int, factors: tuple[str, ...] = ()) -> Port:
    nothing = np.zeros((len(load.source), m, 1))
    sides = [nothing if part is None else part for part in (load.drive, load.outflow)]
    table = np.hstack([load.source, *(part[..., 0] for part in sides)])
    cells = np.flatnonzero(table.any(axis=1))
    return [Piece(cells, table[cells], factors)] if len(cells) else []


def _piece(row: sparse.coo_array, slots: int, first: int, m: int, factors: tuple[str, ...] = ()) -> Piece:
    """From a row with `slots` columns a cell, which go to the loads' columns from `first` on."""
    cell_of_entry, slot = np.divmod(row.coords[-1].astype(np.int64), slots)
    cells, index = np.unique(cell_of_entry, return_inverse=True)
    loads = np.zeros((len(cells), 1 + 2 * m))
    np.add.at(loads, (index, first + slot), row.data)
    return Piece(cells, loads, factors)


def sensor_ports(sensors: Sensors, grid: Grid) -> list[Port]:
    m, taps = grid.facets.shape[1], sensors.tap_weights @ sensors.on_taps
    ports = []
    for sensor in range(taps.shape[0]):
        on_values = _piece(sensors.on_values[[sensor]].tocoo(), 1, 0, m)
        on_flows = _piece(-sensors.on_flows[[sensor]].tocoo(), m, 1, m)
        tap = _piece(-taps[[sensor]].tocoo(), m, 1, m, ("resistivity",))
        centred = (np.abs(tap.loads).max(axis=1) <= _CENTRED * grid.mass[tap.cells].max(axis=(1, 2))).all()
        ports.append([piece for piece in (on_values, on_flows, *([] if centred else [tap])) if len(piece.cells)])
    return ports


class Distinct:
    """Ports of which none is a multiple of another."""

    def __init__(self) -> None:
        self.ports: list[Port] = []
        self._known: dict[tuple, tuple[int, float]] = {}

    def add(self, port: Port) -> tuple[int, float]:
        """Its place among the ports, and the factor on the one there."""
        size = float(port[0].loads.flat[np.flatnonzero(port[0].loads)[0]])
        # Adding 0 turns -0 into 0.
        key = tuple((piece.factors, piece.cells.tobytes(), (piece.loads / size + 0.0).tobytes()) for piece in port)
        if key not in self._known:
            self._known[key] = len(self.ports), size
            self.ports.append(port)
        place, first_size = self._known[key]
        return place, size / first_size


class Bundle:
    """Ports that are solved, or read, together."""

    def __init__(self, ports: Sequence[Port], cell_count: int) -> None:
        pieces = [piece for port in ports for piece in port]
        counts = [len(piece.cells) for piece in pieces]
        cells = np.concatenate([piece.cells for piece in pieces])
        order = np.argsort(cells, kind="stable")
        numbers = np.repeat([number for number, port in enumerate(ports) for _ in port], counts)
        loads = np.vstack([piece.loads for piece in pieces])
        self.entries = Entries(len(ports), numbers[order], cells[order], loads[order], cell_count)
        self.scaled = {
            name: np.flatnonzero(np.repeat([name in piece.factors for piece in pieces], counts)[order])
            for name in sorted({name for piece in pieces for name in piece.factors})
        }
        """The entries that each quantity multiplies."""
        self._cell_count = cell_count
        self._ones = np.ones((len(cells), LANES))

    def factors(self, quantities: Mapping[str, Array], without: str = "") -> Array:
        """(entries, lanes) from the quantities, each (cells, lanes or 1)."""
        factors = self._ones.copy() if self.scaled else self._ones
        for name, own in self.scaled.items():
            if name != without:
                factors[own] *= quantities[name][self.entries.cells[own]]
        return factors

    def mixtures(self, count: int) -> Entries:
        """`count` ports, each with all the entries, so that factors (entries, count) make any mixtures of these."""
        entries = self.entries
        ports = np.tile(np.arange(count), len(entries.cells))
        return Entries(count, ports, entries.cells.repeat(count), entries.loads.repeat(count, axis=0), self._cell_count)

    def apart(self, chosen: Array) -> Entries:
        """Some of the entries, each as a port of its own."""
        entries = self.entries
        return Entries(
            len(chosen), np.arange(len(chosen)), entries.cells[chosen], entries.loads[chosen], self._cell_count
        )
