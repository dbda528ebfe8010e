"""From whole fields and the scalars beside them to their posterior."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..checks.remarks import exchangeable
from ..errors import InputError
from ..inference.evaluator import Evaluator, Memory
from ..inference.settings import Settings
from ..model.discrete import Discrete
from ..model.measurement import likelihood_of
from ..model.unknowns import Unknowns
from ..priors.specs import Field, Prior
from ..reduction.options import GMsFEM
from ..results.posterior import Posterior
from ..systems.kernels import LANES
from .chains import Chains
from .conclusion import conclude
from .conditional import is_conditionally_gaussian
from .ladder import Ladder
from .layout import WHOLE, Layout, check_fields, check_statement, is_whole
from .linear import integrated
from .marginal import MOST_SCALARS
from .space import Space
from .wiring import profile_of
from .work import Work

__all__ = ["WholeFields", "is_whole"]

_BUDGET_CELLS = 2e9  # evaluations times cells
_BUDGETS = (20_000, 400_000)


class WholeFields:
    """A `Route`."""

    def __init__(
        self,
        discrete: Discrete,
        priors: Mapping[str, Prior],
        reduction: GMsFEM | str,
        settings: Settings,
        ignore: Sequence[str] = (),
    ) -> None:
        self.discrete, self.priors, self._settings, self._ignore = discrete, dict(priors), settings, ignore
        statement = discrete.statement
        if settings.method != "auto":
            raise InputError(f'the method {settings.method} does not work with {WHOLE}. Use sampling.method = "auto".')
        if reduction not in ("auto", "none"):
            raise InputError(f'the coarse model does not work with {WHOLE}. Use reduction.method = "auto" or "none".')
        check_statement(statement)
        fields = {name: prior for name, prior in priors.items() if isinstance(prior, Field)}
        check_fields(statement, fields)
        self._scalars = self._checked({name: prior for name, prior in priors.items() if name not in fields})
        if "source" in fields:
            profile_of(fields["source"], statement.parameters)
        self._space = Space(Layout(priors, discrete.grid.cell_count), discrete.grid)
        self.likelihood = likelihood_of(discrete.observations, statement.parameters, self._space.layout.joint.columns)

    def _checked(self, scalars: Mapping[str, Prior]) -> Unknowns | None:
        for name in scalars.keys() & self.discrete.statement.mentioned:
            raise InputError(
                f"unknowns.{name}: a parameter of the equation cannot be unknown beside {WHOLE}. Fix its value."
            )
        if not scalars:
            return None
        unknowns = Unknowns(self.discrete.problem, scalars)
        terms = {column: name.rpartition("_")[2] for name, column in unknowns.scalar_names().items()}
        # A field on its weight tells a term from those that are otherwise like it.
        alike = [
            group[[f"weight_{terms[columns[0]]}" not in self.priors.keys() - scalars for columns in group]]
            for group in unknowns.exchangeable
        ]
        unknowns.exchangeable = [group for group in alike if len(group) > 1]
        return unknowns

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self.discrete, self._space, self.likelihood)

    def signature(self) -> Array:
        """With each field at 1 in every cell, so that a source's profile shows."""
        layout = self._space.layout
        parameters = np.ones((1, layout.size))
        parameters[:, : layout.joint.size] = layout.joint.values(np.zeros((1, layout.joint.size)))
        with np.errstate(all="ignore"):
            predicted = self._ladder.density(LANES).model.predict(parameters)[0]
        return np.nan_to_num(np.append(predicted[:: len(predicted) // 100 + 1], predicted.mean()))

    def budget(self) -> int:
        return self._settings.budget or int(np.clip(_BUDGET_CELLS / self.discrete.grid.cell_count, *_BUDGETS))

    def overview(self) -> list[tuple[str, str]]:
        rows = []
        for name, prior in self.priors.items():
            note = ""
            if name in self._space.expansions:
                note = f", with {self._space.expansions[name].variance_kept:.0%} of the variance"
            elif isinstance(prior, Field):
                note = f", whole, in {self.discrete.grid.cell_count:,} cells"
            rows.append((f"unknown {name}", f"{prior}{note}"))
        return rows

    def infer(self, evaluator: Evaluator, journal: Memory | None) -> Posterior:
        ladder, work, outcome = self._ladder, Work(evaluator, journal, self._settings.seed), None
        fold = self._scalars.fold if self._scalars else np.copy
        with work.progress.stage("preparing the prior"):
            self._space.physical(np.zeros((1, self._space.size)))
        if len(self._space.layout.scalars) <= MOST_SCALARS and is_conditionally_gaussian(ladder.density(LANES)):
            outcome = integrated(ladder, work, self._settings, fold)
        if outcome is None:
            chains = Chains(ladder, work, fold)
            with work.progress.stage("tuning the moves"):
                chains.warm_up()
            with work.progress.stage("sampling"):
                outcome = chains.sample(self._settings)
        remarks = exchangeable(self._scalars) if self._scalars else []
        return conclude(ladder, outcome, work, self._settings, self._ignore, remarks)
