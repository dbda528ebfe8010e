"""Sensors as linear maps from a system's state."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..systems.system import Sensors
from .grid import Grid
from .probes import locate, locate_on_boundary


def build_sensors(grid: Grid, points: Array, is_flux: Array, label: Callable[[int], str]) -> Sensors:
    """A flux sensor reads outflow / area. A value sensor reads u - mean flux . (x - centre) / diffusivity."""
    count, (cell_count, m) = len(points), grid.facets.shape
    flux, value = np.flatnonzero(is_flux), np.flatnonzero(~is_flux)
    owners, cells, sides, shares = locate_on_boundary(grid, points[flux], lambda i: label(flux[i]))
    per_area = shares / grid.facet_areas[grid.facets[cells, sides]]
    on_flows = sparse.csr_array((per_area, (flux[owners], cells * m + sides)), shape=(count, cell_count * m))
    owners, cells, shares = locate(grid, points[value], lambda i: label(value[i]))
    rows, taps = value[owners], np.arange(len(cells))
    slopes = -np.einsum("pid,pd->pi", grid.mean_flux_weights(cells), points[rows] - grid.centres[cells])
    columns = (cells[:, None] * m + np.arange(m)).ravel()
    return Sensors(
        comm=grid.comm,
        is_flux=is_flux,
        on_values=sparse.csr_array((shares, (rows, cells)), shape=(count, cell_count)),
        on_flows=on_flows,
        on_taps=sparse.csr_array((slopes.ravel(), (taps.repeat(m), columns)), shape=(len(taps), cell_count * m)),
        tap_weights=sparse.csr_array((shares, (rows, taps)), shape=(count, len(taps))),
        tap_cells=cells,
    )
