"""What the fine grid may be used for, and which coarse models are tried. All follows from sizes, never a clock."""

from dataclasses import dataclass

import numpy as np

from ...fem.grid import Grid
from ...model.unknowns import Unknowns
from ...reduction.options import GMsFEM
from ...reduction.partition import default_lattice

# Costs are in cells of a 2D sample, each about a microsecond on a small mesh and two on a large one.
_FILL_IN_3D = 5_000  # cells at which a factorisation in 3D costs as much again as all the rest
_FIRST_CHECK = 800_000
_WHOLE_CHECK = 20_000_000
_SPARE = 400_000
_CHEAP_CHECK = 2_000  # draws, where they cost nothing; the divergence that is reported needs that many
_QUICK_SAMPLE = 20_000  # up to here, reweighting by fine solves is quicker than a second coarse model
_DEAREST_SAMPLE = 250_000  # beyond it, sampling the fine grid takes over a quarter of an hour
_CHEAPEST_SAMPLE = 2_000  # below it, a coarse sample costs about as much
_CHEAPEST_GENERAL_SAMPLE = 20_000  # the general model's coarse samples visit the fine grid
_CHEAPEST_ENRICHED = 10_000  # on fewer cells, a richer coarse sample is hardly cheaper than a fine one
_CHEAPEST_THIRD = 100_000

_WIDTH_POWER = 0.62  # a coarse cell is (cells along an axis)^this wide, which evens its offline and its online cost
_CELLS_A_MODE = 2  # coarse cells, so that each sees only a smooth piece of the field
_NARROWEST = {2: 10, 3: 6}  # fine cells across a coarse one
_BASIS = {2: 4, 3: 6}
_REFINED = 0.7  # the width of the second model's cells over the first one's


@dataclass(frozen=True, kw_only=True)
class Allowance:
    """Numbers of fine samples."""

    first_check: int
    whole_check: int
    spare: int
    """For the doubts."""
    anchors: int
    """Jacobians, for each coarse model."""
    is_quick: bool
    can_sample: bool


def sample_cost(grid: Grid) -> float:
    return grid.cell_count * (1 + grid.cell_count / _FILL_IN_3D if grid.dimension == 3 else 1)


def allowance_for(grid: Grid, *, cheap: bool, has_budget: bool) -> Allowance:
    """`cheap` fine samples cost nothing that depends on the mesh. A user who sets a budget has agreed to spend it."""
    cost = 1 if cheap else sample_cost(grid)
    return Allowance(
        first_check=_CHEAP_CHECK if cheap else int(np.clip(_FIRST_CHECK / cost, 4, 32)),
        whole_check=_CHEAP_CHECK if cheap else int(np.clip(_WHOLE_CHECK / cost, 8, 256)),
        spare=int(min(_SPARE / cost, 256)),
        anchors=3 if cost <= _DEAREST_SAMPLE else 2,
        is_quick=cost <= _QUICK_SAMPLE,
        can_sample=cost <= _DEAREST_SAMPLE or has_budget,
    )


def ladder(grid: Grid, unknowns: Unknowns, *, general: bool) -> list[GMsFEM]:
    """The coarse models that "auto" tries in turn; none if they would not pay. The `general` model's u is constant."""
    dimension, cost = grid.dimension, sample_cost(grid)
    if dimension == 1 or cost < (_CHEAPEST_GENERAL_SAMPLE if general else _CHEAPEST_SAMPLE):
        return []
    modes = max((expansion.basis.shape[1] for expansion in unknowns.expansions.values()), default=1)
    balanced = grid.cell_count ** (_WIDTH_POWER / dimension)
    resolving = (grid.cell_count / (_CELLS_A_MODE * modes)) ** (1 / dimension)
    width = max(min(balanced, resolving), _NARROWEST[dimension])
    degree = 2 if "reaction" in unknowns.expansions and dimension == 2 else 1  # the reaction multiplies u itself
    steps = [(width, _BASIS[dimension], degree), (_REFINED * width, 2 * _BASIS[dimension], 2)]
    steps = steps[: 2 if cost >= _CHEAPEST_ENRICHED else 1]
    if dimension == 2 and cost >= _CHEAPEST_THIRD:
        steps.append((_REFINED**3 * width, 2 * _BASIS[dimension], 2))
    return [
        GMsFEM(coarse_cells=default_lattice(grid, width), basis=basis, degree=0 if general else degree)
        for width, basis, degree in steps
    ]
