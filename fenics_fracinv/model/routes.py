"""The choice of the fastest exact forward model."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..forward.general.chain import is_chain
from ..forward.modal import is_modal
from ..forward.parameters import ParameterMap
from ..systems.system import System
from .loads import Drive
from .quantities import Quantity
from .statement import Statement

type Route = Literal["modal", "field", "general"]


def route_of(statement: Statement, fine: System, mapping: ParameterMap, drives: Sequence[Drive]) -> Route:
    boundary = statement.boundary
    quantities = [*statement.coefficients.values(), *statement.terms.named().values(), *statement.anisotropy]
    is_moved = any(part.names & mapping.named.keys() for part in [*quantities, boundary.skin] if part is not None)
    if statement.general_features or mapping.regional or is_moved or _has_moving_load(drives):
        return "general"
    is_scaled = len(mapping.diffusivity.columns) > 0
    if is_modal(fine, mapping) and not (is_scaled and fine.skin is not None):
        return "modal"
    is_plain = fine.skin is None and not mapping.tempered
    return "general" if is_chain(fine) and not is_plain else "field"


def _has_moving_load(drives: Sequence[Drive]) -> bool:
    return any(pattern.moving for drive in drives for pattern in drive.patterns)


def coarse_refusal(statement: Statement, mapping: ParameterMap, drives: Sequence[Drive]) -> str | None:
    skin, named = statement.boundary.skin, mapping.named.keys()
    refused = {
        "a velocity": statement.carried is not None,
        "an unknown in the anisotropy": any(axis.names & named for axis in statement.anisotropy),
        "an unknown in a resistance": skin is not None and skin.names & named,
        "an unknown in the shape of a load": _has_moving_load(drives),
    }
    return next((name for name, is_stated in refused.items() if is_stated), None)


def keeps_modes(statement: Statement, mapping: ParameterMap) -> bool:
    """Whether the symbol and the reaction are uniform, and the unknowns at most scale the rest of the medium."""
    named, skin = mapping.named.keys(), statement.boundary.skin
    diffusivity, reaction = statement.coefficients["diffusivity"], statement.coefficients["reaction"]

    def moves_as_one(quantity: Quantity) -> bool:
        formulas = quantity.given(named).formulas
        return all(len(part.rows) == len(quantity.fixed) and not part.expression.variables for part in formulas)

    uniform = [reaction, *statement.terms.named().values()]
    is_scaled = len(mapping.diffusivity.columns) > 0 or bool(diffusivity.names & named)
    return (
        statement.carried is None
        and not mapping.regional
        and all(moves_as_one(part) and not statement.varies(part) for part in uniform)
        and np.ptp(mapping.reaction.base) == 0
        and moves_as_one(diffusivity)
        and all(part.is_scalar or not len(part.columns) for part in (mapping.diffusivity, mapping.reaction))
        and not any(axis.names & named for axis in statement.anisotropy)
        and (skin is None or not (is_scaled or skin.names & named))
    )
