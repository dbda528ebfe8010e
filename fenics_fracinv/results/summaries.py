"""From a finished run to the numbers and tables that are reported."""

import numpy as np

from ..arrays import Array
from ..inference import diagnostics
from ..inference.draws import Draws
from ..inference.mixture import Mixture
from ..inference.regularised import Estimate
from ..inference.target import Target
from ..model.discrete import Discrete
from ..model.unknowns import Unknowns
from ..workflow.policy import Run

_LAGS = 100


def by_name(unknowns: Unknowns, points: Array) -> dict[str, Array]:
    """Physical values: (draws,) for a scalar, and (draws, modes) for the coefficients of a field."""
    with np.errstate(all="ignore"):
        values = unknowns.prior.physical(unknowns.fold(points))
    return {
        name: values[:, c] if name in unknowns.expansions else values[:, c[0]]
        for name, c in unknowns.prior.columns.items()
    }


def equally_weighted(draws: Draws, rng: np.random.Generator) -> Array:
    """(chains, draws, d). Resampled draws keep their order, so that their autocorrelation shows the repeats."""
    if draws.log_weights is None:
        return draws.by_chain
    return draws.points[diagnostics.resample(draws.weights, len(draws.points), rng)][None]


def sampler_figures(unknowns: Unknowns, draws: Draws, equal: Array) -> dict:
    figures = {"draws": len(draws.points), "pareto_k": draws.pareto_k, "rhat": draws.rhat, **draws.details}
    figures["autocorrelation_ess"] = diagnostics.autocorrelation_ess(equal)
    if draws.log_weights is not None:
        figures["weight_ess"] = diagnostics.weight_ess(draws.log_weights)
        figures["weights_by_decade"] = {
            "edges": list(diagnostics.DECADES),
            "raw": diagnostics.weights_by_decade(diagnostics.normalised(draws.log_weights)),
            "used": diagnostics.weights_by_decade(draws.weights),
        }
    figures["autocorrelation"] = {
        name: diagnostics.autocorrelation(equal[..., column]).mean(axis=0)[: _LAGS + 1].round(4).tolist()
        for name, column in unknowns.scalar_names().items()
    }
    return figures


def mode_table(unknowns: Unknowns, modes: Mixture, draws: Draws) -> list[dict]:
    """Each mode's place, the share of the draws nearest to it, and the share that its local fit suggests."""
    alive = draws.weights > 0
    twin = modes.nearest(unknowns.fold(modes.centres)) if unknowns.exchangeable else np.arange(len(modes.shares))
    sampled = np.bincount(twin[modes.nearest(draws.points[alive])], draws.weights[alive], len(twin))
    guessed = np.bincount(twin, modes.shares, len(twin))
    places = by_name(unknowns, modes.centres)
    return [
        {
            "share": float(sampled[k]),
            "local_estimate": float(guessed[k]),
            "at": {name: float(places[name][k]) for name in unknowns.scalar_names()},
        }
        for k in np.argsort(-np.maximum(sampled, guessed))
        if max(sampled[k], guessed[k]) >= 0.005
    ]


def intervals(run: Run, fine: Target, rng: np.random.Generator) -> dict[str, Array]:
    """The mean prediction, and 95% intervals for the true response (credible) and for a new measurement."""
    good = np.isfinite(run.predictions).all(axis=1)
    predictions, parameters = run.predictions[good], fine.prior.physical(run.checked[good])
    levels = np.array([0.025, 0.975])
    credible = np.quantile(predictions, levels, axis=0)
    bounds = np.quantile(fine.likelihood.draw(parameters, predictions, rng), levels, axis=0)
    thin = slice(None, None, len(predictions) // 400 + 1)
    centres, parameters = predictions[thin], parameters[thin]
    widths = fine.likelihood.scales(parameters, centres).mean(axis=0)
    for _ in range(3):  # Newton's method on the mixture's distribution function takes the noise's scatter out
        below, density = fine.likelihood.distribution(parameters, centres, bounds[:, None])
        step = (levels[:, None] - below.mean(axis=1)) / np.maximum(density.mean(axis=1), 1e-300)
        bounds += np.clip(step, -widths, widths)
    columns = [predictions.mean(axis=0), *credible, *bounds]
    return dict(
        zip(
            ["predicted", "credible_low", "credible_high", "prediction_low", "prediction_high"],
            columns,
            strict=True,
        )
    )


def field_moments(discrete: Discrete, unknowns: Unknowns, draws: Draws) -> dict[str, Array]:
    """On this rank's cells. A log field is linear in its coefficients, so no draw of it is ever formed."""
    columns = {}
    weights = draws.weights[draws.weights > 0]
    parameters = unknowns.prior.physical(draws.points[draws.weights > 0])
    for name in unknowns.expansions:
        part = getattr(unknowns.map, name)
        exponents = part.exponents(parameters)
        mean = weights @ exponents
        covariance = ((exponents - mean).T * weights) @ (exponents - mean)
        columns[f"log_{name}_mean"] = np.log(part.base) + part.basis @ mean
        columns[f"log_{name}_sd"] = np.sqrt(np.einsum("ci,ci->c", part.basis @ covariance, part.basis).clip(0))
    return dict(zip("xyz", discrete.grid.centres.T, strict=False)) | columns if columns else {}


def history(unknowns: Unknowns, target: Target, estimate: Estimate) -> dict[str, Array]:
    """The way to the MAP point. `misfit` is |H - d|², to be set against `expected_misfit`, n sigma²."""
    predicted = target.predict(estimate.iterates)
    misfit = ((predicted - target.data) ** 2).sum(axis=1)
    expected = (target.likelihood.scales(target.prior.physical(estimate.iterates), predicted) ** 2).sum(axis=1)
    places = by_name(unknowns, estimate.iterates)
    return {"misfit": misfit, "expected_misfit": expected, "lambda": estimate.lambdas, **places}
