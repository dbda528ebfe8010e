"""The derivative of a reading at each node: minus the adjoint, times the derivative of the equations at the state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...parallel import total
from ...systems.system import Load, System
from ...systems.transport import packed, unpacked
from ..dual import Dual
from .krylov import Expansion
from .medium import Medium, Setting
from .readings import Readings

_VALUES_AT_ONCE = 2_000_000  # fine facets of cells, times nodes


@dataclass(frozen=True, eq=False)
class Sample:
    system: System
    setting: Setting
    medium: Medium
    readings: Readings
    is_initial: Sequence[bool]
    loads: Sequence[tuple[Load, dict[int, Load]]]
    """Each pattern's fine load, and its slopes."""


def sensitivities(
    sample: Sample, symbol: Dual, pattern: int, state: Expansion, adjoint: Expansion, cotangent: Array
) -> dict[int, Array]:
    """By column, complex (nodes,). The adjoint is that of the readings times `cotangent` (readings, nodes)."""
    grid, count = sample.system.grid, cotangent.shape[1]
    width = max(1, _VALUES_AT_ONCE // (grid.cell_count * grid.facets.shape[1]))
    slopes: dict[int, Array] = {}
    for first in range(0, count, width):
        nodes = slice(first, first + width)
        z = symbol.linear(lambda values, part=nodes: values[0, :, part])  # type: ignore[misc]
        for column, slope in _shares(sample, z, pattern, state.at(nodes), adjoint.at(nodes), cotangent[:, nodes]):
            slopes.setdefault(column, np.zeros(count, dtype=complex))[nodes] += slope
    columns = sorted(slopes)
    sums = total(grid.comm, np.reshape([slopes[column] for column in columns], (-1, count)).astype(complex).view(float))
    return dict(zip(columns, sums.view(complex), strict=True))


def _against(part: Dual, density: Array) -> Iterator[tuple[int, Array]]:
    """Each of a coefficient's slopes, summed against the reading's derivative by it (its shape, nodes)."""
    parts = np.ascontiguousarray(density).reshape(-1, density.shape[-1]).view(float)
    for column, slope in part.slopes.items():
        yield column, (slope.ravel() @ parts).view(complex)


def _shares(
    sample: Sample, symbol: Dual, pattern: int, state: Array, adjoint: Array, cotangent: Array
) -> Iterator[tuple[int, Array]]:
    """(column, this rank's share). The names follow the equations in systems/transport.py."""
    system, medium, classes = sample.system, sample.medium, sample.setting.classes
    m = system.skeleton.traces.shape[1]
    values, flows, inside = unpacked(state, m)
    of_balance, of_flux, of_skin, of_traces = unpacked(adjoint, m)
    diffusive = flows if medium.carried is None else flows - medium.carried.value[0, ..., None] * inside
    resistivity = medium.resistivity.value[0, :, None]

    if medium.resistivity.slopes:
        yield from _against(medium.resistivity, _by_resistivity(sample, of_flux, diffusive, cotangent))
    for axis, share in enumerate(medium.shares):
        assert sample.setting.axis_masses is not None
        yield from _against(
            share, -resistivity * (of_flux * (sample.setting.axis_masses[axis] @ diffusive)).sum(axis=1)
        )
    if medium.carried is not None and medium.carried.slopes:
        by_carried = resistivity[..., None] * (system.grid.mass @ of_flux) + sample.setting.open[..., None] * of_traces
        yield from _against(medium.carried, by_carried * inside)
    if medium.skin is not None and medium.skin.slopes:
        yield from _against(medium.skin, of_skin * flows)

    load, load_slopes = sample.loads[pattern]
    fine_balance = system.spread(of_balance)
    stored = system.grid.volumes[:, None] * system.spread(values)
    if medium.reaction.slopes:
        yield from _against(medium.reaction, -fine_balance * stored)
    by_symbol = fine_balance * (load.source - stored if sample.is_initial[pattern] else -stored)
    for column, slope in symbol.slopes.items():
        yield column, by_symbol.sum(axis=0) * slope[0] if len(slope) == 1 else (by_symbol * slope[classes]).sum(axis=0)
    for column, change in load_slopes.items():
        source, drive, outflow = unpacked(packed(change, m)[0], m)
        by_source = source @ (of_balance * symbol.value[classes] if sample.is_initial[pattern] else of_balance)
        yield column, by_source + np.tensordot(outflow, of_traces, 2) - np.tensordot(drive, of_skin, 2)


def _by_resistivity(sample: Sample, of_flux: Array, diffusive: Array, cotangent: Array) -> Array:
    """(fine cells, nodes)"""
    system, sensors = sample.system, sample.system.sensors
    real = system.resistance_gradient([(of_flux.real, diffusive.real), (-of_flux.imag, diffusive.imag)])
    imaginary = system.resistance_gradient([(of_flux.real, diffusive.imag), (of_flux.imag, diffusive.real)])
    density = -(real + 1j * imaginary)
    if sample.readings.has_taps:
        taps = sensors.on_taps @ diffusive.reshape(-1, diffusive.shape[-1])
        np.add.at(density, sensors.tap_cells, taps * (sensors.tap_weights.T @ cotangent[: len(sensors.is_flux)]))
    return density
