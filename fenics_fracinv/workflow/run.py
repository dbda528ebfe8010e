"""What sampling hands to the results and the checks."""

from dataclasses import dataclass

from ..arrays import Array
from ..inference.draws import Draws
from ..inference.regularised import Estimate
from ..inference.target import Target
from ..systems.system import System


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """It holds all that needs the fine grid, so that nothing after it has to solve there."""

    target: Target
    """What was sampled."""
    reason: str
    draws: Draws
    estimate: Estimate | None
    failed: float
    """The share of the sampler's solves that failed."""
    checked: Array
    """Coefficients of equally weighted draws ..."""
    predictions: Array
    """... and the predictions there: by the fine model, or by a coarse one that has passed its check."""
    best: Array
    """(d,) the coefficients of the highest mode ..."""
    fit: Array
    """... and the fine model's predictions there."""
    stand_in: Target
    """For derivatives near `best`: a coarse model that is corrected to the fine one, or the fine one itself."""
    system: System
    """The one that `stand_in` is made from."""
    spare_solves: int
    """How many fine samples the checks may spend."""
    error: float | None = None
    """The deviation of the coarse model's log-likelihood error over the posterior, unless it was removed."""
    divergence: float | None = None
