"""The named unknowns: their joint prior, and where each goes in the equation."""

import itertools
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..errors import InputError, located, suggest
from ..forward.parameters import CoefficientMap, ParameterMap
from ..parallel import total
from ..priors.joint import Joint
from ..priors.karhunen_loeve import Expansion
from ..priors.specs import Arctan, Field, LogNormal, Prior, Uniform
from .coefficients import Places
from .expansion import expand
from .problem import Problem, statement_of

COEFFICIENTS = ("diffusivity", "reaction")


class Unknowns:
    def __init__(self, problem: Problem, priors: Mapping[str, Prior]) -> None:
        if not isinstance(priors, Mapping) or not priors:
            raise InputError("there are no unknowns. Name at least one, with its prior.")
        self._problem, self._count = problem, len(problem.orders)
        terms = [f"{kind}_{i}" for kind in ("order", "weight") for i in range(1, self._count + 1)]
        regions = statement_of(problem).domain.regions
        known = [
            *terms,
            "noise",
            *(c + end for c in COEFFICIENTS for end in ("", "_factor", *(f".{r}" for r in regions))),
        ]
        for name, prior in priors.items():
            if name not in known:
                hint = (
                    f"The equation has {self._count} term{'s' * (self._count > 1)}." if str(name)[-1:].isdigit() else ""
                )
                raise InputError(f"there is no unknown called {name!r}. {suggest(name, known)} {hint}".strip())
            with located(f"unknowns.{name}"):
                _check_prior(name, prior)
        self.prior = Joint(priors)
        self.expansions: dict[str, Expansion] = {}
        unknown = [i for i, name in enumerate(terms) if name in priors]
        self.map = ParameterMap(
            size=self.prior.size,
            terms=np.array(problem.orders + problem.weights),
            unknown_terms=np.array(unknown, dtype=int),
            term_columns=np.array([self.prior.columns[terms[i]][0] for i in unknown], dtype=int),
            diffusivity=self._coefficient("diffusivity", statement_of(problem).diffusivity),
            reaction=self._coefficient("reaction", statement_of(problem).reaction),
        )
        self.exchangeable = self._exchangeable()

    def _coefficient(self, coefficient: str, base: Array) -> CoefficientMap:
        domain, base = statement_of(self._problem).domain, base.copy()
        cells, replaced = Places.cells(domain), np.zeros(len(base))
        names = [name for name in self.prior.priors if name.split(".")[0].removesuffix("_factor") == coefficient]
        if not names:
            return CoefficientMap.known(base)
        parts = []
        for name in names:
            prior, inside = self.prior.priors[name], np.ones(len(base))
            with located(f"unknowns.{name}"):
                if isinstance(prior, Field):
                    cells.require(
                        base > 0,
                        lambda _: f"the field multiplies the {coefficient}, which is 0 at {{where}}. Make it positive.",
                    )
                    self.expansions[name] = expand(domain.grid, prior)
                    parts.append(self.expansions[name].basis)
                    continue
                if "." in name:
                    region = {str(key): value for key, value in domain.regions.items()}[name.partition(".")[2]]
                    inside = np.isin(np.arange(len(base)), region).astype(float)
                low, high = domain.grid.extremes(base[inside > 0])
                if name == f"{coefficient}_factor":
                    if high == 0:
                        raise InputError(f"the {coefficient} is 0, so a factor on it has no effect.")
                elif low != high:
                    raise InputError(
                        f"one number would replace values from {low:g} to {high:g}. To scale them, call the unknown "
                        f"{coefficient}_factor; to vary them, use a field prior."
                    )
                else:
                    replaced += inside
                    cells.require(replaced < 2, lambda _: "another unknown already sets the cell at {where}.")
                    base[inside > 0] = 1.0
            parts.append(inside[:, None])
        columns = np.concatenate([self.prior.columns[name] for name in names])
        logged = np.isin(columns, list(self.prior.scalars))
        return CoefficientMap(
            base, np.hstack(parts), columns, logged, len(columns) == 1 and logged[0] and "." not in names[0]
        )

    def exponents(self) -> Array:
        """(samples, size) the log of the unknown fields, less their base, in some cells drawn at random."""
        grid, parts = statement_of(self._problem).domain.grid, [np.zeros((0, self.prior.size))]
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
        for term in range(self._count):
            values = {
                f"order_{term + 1}": self._problem.orders[term],
                f"weight_{term + 1}": self._problem.weights[term],
            }
            if columns := [self.prior.columns[name][0] for name in values if name in self.prior.priors]:
                alike.setdefault(tuple(self.prior.priors.get(*item) for item in values.items()), []).append(columns)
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
            if not prior._support[0] < value < prior._support[1]:
                raise InputError(f"start: {name} = {value:g} is not inside its prior.")
            point[names[name]] = prior._coefficient(value)
        return point


def _check_prior(name: str, prior: object) -> None:
    if not isinstance(prior, Uniform | LogNormal | Arctan | Field):
        raise InputError(f"must be a Uniform, LogNormal, Arctan or Field, not {prior!r}.")
    if isinstance(prior, Field):
        if name not in COEFFICIENTS:
            raise InputError("cannot have a field prior. Only diffusivity and reaction can.")
    elif name.startswith("order") and not (prior._support[0] >= 0 and prior._support[1] <= 1):
        raise InputError("an order lies in (0, 1], and so must its prior. Use a uniform one within 0 and 1.")
    elif prior._support[0] < 0:
        raise InputError("cannot be negative, so low must be at least 0.")
