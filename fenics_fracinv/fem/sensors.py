"""Sensors as linear maps from a system's state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from ..parallel import total
from ..systems.system import Sensors
from .grid import Grid
from .probes import locate, locate_on_boundary

_OF_FLOWS = ("flux", "total_flux", "cumulative")
_WHOLLY = 1 - 1e-9  # the share of a point that lies in one side or region


@dataclass(frozen=True, eq=False)
class Placed:
    """Some sensors, by their numbers among all."""

    grid: Grid
    numbers: Array
    all_points: Array
    all_labels: Callable[[int], str]

    @property
    def points(self) -> Array:
        return self.all_points[self.numbers]

    def label(self, index: int) -> str:
        return self.all_labels(self.numbers[index])

    def shares_in(self, groups: Sequence[Array], *, of_facets: bool) -> Array:
        """(sensors, groups) the share of each point that each group of cells, or of boundary facets, holds."""
        if of_facets:
            owners, cells, sides, shares = locate_on_boundary(self.grid, self.points, self.label)
            holders = self.grid.facets[cells, sides]
        else:
            owners, holders, shares = locate(self.grid, self.points, self.label)
        held = [np.bincount(owners, shares * np.isin(holders, group), len(self.numbers)) for group in groups]
        return total(self.grid.comm, np.reshape(held, (len(groups), len(self.numbers))).T)

    def first_holding(self, groups: Sequence[Array], what: str) -> list[Array]:
        """For each sensor, the first of the sides or regions that holds its point."""
        if not len(self.numbers):
            return []
        shares = self.shares_in(groups, of_facets=what == "side")
        first = (shares > 0).argmax(axis=1)
        for index, share in enumerate(shares[np.arange(len(first)), first]):
            if share < _WHOLLY:
                place = f"between two {what}s" if share else f"in no {what}"
                raise InputError(f"{self.label(index)} lies {place}. Move it into the {what} that it reads.")
        return [groups[index] for index in first]


def build_sensors(
    grid: Grid,
    points: Array,
    kinds: Array,
    label: Callable[[int], str],
    *,
    sides: Sequence[Array] = (),
    regions: Sequence[Array] = (),
    anisotropy: Array | None = None,
) -> Sensors:
    """A level sensor reads nothing of the state. `anisotropy` is (cells, dimension).

    flux                     outflow / area
    total_flux, cumulative   the outflows through the first of `sides` that holds the point
    mean                     u over the first of `regions` that holds it, by volume
    value                    u - mean flux . (x - centre) / diffusivity
    """
    cell_count, m = grid.facets.shape

    def of_kind(*wanted: str) -> Placed:
        return Placed(grid, np.flatnonzero(np.isin(kinds, wanted)), points, label)

    flux = of_kind("flux")
    owners, cells, facets, shares = locate_on_boundary(grid, flux.points, flux.label)
    on_flows = [(flux.numbers[owners], cells * m + facets, shares / grid.facet_areas[grid.facets[cells, facets]])]
    totals = of_kind("total_flux", "cumulative")
    for number, side in zip(totals.numbers, totals.first_holding(sides, "side"), strict=True):
        slots = np.flatnonzero(np.isin(grid.facets, side) & grid.exterior[grid.facets])
        on_flows.append((np.full(len(slots), number), slots, np.ones(len(slots))))

    value = of_kind("value")
    owners, cells, shares = locate(grid, value.points, value.label)
    rows, taps = value.numbers[owners], np.arange(len(cells))
    on_values = [(rows, cells, shares)]
    means = of_kind("mean")
    for number, region in zip(means.numbers, means.first_holding(regions, "region"), strict=True):
        volumes = grid.volumes[region]
        on_values.append((np.full(len(region), number), region, volumes / total(grid.comm, volumes.sum())))

    offsets = points[rows] - grid.centres[cells]
    if anisotropy is not None:
        offsets /= anisotropy[cells]
    slopes = -np.einsum("pid,pd->pi", grid.mean_flux_weights(cells), offsets)
    columns = (cells[:, None] * m + np.arange(m)).ravel()
    return Sensors(
        comm=grid.comm,
        is_flux=np.isin(kinds, _OF_FLOWS),
        on_values=_matrix(on_values, (len(points), cell_count)),
        on_flows=_matrix(on_flows, (len(points), cell_count * m)),
        on_taps=_matrix([(taps.repeat(m), columns, slopes.ravel())], (len(taps), cell_count * m)),
        tap_weights=_matrix([(rows, taps, shares)], (len(points), len(taps))),
        tap_cells=cells,
    )


def _matrix(parts: list[tuple[Array, Array, Array]], shape: tuple[int, int]) -> sparse.csr_array:
    """From lists of rows, columns and entries."""
    rows, columns, entries = (np.concatenate(part) for part in zip(*parts, strict=True))
    return sparse.csr_array((entries, (rows, columns)), shape=shape)
