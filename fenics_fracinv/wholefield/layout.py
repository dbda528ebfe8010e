"""The unknowns of this route: which are allowed, and where each stands in a vector of physical parameters."""

import re
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..errors import InputError, located, suggest
from ..limits import check_limit
from ..model.coefficients import Places
from ..model.expansion import check_lengths
from ..model.problem import Statement
from ..priors.joint import Joint
from ..priors.specs import Field, Prior

WHOLE = "a field with no modes, or on a weight, a source or an initial state"
"""What takes this route, for messages."""
ADDENDS = ("source", "initial")
"""The fields that are added to a load, and so enter the readings linearly."""


def is_whole(priors: Mapping[str, Prior]) -> bool:
    """Whether these unknowns take this route. A `profile` does, which is refused here if it is out of place."""
    if not isinstance(priors, Mapping):
        return False
    fields = {name: prior for name, prior in priors.items() if isinstance(prior, Field)}
    return any(
        prior.modes is None or prior.profile is not None or name in ADDENDS or re.fullmatch(r"weight_\d+", str(name))
        for name, prior in fields.items()
    )


class Layout:
    """A vector holds the scalars and the coefficients of any modes, as `joint` has them, and then each field's cells.

    A field's entries are the log of its factor, or its addend.
    """

    def __init__(self, priors: Mapping[str, Prior], cell_count: int) -> None:
        self.priors = dict(priors)
        self.joint = Joint(priors)
        self.field_priors = {name: prior for name, prior in priors.items() if isinstance(prior, Field)}
        self.scalars = {name: int(own[0]) for name, own in self.joint.columns.items() if name not in self.field_priors}
        starts = self.joint.size + cell_count * np.arange(len(self.field_priors))
        self.fields = {n: slice(start, start + cell_count) for n, start in zip(self.field_priors, starts, strict=True)}
        self.size = self.joint.size + cell_count * len(self.fields)

    @property
    def is_linear(self) -> bool:
        """Whether the fields are Gaussian addends, all of them."""
        return all(
            name in ADDENDS and prior.hyperprior is None and prior.coefficients == "gaussian"
            for name, prior in self.field_priors.items()
        )


def stated_values(statement: Statement) -> dict[str, Array]:
    """The equation's coefficients in each cell, by the name of the unknown that would replace each."""
    quantities = {**statement.coefficients, **statement.terms.named()}
    return {name: quantity.stated for name, quantity in quantities.items()}


def check_statement(statement: Statement) -> None:
    """The model needs a symmetric system of plain cells, on one rank."""
    if statement.carried is not None:
        raise InputError(f"a velocity does not work with {WHOLE}.")
    if statement.boundary.reservoirs:
        raise InputError(f"a reservoir (storage or resistance beside total_flux) does not work with {WHOLE}.")
    if statement.domain.grid.comm.size > 1:
        raise InputError(
            f"a mesh that is distributed over ranks does not work with {WHOLE}. Set parallel.ranks_per_mesh = 1, or "
            "pass distribute=False; the ranks then share the chains."
        )


def check_fields(statement: Statement, priors: Mapping[str, Field]) -> None:
    stated, cells = stated_values(statement), Places.cells(statement.domain)
    known = [name for name in stated if not name.startswith(("order", "tempering"))] + list(ADDENDS)
    for name, prior in priors.items():
        with located(f"unknowns.{name}"):
            if name not in known:
                raise InputError(f"cannot have a field prior. {suggest(name, known)}")
            if prior.profile is not None and name != "source":
                raise InputError("profile belongs to a field on the source. Remove it.")
            check_lengths(statement.domain.grid, prior)
            check_limit("cells of a whole field", statement.domain.grid.cell_count)
            if name not in ADDENDS:
                zero = f"the field multiplies {name}, which is 0 at {{where}}. Make it positive."
                cells.require(stated[name] > 0, lambda _, complaint=zero: complaint)  # type: ignore[misc]
