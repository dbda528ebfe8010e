"""Mass matrices that are exact for the simplest solutions, on cells where those of RT0 are not.

Take k solutions u. Let N (m, k) be the outflows of their gradients, and R (m, k) their values on the facets less
those at the cell's centre. They are exact if the mass matrix has M N = R. Where K = N^T R is symmetric,

    M = R K^-1 R^T + P^T M_RT0 P,    P = I - N K^-1 R^T

has that, is symmetric and positive, and is M_RT0 itself if that was exact already.

| cells | solutions |
|---|---|
| warped hexahedra | x, y and z |
| axisymmetric | ln r, which is the flow to a well, and z; on the axis, z alone |
| rings or shells from the centre | r^2 |
"""

import numpy as np
from scipy.special import xlog1py

from ..arrays import Array
from ..errors import InputError
from .grid import Grid
from .shapes import flux_weights, outward


def finish_masses(grid: Grid, mass: Array, axis: int | None = None) -> None:
    """Turn M_RT0 (cells, m, m) into M, in place. With `axis`, both are the shares of the flux's component along it."""
    if not grid.warped and grid.girths is None:
        return
    # A facet on the axis has no outflow. Any diagonal entry lets its cell's matrix be inverted.
    cells, facets = np.nonzero(grid.on_axis[grid.facets])
    mass[cells, facets, facets] = np.einsum("cii->c", mass[cells])
    with np.errstate(invalid="ignore"):
        _make_exact(grid, mass, axis)
    if (folded := np.flatnonzero(~np.isfinite(mass).all(axis=(1, 2)))).size:
        raise InputError(f"the mesh's cell at {grid.centres[folded[0]].tolist()} is too distorted. Mesh it again.")


def _make_exact(grid: Grid, mass: Array, axis: int | None) -> None:
    offsets = grid.facet_centres[grid.facets] - grid.centres[:, None]
    directions = outward(offsets, grid.facet_normals[grid.facets])
    normals = directions * grid.facet_areas[grid.facets, None]
    wanted = np.arange(grid.dimension) == axis if axis is not None else np.ones(grid.dimension, dtype=bool)
    if grid.girths is None:
        mass[:] = _mimetic(mass, offsets, normals, wanted)
        return
    radii, centres = grid.facet_centres[grid.facets, :1], grid.centres[:, None, :1]
    if grid.dimension == 1:
        mass[:] = _mimetic(mass, (radii**2 - centres**2) / 2, normals * radii, wanted)
        return
    on = grid.on_axis[grid.facets].any(axis=1)
    mass[on] = _mimetic(mass[on], offsets[on, :, 1:], normals[on, :, 1:], wanted[1:])
    off = ~on
    lengths = grid.facet_areas[grid.facets[off], None] / grid.girths[grid.facets[off], None]
    spreads = lengths * np.abs(directions[off, :, 1:]) / (2 * radii[off])
    # ln r is scaled by the centre's radius, so that both solutions have a gradient of about 1.
    offsets[off, :, :1] = centres[off] * (np.log(radii[off] / centres[off]) + _mean_logarithm(spreads))
    normals[off, :, :1] *= centres[off] / radii[off]
    mass[off] = _mimetic(mass[off], offsets[off], normals[off], wanted)


def _mean_logarithm(spreads: Array) -> Array:
    """The mean of ln r from 1 - spread to 1 + spread, with the weight r. That mean makes K diagonal."""
    e = spreads.clip(1e-100, 1)
    return (xlog1py((1 + e) ** 2, e) - xlog1py((1 - e) ** 2, -e)) / (4 * e) - 0.5


def _mimetic(mass: Array, rises: Array, outflows: Array, wanted: Array) -> Array:
    """From M_RT0, R and N. Only the `wanted` (k,) solutions have a share in the first term."""
    weights = flux_weights(rises, outflows)
    rest = np.eye(mass.shape[1]) - outflows @ weights.swapaxes(1, 2)
    moments = outflows.swapaxes(1, 2) @ rises
    scales, directions = np.linalg.eigh((moments + moments.swapaxes(1, 2)) / 2)
    root = (directions * np.sqrt(scales)[:, None]) @ directions.swapaxes(1, 2)
    exact = (weights @ root)[:, :, wanted]  # R K^-1/2
    return exact @ exact.swapaxes(1, 2) + rest.swapaxes(1, 2) @ mass @ rest
