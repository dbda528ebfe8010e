"""What both ways of sampling a whole field return."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .layout import Layout

_KEPT_VALUES = 3_000_000  # draws times cells, within the next two limits on the draws
_FEWEST_KEPT, _MOST_KEPT = 16, 256


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    sampler: str
    poles: int
    scalars: Array
    """(chains, draws, scalars) their standard normal variables, equally weighted."""
    mean: Array
    """(fields, cells) as `Medium.shown` gives them, and so is `sd`."""
    sd: Array
    kept: Array
    """(about `kept_count`, size) whole draws of x."""
    predictions: Array
    """(any, n) the readings at some draws, and `predicted_at` (any, joint size) the physical scalars there."""
    predicted_at: Array
    ess: float
    objections: list[str]
    figures: dict[str, float | None] = field(default_factory=dict)
    evidence: tuple[float, float] | None = None


def kept_count(layout: Layout) -> int:
    return int(np.clip(_KEPT_VALUES // layout.size, _FEWEST_KEPT, _MOST_KEPT))
