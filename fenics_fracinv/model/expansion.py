"""A field prior on a grid."""

from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..fem.grid import Grid
from ..limits import check_limit
from ..parallel import total
from ..priors.karhunen_loeve import Expansion, karhunen_loeve, leading_modes
from ..priors.roots import correlator_of, root_of
from ..priors.specs import Field


def check_lengths(grid: Grid, prior: Field) -> None:
    if (count := np.size(prior.length)) not in (1, grid.dimension):
        raise InputError(f"length has {count} numbers, but the mesh is {grid.dimension}D.")


def expand(grid: Grid, prior: Field) -> Expansion:
    """The Karhunen-Loève basis on this rank's cells."""
    if prior.modes is None:
        raise InputError("a field with no modes is whole, and has no basis. Give modes.")
    check_lengths(grid, prior)
    if prior.modes > grid.cell_count:
        raise InputError(f"there are more modes than the mesh's {grid.cell_count:,} cells. Ask for fewer.")
    check_limit("basis values (cells times modes)", grid.cell_count * prior.modes)
    if prior.covariance == "gaussian":
        lengths = np.broadcast_to(prior.length, grid.dimension).tolist()
        return karhunen_loeve(
            grid.centres, grid.volumes, grid.bounds, lengths, prior.std, prior.modes, partial(total, grid.comm)
        )
    centres = grid.gather(grid.centres)
    correlate = correlator_of(prior, centres, grid.tensor_shape)
    whole = leading_modes(correlate, centres, grid.gather(grid.volumes), grid.bounds, prior.std, prior.modes)
    return Expansion(whole.basis[grid.numbers], whole.variance_kept)


def dropped_samples(grid: Grid, prior: Field, basis: Array, count: int, rng: np.random.Generator) -> Array:
    """(cells, count) draws on this rank's cells of the part of a Gaussian field that the modes in `basis` leave out.

    The modes are orthogonal under the cells' volumes, so that part is a whole draw less its projection on them.
    """
    root = root_of(prior, grid.gather(grid.centres))
    draws = prior.std * root.colour(rng.standard_normal((count, root.size))).T[grid.numbers]
    overlaps = total(grid.comm, basis.T @ (grid.volumes[:, None] * draws))
    norms = total(grid.comm, np.einsum("c,cm,cm->m", grid.volumes, basis, basis))
    return draws - basis @ (overlaps / norms[:, None])
