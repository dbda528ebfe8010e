"""The route for scalars and fields of a few modes: unknowns few enough for dense matrices."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..inference.evaluator import Evaluator, ForwardModel
from ..inference.likelihood import Likelihood
from ..inference.settings import Settings
from ..inference.target import Target
from ..io.checkpoint import Journal
from ..limits import check_limit
from ..model.discrete import Discrete
from ..model.measurement import calibrated, likelihood_of
from ..model.unknowns import Unknowns
from ..priors.specs import Prior
from ..reduction.options import GMsFEM
from ..results.posterior import Posterior
from ..systems.system import System
from .coarsening import check_reduction
from .concluding import conclude
from .policy import sample_posterior
from .task import Task


def _tolerance(likelihood: Likelihood, unknowns: Unknowns) -> float:
    """A sample's series may stop at a thousandth of the noise. An unknown noise is taken to be 1e-4 of the data."""
    size = np.abs(likelihood.data).max()
    if len(likelihood.columns):
        least = 1e-4 * size
    else:
        least = likelihood.scales(np.zeros((1, unknowns.prior.size)), likelihood.data[None]).min()
    return float(np.clip(1e-3 * least / (size or 1.0), 1e-10, 1e-6))


class FiniteUnknowns:
    """A `Route`."""

    def __init__(
        self,
        discrete: Discrete,
        priors: Mapping[str, Prior],
        reduction: GMsFEM | str,
        settings: Settings,
        ignore: Sequence[str] = (),
    ) -> None:
        self.discrete, self.reduction, self.settings, self.ignore = discrete, reduction, settings, ignore
        self.unknowns = Unknowns(discrete.problem, priors)
        self.priors = self.unknowns.prior.priors
        parameters = discrete.statement.parameters
        self.likelihood = likelihood_of(discrete.observations, parameters, self.unknowns.prior.columns)
        self._start = None if settings.start is None else self.unknowns.start(settings.start)
        check_reduction(reduction, discrete, self.unknowns.map)
        check_limit("stored values (samples times unknowns)", settings.count * self.unknowns.prior.size)
        self.tolerance = _tolerance(self.likelihood, self.unknowns)

    @cached_property
    def model(self) -> ForwardModel:
        return self.model_on(self.discrete.fine)

    def model_on(self, system: System) -> ForwardModel:
        """The model of the readings, on the fine system or a coarse one."""
        discrete = self.discrete
        model = discrete.model(system, self.unknowns.map, tolerance=self.tolerance)
        return calibrated(model, discrete.observations, discrete.statement.parameters, self.unknowns.prior.columns)

    @cached_property
    def _at_median(self) -> Array:
        with np.errstate(all="ignore"):
            return self.model.predict(self.unknowns.prior.values(np.zeros((1, self.unknowns.prior.size))))[0]

    def signature(self) -> Array:
        predicted = self._at_median
        return np.nan_to_num(np.append(predicted[:: len(predicted) // 100 + 1], predicted.mean()))

    def budget(self) -> int:
        usual = 1_000_000 if self.model.cheap else int(np.clip(2e9 / self.discrete.grid.cell_count, 10_000, 400_000))
        return self.settings.budget or max(usual, 4 * self.settings.count)

    def overview(self) -> list[tuple[str, str]]:
        if self.unknowns.map.named or self.discrete.route(self.unknowns.map) == "general":
            self.model_on(self.discrete.fine)  # which solves nothing, but refuses what it cannot take
        return _prior_rows(self.unknowns)

    def infer(self, evaluator: Evaluator, journal: Journal | None) -> Posterior:
        fine = Target(self.model, self.unknowns.prior, self.likelihood, evaluator, self.unknowns.exponents())
        task = Task(
            discrete=self.discrete,
            unknowns=self.unknowns,
            settings=self.settings,
            reduction=self.reduction,
            start=self._start,
            fine=fine,
            model_on=self.model_on,
            ignore=self.ignore,
            at_median=lambda: self._at_median,
            tolerance=self.tolerance,
            route=self.discrete.route(self.unknowns.map),
            coarse_refusal=self.discrete.coarse_refusal(self.unknowns.map),
        )
        rng = np.random.default_rng(self.settings.seed)
        landscape, run = sample_posterior(task, rng)
        evaluator.team.agree("sampled")
        return conclude(task, landscape, run, rng)


def _prior_rows(unknowns: Unknowns) -> list[tuple[str, str]]:
    rows = []
    for name, prior in unknowns.prior.priors.items():
        expansion = unknowns.expansions.get(name)
        kept = "" if expansion is None else f", with {expansion.variance_kept:.0%} of the variance"
        rows.append((f"unknown {name}", f"{prior}{kept}"))
    return rows
