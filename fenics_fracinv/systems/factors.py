"""Which code factorises a system."""

from weakref import WeakKeyDictionary

from ..arrays import Array
from .dissection import Dissection, dissect
from .lanes import LaneFactor
from .mumps import MumpsFactor
from .system import Blocks, Factor, Skeleton

_plans: WeakKeyDictionary[Skeleton, Dissection] = WeakKeyDictionary()


def plan_of(skeleton: Skeleton) -> Dissection | None:
    """The skeleton's dissection, made once. A distributed one has none."""
    if skeleton.comm.size > 1:
        return None
    if skeleton not in _plans:
        _plans[skeleton] = dissect(skeleton)
    return _plans[skeleton]


def factorise(skeleton: Skeleton, conductance: Blocks, diagonal: Array, refine: bool = True) -> Factor:
    """`diagonal` is (values, 1), or on one rank (values, 8) for eight samples at once."""
    plan = plan_of(skeleton)
    if plan is None:
        return MumpsFactor(skeleton, conductance, diagonal, refine)
    return LaneFactor(skeleton, plan, conductance, diagonal, refine)
