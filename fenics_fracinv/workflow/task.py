"""An inverse problem, checked and ready to be sampled."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from ..arrays import Array
from ..inference.evaluator import ForwardModel
from ..inference.settings import Settings
from ..inference.target import Target
from ..model.discrete import Discrete
from ..model.unknowns import Unknowns
from ..reduction.options import GMsFEM
from ..systems.system import System


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    discrete: Discrete
    unknowns: Unknowns
    settings: Settings
    reduction: GMsFEM | str
    start: Array | None
    """Coefficients from which the paper's methods seek the MAP point, in place of the best mode."""
    fine: Target
    model_on: Callable[[System], ForwardModel]
    """The model of the readings on the fine system or a coarse one."""
    ignore: Collection[str]
    """The checks that the user waives."""
    at_median: Callable[[], Array]
    """The fine predictions at the prior's median, which are made once."""
    tolerance: float
    """Of a model's series, relative to the state."""
    route: str
    """The kind of forward model: "modal", "field" or "general"."""
    coarse_refusal: str | None
    """What keeps that model off a coarse system, if anything does."""
