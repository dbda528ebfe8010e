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


@dataclass(frozen=True, eq=False)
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
