"""The part of a Posterior that describes the unknowns: their draws, their modes and the sampler's figures."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..inference import diagnostics
from ..inference.draws import Draws
from ..inference.landscape import latin_hypercube
from ..inference.mixture import Mixture
from ..inference.regularised import Estimate
from ..inference.target import Target
from ..priors.joint import Joint
from .assembly import Part

_LAGS = 100
_MOST_AUTOCORRELATIONS = 24  # each adds a hundred lines to summary.json
_PRIOR_DRAWS = 2000
_LEAST_MODE_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Naming:
    """From a sampler's points, which are the prior's coefficients, to physical values by name."""

    prior: Joint
    fields: Collection[str] = ()
    """The unknowns whose columns are the coefficients of a field."""
    fold: Callable[[Array], Array] | None = None
    """Sorts exchangeable terms, if there are any."""

    def _is_array(self, name: str) -> bool:
        return name in self.fields or getattr(self.prior.priors[name], "size", None) is not None

    @property
    def scalar_columns(self) -> dict[str, int]:
        """Each scalar's column. The entries of a prior with a size are called name[0], name[1] and so on."""
        found = {}
        for name, columns in self.prior.columns.items():
            if not self._is_array(name):
                found[name] = int(columns[0])
            elif name not in self.fields:
                found |= {f"{name}[{entry}]": int(column) for entry, column in enumerate(columns)}
        return found

    def physical(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.prior.physical(self.fold(points) if self.fold else points)

    def by_name(self, points: Array) -> dict[str, Array]:
        """(..., d) -> (...) for a scalar, and (..., n) for a prior with a size or the coefficients of a field."""
        values = self.physical(points.reshape(-1, points.shape[-1])).reshape(points.shape)
        return {
            name: values[..., columns if self._is_array(name) else columns[0]]
            for name, columns in self.prior.columns.items()
        }

    def scalars_at(self, point: Array) -> dict[str, float]:
        values = self.physical(point[None])[0]
        return {name: float(values[column]) for name, column in self.scalar_columns.items()}


def prior_points(prior: Joint, rng: np.random.Generator) -> Array:
    return prior.coefficients(latin_hypercube(_PRIOR_DRAWS, prior.size, rng))


def _evidence(evidence: tuple[float, float] | None) -> dict[str, float] | None:
    return None if evidence is None else {"value": evidence[0], "standard_error": evidence[1]}


def _autocorrelations(chains: Mapping[str, Array]) -> dict[str, list[float]]:
    return {
        name: diagnostics.autocorrelation(chains[name]).mean(axis=0)[: _LAGS + 1].round(4).tolist()
        for name in list(chains)[:_MOST_AUTOCORRELATIONS]
    }


def _equally_weighted(draws: Draws, rng: np.random.Generator) -> Array:
    """(chains, draws, d). Resampled draws keep their order, so that their autocorrelation shows the repeats."""
    if draws.log_weights is None:
        return draws.by_chain
    return draws.points[diagnostics.resample(draws.weights, len(draws.points), rng)][None]


def _sampler_figures(naming: Naming, draws: Draws, equal: Array) -> dict[str, Any]:
    figures: dict[str, Any] = {"draws": len(draws.points), "pareto_k": draws.pareto_k, "largest_k": draws.largest_k}
    figures |= {"rhat": draws.rhat, "tail_ess": draws.tail_ess, **draws.details}
    figures["autocorrelation_ess"] = diagnostics.autocorrelation_ess(equal)
    if draws.log_weights is not None:
        figures["weight_ess"] = diagnostics.weight_ess(draws.log_weights)
        figures["weights_by_decade"] = {
            "edges": list(diagnostics.DECADES),
            "raw": diagnostics.weights_by_decade(diagnostics.normalised(draws.log_weights)),
            "used": diagnostics.weights_by_decade(draws.weights),
        }
    chains = {name: equal[..., column] for name, column in naming.scalar_columns.items()}
    return figures | {"autocorrelation": _autocorrelations(chains)}


def of_draws(naming: Naming, draws: Draws, rng: np.random.Generator) -> Part:
    """From a sampler's draws of all the unknowns, weighted or in chains."""
    equal = _equally_weighted(draws, rng)
    values = naming.physical(draws.points)
    summary = {
        "parameters": {
            name: diagnostics.describe(values[:, column], draws.weights)
            for name, column in naming.scalar_columns.items()
        },
        "ess": draws.ess,
        "log_evidence": _evidence(draws.evidence),
        "sampler": draws.method,
        "diagnostics": _sampler_figures(naming, draws, equal),
    }
    raw_weights = draws.weights if draws.log_weights is None else diagnostics.normalised(draws.log_weights)
    groups = {
        "posterior": naming.by_name(equal),
        "prior": naming.by_name(prior_points(naming.prior, rng)[None]),
        "weighted_draws": naming.by_name(draws.points),
        "weights": {"weight": draws.weights, "raw_weight": raw_weights},
    }
    return Part(summary, groups)


def of_chains(
    chains: Mapping[str, Array],
    prior: Mapping[str, Array],
    *,
    sampler: str,
    count: int,
    ess: float,
    figures: Mapping[str, Any],
    evidence: tuple[float, float] | None = None,
) -> Part:
    """From a run that kept the draws of its scalar unknowns alone, of which there may be none.

    Args:
        chains: (chains, draws) equally weighted physical values of each scalar.
        prior: (any,) draws from the prior of each.
        count: the number of draws in all chains.
        ess: the least effective sample size, over the scalars and the cells.
        figures: the summary's `diagnostics`, such as `rhat`.
    """
    weights = np.full(count, 1 / count)
    flat = {name: values.ravel() for name, values in chains.items()}
    usual = {"draws": count, "pareto_k": None, "rhat": None, "autocorrelation": _autocorrelations(chains)}
    summary = {
        "parameters": {name: diagnostics.describe(values, weights) for name, values in flat.items()},
        "ess": ess,
        "log_evidence": _evidence(evidence),
        "sampler": sampler,
        "diagnostics": usual | dict(figures),
    }
    groups = {
        "posterior": dict(chains),
        "prior": {name: values[None] for name, values in prior.items()},
        "weighted_draws": flat,
        "weights": {"weight": weights, "raw_weight": weights},
    }
    return Part(summary, groups)


def of_modes(naming: Naming, modes: Mixture, draws: Draws) -> Part:
    """Each mode's place, the share of the draws nearest to it, and the share that its local fit suggests."""
    alive = draws.weights > 0
    twin = modes.nearest(naming.fold(modes.centres)) if naming.fold else np.arange(len(modes.shares))
    sampled = np.bincount(twin[modes.nearest(draws.points[alive])], draws.weights[alive], len(twin))
    guessed = np.bincount(twin, modes.shares, len(twin))
    rows = [
        {"share": float(sampled[k]), "local_estimate": float(guessed[k]), "at": naming.scalars_at(modes.centres[k])}
        for k in np.argsort(-np.maximum(sampled, guessed))
        if max(sampled[k], guessed[k]) >= _LEAST_MODE_SHARE
    ]
    return Part({"modes": rows})


def of_history(naming: Naming, target: Target, estimate: Estimate | None) -> Part:
    """The way to the MAP point. `misfit` is |H - d|², to be set against `expected_misfit`, n sigma²."""
    if estimate is None:
        return Part()
    predicted = target.predict(estimate.iterates)
    scales = target.likelihood.scales(target.prior.physical(estimate.iterates), predicted)
    history = {
        "misfit": ((predicted - target.data) ** 2).sum(axis=1),
        "expected_misfit": (scales**2).sum(axis=1),
        "lambda": estimate.lambdas,
    }
    return Part(groups={"history": history | naming.by_name(estimate.iterates)})
