"""The named unknowns: their joint prior, and where each goes in the equation."""

import itertools
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..errors import InputError, located, suggest
from ..parallel import total
from ..priors.joint import Joint
from ..priors.specs import PRIORS, Field, Prior, coefficient_of, support_of
from .mapping import COEFFICIENTS, coefficient_of_sample, parameter_map
from .problem import Problem, statement_of
from .ranges import check_median_velocity, check_ranges
from .statement import Statement


class Unknowns:
    def __init__(self, problem: Problem, priors: Mapping[str, Prior]) -> None:
        if not isinstance(priors, Mapping) or not priors:
            raise InputError("there are no unknowns. Name at least one, with its prior.")
        self._statement = statement = statement_of(problem)
        known = _possible_names(statement)
        for name, prior in priors.items():
            if name not in known:
                count = len(statement.orders)
                hint = f"The equation has {count} term{'s' * (count > 1)}." if str(name)[-1:].isdigit() else ""
                raise InputError(f"there is no unknown called {name!r}. {suggest(name, known)} {hint}".strip())
            with located(f"unknowns.{name}"):
                _check_prior(name, prior, is_parameter=name in statement.parameters)
        self.prior = Joint(priors)
        self.map, self.expansions = parameter_map(statement, self.prior)
        check_ranges(statement, self.prior, self.map.named)
        if statement.carried is not None:
            median = self.prior.values(np.zeros((1, self.prior.size)))
            diffusivity = coefficient_of_sample(statement, self.map, "diffusivity")(median, False).value[0]
            check_median_velocity(statement, diffusivity, median, self.map.named)
        self.exchangeable = self._exchangeable()

    def exponents(self) -> Array:
        """(samples, size) the log of the unknown fields, less their base, in some cells drawn at random."""
        grid, parts = self._statement.grid, [np.zeros((0, self.prior.size))]
        for name, expansion in self.expansions.items():
            count = min(grid.cell_count, 256 + 4 * min(expansion.basis.shape[1], 128))
            cells = np.sort(np.random.default_rng(0).choice(grid.cell_count, count, replace=False))
            part = np.zeros((count, self.prior.size))
            rows = np.ix_(np.isin(cells, grid.numbers), self.prior.columns[name])
            part[rows] = expansion.basis[np.isin(grid.numbers, cells)]
            parts.append(total(grid.comm, part))
        return np.vstack(parts)

    def _exchangeable(self) -> list[Array]:
        """Sets of terms that nothing tells apart, each as (terms, unknowns of a term) columns, orders first."""
        alike: dict[tuple, list[list[int]]] = {}
        statement, priors = self._statement, self.prior.priors
        for term in range(1, len(statement.orders) + 1):
            parts = {name: part for name, part in statement.terms.named().items() if name.endswith(f"_{term}")}
            if any(statement.varies(part) or part.names & priors.keys() for part in parts.values()):
                continue
            if any("." in name and name.partition(".")[0] in parts for name in priors):
                continue
            if columns := [self.prior.columns[name][0] for name in parts if name in priors]:
                stated = {name: statement.grid.extremes(part.stated)[0] for name, part in parts.items()}
                alike.setdefault(tuple(priors.get(*item) for item in stated.items()), []).append(columns)
        return [np.array(terms) for terms in alike.values() if len(terms) > 1]

    def fold(self, x: Array) -> Array:
        """Sort exchangeable terms in each draw."""
        x = x.copy()
        for terms in self.exchangeable:
            x[:, terms] = np.take_along_axis(x[:, terms], np.argsort(x[:, terms[:, 0]], axis=1)[..., None], axis=1)
        return x

    def mirrors(self) -> list[Array]:
        """Up to 23 permutations of the unknowns that exchange such terms."""
        mirrors = []
        for orders in itertools.islice(
            itertools.product(*(itertools.islice(itertools.permutations(t), 24) for t in self.exchangeable)),
            1,
            24,
        ):
            mirrors.append(np.arange(self.prior.size))
            for terms, order in zip(self.exchangeable, orders, strict=True):
                mirrors[-1][terms] = order
        return mirrors

    def scalar_names(self) -> dict[str, int]:
        return {name: int(c[0]) for name, c in self.prior.columns.items() if c[0] in self.prior.scalars}

    def start(self, values: Mapping[str, float]) -> Array:
        """Coefficients with these physical values, and the prior's median otherwise."""
        point, names = np.zeros(self.prior.size), self.scalar_names()
        for name, value in values.items():
            if name not in names:
                raise InputError(f"start: {name!r} is not a scalar unknown. {suggest(name, names)}")
            prior = self.prior.scalars[names[name]]
            low, high = support_of(prior)
            if not low < value < high:
                raise InputError(f"start: {name} = {value:g} is not inside its prior.")
            point[names[name]] = coefficient_of(prior, value)
        return point


def _possible_names(statement: Statement) -> list[str]:
    regions = [f".{region}" for region in statement.domain.regions]
    terms = [name + end for end in ("", *regions) for name in statement.terms.named()]
    coefficients = [name + end for name in COEFFICIENTS for end in ("", "_factor", *regions)]
    return [*statement.parameters, *terms, "noise", *coefficients]


def _check_prior(name: str, prior: object, *, is_parameter: bool) -> None:
    if not isinstance(prior, PRIORS):
        raise InputError(f"must be a Uniform, LogNormal, Normal, Arctan or Field, not {prior!r}.")
    if isinstance(prior, Field):
        if name not in COEFFICIENTS:
            raise InputError("cannot have a field prior. Only diffusivity, reaction, weight_N, source and initial can.")
        return
    if prior.size is not None:
        raise InputError("size is for fi.sample; an unknown of the equation is one number. Remove it.")
    low, high = support_of(prior)
    if is_parameter:
        return
    if name.startswith("order") and not (low >= 0 and high <= 1):
        raise InputError("an order lies in (0, 1], and so must its prior. Use a uniform one within 0 and 1.")
    if low < 0:
        remedy = (
            "so low must be at least 0" if np.isfinite(low) else "but a normal prior allows that. Use a lognormal one"
        )
        raise InputError(f"cannot be negative, {remedy}.")
