"""Implicit sampling from a mixture that is refitted from its own weights."""

import itertools

import numpy as np

from . import evidence
from .batches import Batch, weigh
from .draws import Draws
from .mixture import Mixture
from .refitting import Refitter
from .steering import Steering
from .views import View

_GOOD_EFFICIENCY = 0.6  # ESS per draw, at which the first proposal is kept
_LEAST_EFFICIENCY = 0.05  # below it the weights count as collapsed
_EMULATED_EFFICIENCY = 0.15  # for each round so far; below it, emulated chains need fewer solves
_HEAVIEST = (15.0, 45.0)  # times the mean weight; a heavier place keeps the first and the last proposal from use
_HEAVIEST_FLAT = (15.0, 120.0)  # the same on a sheet, where chains would do no better
_KEPT_EFFICIENCY = 0.4  # of the pilot's; on a sheet, a fall below it shows mass that a refit should cover
_FEWEST_DRAWS = 64
_SPREAD_SHARE = 0.4  # of the ESS asked for, that a sheet's variances must have
_MOST_EXCESS = 3.0  # times the ESS asked for, at which they are left as they are


def _extended(view: View, batch: Batch, least_ess: float, least_count: int, rng: np.random.Generator) -> Batch:
    """Draw on until the ESS and the count are reached, unless the weights collapse or the budget ends."""
    evaluator = view.target.evaluator
    floor = max(_LEAST_EFFICIENCY, _KEPT_EFFICIENCY * batch.efficiency * view.is_flat)
    while batch.efficiency >= floor and evaluator.left > 0:
        shortfall = max(least_ess / batch.ess, least_count / len(batch))
        if view.is_flat:
            spread = min(_SPREAD_SHARE * least_ess / batch.spread_ess, _MOST_EXCESS * least_ess / batch.ess)
            shortfall = max(shortfall, spread)
        if shortfall <= 1:
            break
        evaluator.progress.reached(1 / shortfall)
        more = np.clip(len(batch) * (1.02 * shortfall - 1), _FEWEST_DRAWS, max(evaluator.left, _FEWEST_DRAWS))
        batch += weigh(view, batch.proposal, int(more), view.target.log_posterior, rng)
    return batch


def _promising(refitter: Refitter, pilot: Batch, lateness: float) -> bool:
    """Early rounds are choosy, since a refit is cheaper than many more draws. `lateness` runs from 0 to 1."""
    if pilot.efficiency < np.interp(lateness, [0, 1], [_GOOD_EFFICIENCY, _LEAST_EFFICIENCY]):
        return False
    limits = _HEAVIEST_FLAT if refitter.view.is_flat else _HEAVIEST
    return not len(refitter.unreached(pilot, float(np.interp(lateness, [0, 1], limits))))


def adaptive_implicit(
    steering: Steering, proposal: Mixture, least_ess: float, least_count: int, rng: np.random.Generator
) -> tuple[Draws, Mixture, bool]:
    """The draws, a proposal from which tempering may go on, and whether the draws are good enough.

    Only draws from one fixed proposal are returned, so their weights are plain importance weights.
    """
    evaluator, effort = steering.exact.evaluator, steering.exact.effort
    refitter, in_coefficients = Refitter(View(steering.exact), rng), proposal
    for attempt in itertools.count():
        view = refitter.view
        batch = weigh(view, proposal, int(np.clip(evaluator.left, _FEWEST_DRAWS, effort.pilot)), steering.solve, rng)
        efficiency = batch.efficiency
        good = _promising(refitter, batch, attempt / (effort.rounds - 2))
        if good:
            batch = _extended(view, batch, least_ess, least_count, rng)
        details = {"components": len(proposal.shares), "refits": attempt, "flattened": view.is_flat}
        estimate = evidence.from_weights(batch.log_weights)
        draws = Draws("mixture", batch.points, batch.log_weights, evidence=estimate, details=details)
        good = good and draws.ess >= least_ess and len(batch) >= least_count and not draws.heavy_tailed
        rounds = effort.rounds * (2 if view.is_flat else 1)
        if good or not efficiency or evaluator.left <= 0 or attempt == rounds - 1:
            break
        if attempt == 0 and effort.knots and (flat := refitter.flattened(batch)) is not None:
            proposal = flat
            continue
        if attempt >= effort.patience and efficiency < _LEAST_EFFICIENCY / 2:
            break
        if steering.emulates and not view.is_flat and efficiency < _EMULATED_EFFICIENCY * (attempt + 1):
            break
        proposal = refitter.next(batch)
        if not view.is_flat:
            in_coefficients = proposal
    if not good and efficiency and effort.scouts and evaluator.left <= 0:  # these draws will be judged as they are
        draws.details["unreached"] = len(refitter.unreached(batch, _HEAVIEST[1]))
    return draws, in_coefficients, good
