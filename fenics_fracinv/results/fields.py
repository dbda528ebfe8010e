"""The part of a Posterior that describes unknown fields, cell by cell."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fem.grid import Grid
from ..inference.draws import Draws
from ..io.netcdf import Groups
from ..model.problem import Statement
from ..model.unknowns import Unknowns
from .assembly import Part
from .draws import prior_points
from .intervals import blocks

_KEPT_VALUES = 1_000_000  # draws times cells, within the next two limits on the draws
_FEWEST_KEPT, _MOST_KEPT = 3, 20
_MOST_OUTLINES = 100_000  # finer cells are under a pixel wide
_INFORMED = 0.5  # of the prior's variance is left, where the data weigh as much as the prior
_DRAWS_A_MODE = 15  # with fewer, chance alone puts eigenvalues of the draws' covariance below that


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldPosterior:
    """One field on this rank's cells: the log of a coefficient, its base included, or an addend itself."""

    logarithmic: bool
    mean: Array
    sd: Array
    prior_mean: Array
    prior_sd: Array
    draws: Array
    """(kept, cells) equally weighted, and far apart in the run."""
    informed: int | None
    """The number of directions in which the data at least halve the prior's variance."""
    modes: int | None = None
    """None for a whole field."""
    variance_kept: float = 1.0


def kept_draws(cell_count: int) -> int:
    """How many draws of each field are enough to look at, and cheap to store."""
    return int(np.clip(_KEPT_VALUES // cell_count, _FEWEST_KEPT, _MOST_KEPT))


def _moments(basis: Array, coefficients: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and deviation (cells,) of basis (cells, k) times weighted `coefficients` (draws, k)."""
    mean = weights @ coefficients
    covariance = ((coefficients - mean).T * weights) @ (coefficients - mean)
    variance = np.empty(len(basis))
    for block in blocks(*basis.shape):
        variance[block] = np.einsum("ck,ck->c", basis[block] @ covariance, basis[block])
    return basis @ mean, np.sqrt(variance.clip(0))


def _informed(normal: Array, weights: Array, ess: float) -> int | None:
    """From draws (draws, modes) of variables that are standard normal under the prior."""
    if ess < _DRAWS_A_MODE * normal.shape[1] or not np.isfinite(normal).all():
        return None
    centred = normal - weights @ normal
    return int((np.linalg.eigvalsh((centred.T * weights) @ centred) < _INFORMED).sum())


def expanded_fields(
    grid: Grid, unknowns: Unknowns, draws: Draws, rng: np.random.Generator
) -> dict[str, FieldPosterior]:
    """The fields that have `modes`. Each is linear in its coefficients, so only the kept draws are ever formed."""
    if not unknowns.expansions:
        return {}
    alive = draws.weights > 1e-14
    points, weights = draws.points[alive], draws.weights[alive]
    half = prior_points(unknowns.prior, rng)
    before = unknowns.prior.physical(np.vstack([half, -half]))  # mirrored, so that a heavy tail cannot move the mean
    after = unknowns.prior.physical(points)
    normal = unknowns.prior.standardise(points)
    count = kept_draws(grid.cell_count)
    kept = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count * weights.sum())
    found = {}
    for name, expansion in unknowns.expansions.items():
        part = getattr(unknowns.map, name)
        base = np.log(part.base)
        mean, sd = _moments(part.basis, part.exponents(after), weights)
        prior_mean, prior_sd = _moments(part.basis, part.exponents(before), np.full(len(before), 1 / len(before)))
        found[name] = FieldPosterior(
            logarithmic=True,
            mean=base + mean,
            sd=sd,
            prior_mean=base + prior_mean,
            prior_sd=prior_sd,
            draws=base + part.exponents(after[kept]) @ part.basis.T,
            informed=_informed(normal[:, unknowns.prior.columns[name]], weights, draws.ess),
            modes=expansion.basis.shape[1],
            variance_kept=expansion.variance_kept,
        )
    return found


def _shapes(statement: Statement) -> dict[str, Array]:
    """What a map needs of the cells beside their centres, unless those form a tensor grid."""
    grid = statement.domain.grid
    if grid.tensor_shape or grid.dimension == 1:
        return {}
    if grid.dimension == 2 and grid.cell_count <= _MOST_OUTLINES:
        return {"outline": statement.domain.outlines()}
    return {"radius": grid.gather(grid.radii)}


def _by_axis(points: Array) -> dict[str, Array]:
    return dict(zip("xyz", points.T, strict=False))


def _wells(statement: Statement) -> Array:
    """(any, dimension) the places of the wells of every experiment."""
    dimension = statement.domain.grid.dimension
    places = [np.ravel(well.at)[:dimension] for loads in statement.experiments.values() for well in loads.wells]
    return np.unique(np.array(places, dtype=float).reshape(-1, dimension), axis=0)


def of_fields(
    statement: Statement, fields: Mapping[str, FieldPosterior], scalars: Mapping[str, Array] | None = None
) -> Part:
    """Every rank of the grid must call this. `scalars` (kept,) are the other unknowns at the fields' draws."""
    if not fields:
        return Part()
    grid = statement.domain.grid
    wells = _wells(statement)
    groups: Groups = {
        "fields": _by_axis(grid.gather(grid.centres)),
        "prior_fields": {},
        "prior_field_deviations": {},
        "field_draws": dict(scalars or {}),
        "cells": _shapes(statement),
        "bounds": _by_axis(grid.bounds),
        "wells": _by_axis(wells) if len(wells) else {},
    }
    summary = {}
    for name, field in fields.items():
        stem = f"log_{name}" if field.logarithmic else name
        groups["fields"] |= {f"{stem}_mean": grid.gather(field.mean), f"{stem}_sd": grid.gather(field.sd)}
        groups["prior_fields"][name] = grid.gather(field.prior_mean)
        groups["prior_field_deviations"][name] = grid.gather(field.prior_sd)
        groups["field_draws"][name] = grid.gather(field.draws.T).T
        summary[name] = {"modes": field.modes, "variance_kept": field.variance_kept, "informed": field.informed}
    return Part({"fields": summary}, groups)
