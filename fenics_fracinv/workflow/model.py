"""The fast forward model, for other tools."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ..arrays import Array
from ..errors import InputError
from ..inference.condensed import RotatedGaussian, condensed
from ..inference.evaluator import Evaluator, ForwardModel
from ..inference.likelihood import Likelihood
from ..inference.settings import Settings
from ..model.discrete import Discrete
from ..model.measurement import calibrated, has_noise, likelihood_of
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.unknowns import Unknowns
from ..parallel import Team
from ..priors.specs import Field, Prior, support_of
from ..wholefield.layout import is_whole
from .finite import FiniteUnknowns

_TOLERANCE = 1e-8  # of a series, where no noise level says what is enough


def model_of(discrete: Discrete, priors: Mapping[str, Prior]) -> tuple[Unknowns, ForwardModel]:
    """The model of the readings on the fine grid, as an inversion would make it."""
    observations = discrete.observations
    if observations.values is not None and ("noise" in priors or has_noise(observations, {})):
        route = FiniteUnknowns(discrete, priors, "none", Settings(samples=10))
        return route.unknowns, route.model
    unknowns = Unknowns(discrete.problem, priors)
    model = discrete.model(discrete.fine, unknowns.map, tolerance=_TOLERANCE)
    return unknowns, calibrated(model, observations, discrete.statement.parameters, unknowns.prior.columns)


class Model:
    """The readings as a function of the unknowns, at the speed that `invert` has.

    Each method takes physical values in the order of `names`: a batch (samples, unknowns), or one sample (unknowns,),
    for which the result has no first axis either. Large batches are much the faster. Under MPI each rank works
    alone, unless the mesh is distributed; its ranks must then make the same calls.

    Attributes:
        names: the scalar unknowns, and for a field its coefficients name_mode_1, name_mode_2 and so on.
    """

    def __init__(self, problem: Problem, observations: Observations, *, unknowns: Mapping[str, Prior]) -> None:
        if not isinstance(unknowns, Mapping):
            raise InputError("unknowns must map names to priors, like {'order_1': Uniform(0, 1)}.")
        for name, prior in unknowns.items():
            if is_whole({name: prior}):
                raise InputError(
                    f"unknowns.{name}: Model takes a field only on the diffusivity or the reaction, and with modes."
                )
        self._blas = ThreadpoolController()
        with self._blas.limit(limits=1):
            self._discrete = Discrete(problem, observations)
            named, self._model = model_of(self._discrete, unknowns)
        self._prior = named.prior
        self._evaluator = Evaluator(Team(self._discrete.grid.comm, self._discrete.grid.comm))
        self.names: list[str] = []
        for name, prior in self._prior.priors.items():
            modes = range(1, len(self._prior.columns[name]) + 1)
            self.names += [f"{name}_mode_{mode}" for mode in modes] if isinstance(prior, Field) else [name]
        self._lowest, self._highest = np.full((2, len(self.names)), [[-np.inf], [np.inf]])
        for column, scalar in self._prior.scalars.items():
            self._lowest[column] = 0.0 if support_of(scalar)[0] >= 0 else -np.inf
            self._highest[column] = 1.0 if self.names[column].startswith("order_") else np.inf

    def __repr__(self) -> str:
        return f"<Model of {len(self._discrete.observations):,} readings, from {', '.join(self._prior.priors)}>"

    def predict(self, values: ArrayLike) -> Array:
        """(samples, readings). They are NaN where a solve fails, or a value is impossible, as an order of 2."""
        batch = self._batch(values)
        width = len(self._discrete.observations)
        return _shaped_like(values, self._run(self._model, self._model.predict, batch, self._possible(batch), width))

    def jacobian(self, values: ArrayLike) -> Array:
        """(samples, readings, unknowns) the exact derivatives of `predict` by the physical values."""

        def job(chunk: Array) -> Array:
            return self._model.jacobian(chunk)[1].reshape(len(chunk), -1)

        batch = self._batch(values)
        shape = (len(self._discrete.observations), len(self.names))
        rows = self._run(self._model, job, batch, self._possible(batch), shape[0] * shape[1])
        return _shaped_like(values, rows.reshape(len(batch), *shape))

    def log_posterior(self, values: ArrayLike) -> Array:
        """(samples,) the log of prior times likelihood, as a density in the physical values and with its constants.

        It is -inf outside the prior, and where a solve fails.
        """
        batch = self._batch(values)
        model, law = self._fitted
        with np.errstate(all="ignore"):
            prior = self._prior.physical_log_density(batch)
            rows = self._run(model, lambda c: law.log_density(c, model.predict(c))[:, None], batch, prior > -np.inf, 1)
            density = prior + rows[:, 0]
        return _shaped_like(values, np.where(np.isfinite(density), density, -np.inf))

    @cached_property
    def _fitted(self) -> tuple[ForwardModel, Likelihood | RotatedGaussian]:
        discrete = self._discrete
        likelihood = likelihood_of(discrete.observations, discrete.statement.parameters, self._prior.columns)
        with self._blas.limit(limits=1):
            return condensed(self._model, likelihood)

    def _batch(self, values: ArrayLike) -> Array:
        wanted = f"give numbers of the shape (samples, {len(self.names)}), in the order of `names`"
        try:
            batch = np.array(values, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"{wanted}.") from None
        if batch.ndim != 2 or batch.shape[1] != len(self.names):
            raise InputError(f"{wanted}, not {np.shape(values)}.")
        return batch

    def _possible(self, batch: Array) -> Array:
        return (np.isfinite(batch) & (self._lowest <= batch) & (batch <= self._highest)).all(axis=1)

    def _run(
        self, model: ForwardModel, job: Callable[[Array], Array], batch: Array, wanted: Array, width: int
    ) -> Array:
        """(samples, width) the job's rows for the `wanted` samples, and NaN for the rest."""
        rows = np.full((len(batch), width), np.nan)
        if wanted.any():
            with self._blas.limit(limits=1):
                rows[wanted] = self._evaluator.run(model, "calls", job, batch[wanted])
        return rows


def _shaped_like(values: ArrayLike, results: Array) -> Array:
    return results if np.ndim(values) == 2 else results[0]
