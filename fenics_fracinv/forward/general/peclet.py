"""Contours that suit each sample's Péclet number."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...fractional.contour import Contour
from ...parallel import total
from ...systems.system import System
from ..recorded import RowModel
from .medium import Setting

MOST_PECLET = 20_000.0
"""A contour then has thousands of nodes."""
_SLABS = 64  # along each axis of a mesh in 2D or 3D


class PecletGauge:
    """Bounds the integral of velocity . dx / diffusivity along a path that does not turn back.

    Each axis is cut into slabs, and each slab counts with its largest velocity over diffusivity. In 1D a slab is a
    cell, and with `up_to_sensors` those downstream of every sensor do not count.
    """

    def __init__(self, system: System, setting: Setting, *, up_to_sensors: bool) -> None:
        self._setting, self._grid = setting, system.grid
        grid = system.grid
        offsets = grid.facet_centres[grid.facets] - grid.centres[:, None]
        fits = np.linalg.pinv(offsets)  # from velocity . offset at each facet to the velocity
        masses = grid.mass[None] if setting.axis_masses is None else setting.axis_masses
        self._to_rates = np.einsum("cdi,acij->adjc", fits, masses)
        self._slabs = [self._slabs_along(axis) for axis in range(grid.dimension)]
        self._lengths = np.ptp(offsets[:, :, 0], axis=1)
        self._upstream = np.ones((2, len(grid.volumes)))
        if up_to_sensors and not setting.ports.any():
            sensors, x = system.sensors, grid.centres[:, 0]
            read = x[np.append(sensors.on_values.indices, sensors.on_flows.indices // 2)]
            self._upstream = np.array([x <= read.max(), x >= read.min()])

    def _slabs_along(self, axis: int) -> tuple[Array, Array]:
        """The slab of each cell, and the slabs' widths."""
        grid = self._grid
        centres = np.unique(grid.gather(grid.centres[:, axis]).round(12))
        cuts = ((centres[1:] + centres[:-1]) / 2)[:: len(centres) // _SLABS + 1]
        return np.searchsorted(cuts, grid.centres[:, axis]), np.diff(
            [grid.bounds[0, axis], *cuts, grid.bounds[1, axis]]
        )

    def __call__(self, parameters: Array) -> Array:
        medium = self._setting.medium(parameters, False)
        assert medium.carried is not None
        shares = [share.value[:, None] for share in medium.shares] or [np.ones(())]
        carried = medium.carried.value.swapaxes(1, 2)[:, None]
        rates = sum(
            share * (matrix * carried).sum(axis=2) for share, matrix in zip(shares, self._to_rates, strict=True)
        )
        rates = rates * medium.resistivity.value[:, None]  # (batch, axes, cells)
        if self._grid.dimension == 1:
            forward, backward = self._upstream * self._lengths
            return total(self._grid.comm, np.maximum(rates[:, 0], 0) @ forward + np.maximum(-rates[:, 0], 0) @ backward)
        peclet = np.zeros(len(parameters))
        for axis, (slab, widths) in enumerate(self._slabs):
            largest = np.zeros((len(widths), len(parameters)))
            np.maximum.at(largest, slab, np.abs(rates[:, axis]).T)
            peclet += widths @ total(self._grid.comm, largest, MPI.MAX)
        return peclet

    def is_fixed(self, size: int) -> bool:
        """Whether none of the `size` parameters moves it."""
        with np.errstate(all="ignore"):
            medium = self._setting.medium(np.ones((1, size)), True)
        return not any(part.slopes for part in (medium.resistivity, medium.carried, *medium.shares) if part is not None)

    def stated_contour(self, contour: Contour, size: int) -> Contour:
        peclet = float(self(np.ones((1, size)))[0])
        if not peclet <= MOST_PECLET:
            raise InputError(
                f"velocity: the Péclet number across the mesh is {peclet:,.0f}, and the limit is {MOST_PECLET:,.0f}. "
                "Use a shorter domain, or a time step."
            )
        return contour.suited_to(peclet)


class LadderedModel:
    """Sends each sample to the model on its own rung of a ladder of contours. One beyond the ladder fails."""

    def __init__(self, build: Callable[[Contour], RowModel], contour: Contour, gauge: PecletGauge) -> None:
        self._build, self._contour, self._gauge = build, contour, gauge
        self._lowest = build(contour)
        self._models = {contour: self._lowest}
        self.name, self.chunk = self._lowest.name, self._lowest.chunk
        self.threaded, self.cheap = self._lowest.threaded, self._lowest.cheap

    def _groups(self, parameters: Array) -> Iterator[tuple[Array, RowModel, Array]]:
        """(samples, their model, their parameters). Those that fail have NaN for parameters."""
        peclet = self._gauge(parameters)
        failed = ~(peclet <= MOST_PECLET)
        parameters = np.where(failed[:, None], np.nan, parameters)
        distinct, index = np.unique(np.where(failed, 0, peclet), return_inverse=True)
        contours = np.array([self._contour.suited_to(value).peclet for value in distinct.tolist()])[index]
        for rung in np.unique(contours).tolist():
            contour = replace(self._contour, peclet=rung)
            if contour not in self._models:
                self._models[contour] = self._build(contour)
            samples = np.flatnonzero(contours == rung)
            yield samples, self._models[contour], parameters[samples]

    def predict(self, parameters: Array) -> Array:
        return _in_order([(samples, model.predict(own)) for samples, model, own in self._groups(parameters)])

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        parts = [(samples, *model.jacobian(own)) for samples, model, own in self._groups(parameters)]
        predicted = _in_order([(samples, values) for samples, values, _ in parts])
        return predicted, _in_order([(samples, slopes) for samples, _, slopes in parts])

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        parts = [(samples, *model.pullback(own)) for samples, model, own in self._groups(parameters)]
        predicted = _in_order([(samples, values) for samples, values, _ in parts])
        return predicted, lambda cotangent: _in_order([(rows, pull(cotangent[rows])) for rows, _, pull in parts])


def _in_order(parts: list[tuple[Array, Array]]) -> Array:
    samples, results = (np.concatenate(part) for part in zip(*parts, strict=True))
    return results[np.argsort(samples)]
