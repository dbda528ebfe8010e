"""A field prior on a grid."""

from functools import partial

import numpy as np

from ..errors import InputError
from ..fem.grid import Grid
from ..limits import check_limit
from ..parallel import total
from ..priors.karhunen_loeve import Expansion, karhunen_loeve
from ..priors.specs import Field


def expand(grid: Grid, prior: Field) -> Expansion:
    if prior.modes is None or prior.covariance != "gaussian":
        raise InputError("only a Gaussian covariance with modes has a basis.")
    lengths = np.ravel(prior.length)
    if len(lengths) not in (1, grid.dimension):
        raise InputError(f"length has {len(lengths)} numbers, but the mesh is {grid.dimension}D.")
    if prior.modes > grid.cell_count:
        raise InputError(f"there are more modes than the mesh's {grid.cell_count:,} cells. Ask for fewer.")
    check_limit("basis values (cells times modes)", grid.cell_count * prior.modes)
    lengths = np.broadcast_to(lengths, grid.dimension).tolist()
    return karhunen_loeve(
        grid.centres, grid.volumes, grid.bounds, lengths, prior.std, prior.modes, partial(total, grid.comm)
    )
