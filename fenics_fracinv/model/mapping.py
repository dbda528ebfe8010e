"""Where each unknown goes in the equation."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError, located
from ..forward.dual import Dual
from ..forward.parameters import CoefficientMap, ParameterMap, RegionalTerm
from ..parallel import total
from ..priors.joint import Joint
from ..priors.karhunen_loeve import Expansion
from ..priors.specs import Field
from .coefficients import Places
from .expansion import expand
from .quantities import Quantity
from .statement import Statement

COEFFICIENTS = ("diffusivity", "reaction")


def known_map(statement: Statement, *, tempered: bool = False) -> ParameterMap:
    """The map with no unknowns."""
    tempered = tempered or any(statement.tempering)
    terms = statement.orders + statement.weights + (statement.tempering if tempered else ())
    none = np.zeros(0, dtype=int)
    coefficients = (CoefficientMap.known(statement.diffusivity), CoefficientMap.known(statement.reaction))
    return ParameterMap(0, np.array(terms), none, none, *coefficients, tempered=tempered)


def parameter_map(statement: Statement, prior: Joint) -> tuple[ParameterMap, dict[str, Expansion]]:
    """The map, and the basis of each field."""
    columns = {name: int(entries[0]) for name, entries in prior.columns.items()}
    named = {name: column for name, column in columns.items() if name in statement.mentioned}
    whole, regional = {}, []
    is_tempered = any(rate.names & named.keys() for rate in statement.terms.tempering)
    for index, (term, quantity) in enumerate(statement.terms.named().items()):
        replaced = _Replaced(statement, term, quantity, named)
        for name in (name for name in columns if name.partition(".")[0] == term):
            with located(f"unknowns.{name}"):
                inside = replaced.add(name, "Give it one value, or multiply it by a parameter.")
            is_tempered |= term.startswith("tempering")
            if name == term:
                whole[index] = columns[name]
            else:
                regional.append(RegionalTerm(index, inside, columns[name]))
    if is_tempered and statement.step is not None:
        raise InputError("tempering does not work with a time step. Remove the step.")
    expansions: dict[str, Expansion] = {}
    mapping = replace(
        known_map(statement, tempered=is_tempered),
        size=prior.size,
        unknown_terms=np.array(list(whole), dtype=int),
        term_columns=np.array(list(whole.values()), dtype=int),
        regional=tuple(regional),
        named=named,
        diffusivity=_coefficient(statement, prior, named, "diffusivity", expansions),
        reaction=_coefficient(statement, prior, named, "reaction", expansions),
    )
    return mapping, expansions


class _Replaced:
    """The cells in which unknowns stand in place of a quantity."""

    def __init__(self, statement: Statement, what: str, quantity: Quantity, named: Mapping[str, int]) -> None:
        self._domain, self._what, self._quantity, self._named = statement.domain, what, quantity, named
        self._taken = np.zeros(len(quantity.fixed), dtype=bool)

    def add(self, name: str, remedy: str) -> Array:
        """Whether the unknown `name` replaces each cell's value."""
        grid, inside = self._domain.grid, np.ones(len(self._taken), dtype=bool)
        if "." in name:
            region = {str(key): value for key, value in self._domain.regions.items()}[name.partition(".")[2]]
            inside = np.isin(np.arange(len(inside)), region)
        low, high = grid.extremes(self._quantity.stated[inside])
        if low != high:
            raise InputError(f"one number would replace values from {low:g} to {high:g}. {remedy}")
        for formula in self._quantity.given(self._named).formulas:
            if total(grid.comm, inside[formula.rows].sum()):
                raise InputError(
                    f"would replace the expression {formula.expression!r} of {self._what}, which has an unknown "
                    "parameter. Keep one of the two unknowns."
                )
        Places.cells(self._domain).require(
            ~(inside & self._taken), lambda _: "another unknown already sets the cell at {where}."
        )
        self._taken |= inside
        return inside


def _coefficient(
    statement: Statement, prior: Joint, named: Mapping[str, int], coefficient: str, expansions: dict[str, Expansion]
) -> CoefficientMap:
    """Adds a field's basis to `expansions`."""
    domain, quantity = statement.domain, statement.coefficients[coefficient]
    base = quantity.stated.copy()
    names = [name for name in prior.priors if name.split(".")[0].removesuffix("_factor") == coefficient]
    if not names:
        return CoefficientMap.known(base)
    replaced, parts = _Replaced(statement, f"the {coefficient}", quantity, named), []
    for name in names:
        law = prior.priors[name]
        with located(f"unknowns.{name}"):
            if isinstance(law, Field):
                complaint = f"the field multiplies the {coefficient}, which is 0 at {{where}}. Make it positive."
                Places.cells(domain).require(base > 0, lambda _, text=complaint: text)  # type: ignore[misc]
                expansions[name] = expand(domain.grid, law)
                parts.append(expansions[name].basis)
            elif name == f"{coefficient}_factor":
                if domain.grid.extremes(base)[1] == 0:
                    raise InputError(f"the {coefficient} is 0, so a factor on it has no effect.")
                parts.append(np.ones((len(base), 1)))
            else:
                remedy = f"To scale them, call the unknown {coefficient}_factor; to vary them, use a field prior."
                inside = replaced.add(name, remedy)
                base[inside] = 1.0
                parts.append(inside[:, None].astype(float))
    columns = np.concatenate([prior.columns[name] for name in names])
    logged = np.isin(columns, list(prior.scalars))
    is_scalar = len(columns) == 1 and logged[0] and "." not in names[0]
    return CoefficientMap(base, np.hstack(parts), columns, logged, is_scalar)


def coefficient_of_sample(statement: Statement, mapping: ParameterMap, name: str) -> Callable[[Array, bool], Dual]:
    """The diffusivity or the reaction, (batch, cells), as a function of the parameters and of whether to derive."""
    part: CoefficientMap = getattr(mapping, name)
    quantity = statement.coefficients[name]
    fixed, formulas = part.base.copy(), []
    for formula in quantity.given(mapping.named).formulas:
        stated = quantity.stated[formula.rows]  # which the base may be a multiple of
        ratio = np.divide(fixed[formula.rows], stated, out=np.ones_like(stated), where=stated != 0)
        formulas.append(replace(formula, scale=formula.scale * ratio))
        fixed[formula.rows] = 0
    base = Quantity(fixed, tuple(formulas))

    def evaluate(parameters: Array, derive: bool) -> Dual:
        values = base.at(parameters, mapping.named, derive)
        if not len(part.columns):
            return values
        factor = np.exp(part.exponents(parameters) @ part.basis.T)
        scales = part.slopes(parameters).T if derive else np.zeros((0, 0))
        slopes = {int(part.columns[i]): factor * part.basis[:, i] * scale[:, None] for i, scale in enumerate(scales)}
        return values * Dual(factor, slopes)

    return evaluate
