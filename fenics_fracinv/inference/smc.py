"""Tempering to the posterior, and then chains, since those can be checked."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from . import evidence
from .chains import Chains
from .draws import LEAST_ESS, Draws
from .hamiltonian import Hamiltonian
from .mixture import Mixture
from .steering import Steering
from .tempering import temper

_WARM_UPS = (4, 8, 6)  # moves after each setting of the metric
_MOST_RESTARTS = 3
_LEAST_GROWTH = 0.15  # of the chains, between two judgements
_STUCK = 3  # effective draws a chain, below which the chains count as still warming up


class _Run:
    """Chains that are warm, on the quickest model that true solves have approved."""

    def __init__(self, steering: Steering, proposal: Mixture, modes: Mixture, rng: np.random.Generator) -> None:
        self.steering, self._modes, self._rng = steering, modes, rng
        steering.begin(proposal, rng)
        while True:
            self._warm_up(proposal)
            if steering.is_exact or steering.exact.evaluator.left <= 0 or self._approved():
                break
        self._hand_over()

    def _warm_up(self, proposal: Mixture) -> None:
        steering, rng = self.steering, self._rng
        quick = steering.target
        effort = steering.exact.effort.emulated() if steering.emulates else steering.exact.effort
        self.move = Hamiltonian(quick.prior.size)
        self.tempered = temper(quick, proposal, self._modes, self.move, effort, rng)
        particles = self.tempered.particles
        self.proposal = proposal.refitted(particles, np.ones(len(particles)))
        starts = particles[rng.choice(len(particles), effort.chains, replace=False)]
        self.chains = Chains(quick, starts, self.move, self.proposal)
        self.chains.advance(2, rng, tune=True)
        for length in _WARM_UPS:
            self._tune(length, self.chains.draws().points)

    def _tune(self, length: int, seen: Array) -> None:
        if self.steering.target.evaluator.left > 0:
            self.chains.tune(length, seen, self._modes, self._rng, emulated=self.steering.emulates)

    def _approved(self) -> bool:
        chains = self.chains
        if self.tempered.power < 1:
            self.steering.demote()
            return False
        typical = np.vstack([chains.points[:, 0], chains.places])
        if not self.steering.emulates:
            return self.steering.approves(chains.places, typical[:0])
        chains.lengthen()
        return self.steering.approves(typical, chains.outlying(self._rng))

    def _hand_over(self) -> None:
        """From here on the true model accepts the moves. The first ones shed the stand-in's error."""
        steering, chains = self.steering, self.chains
        chains.steer(steering.target, steering.exact, chains.places)
        if not steering.is_exact:
            chains.advance(1, self._rng)
            chains.forget()

    def restart(self, *, demote: bool) -> None:
        """Warm up again from where the chains are. One may be stuck where the stand-in is wrong."""
        steering, chains = self.steering, self.chains
        if demote and not steering.is_exact:
            steering.demote()
        elif steering.emulates:
            steering.solve(np.unique(chains.points[:, -4:].reshape(-1, chains.points.shape[2]), axis=0))
            steering.refit()
        seen = chains.draws().points
        chains.steer(steering.target, steering.target, chains.places)
        self._tune(_WARM_UPS[-1], seen)
        self._hand_over()


def _shortfall(draws: Draws, least_ess: float) -> float:
    """By what factor the chains seem too short."""
    return max(least_ess / max(draws.ess, 1), LEAST_ESS / max(draws.tail_ess or 0, 1), 1 + _LEAST_GROWTH / 3)


def smc(
    steering: Steering, proposal: Mixture, modes: Mixture, least_ess: float, least_count: int, rng: np.random.Generator
) -> Draws:
    run, evaluator = _Run(steering, proposal, modes, rng), steering.exact.evaluator
    chains, count = run.chains, len(run.chains.places)
    length = max(int(max(least_ess, least_count) / count) + 1, evidence.SHORTEST_CHAIN)
    for restart in range(_MOST_RESTARTS + 1):
        chains.advance(length << restart, rng)
        draws = chains.draws()
        if draws.ess > min(_STUCK * count, least_ess) or restart == _MOST_RESTARTS or evaluator.left <= 0:
            break
        run.restart(demote=restart > 0)
    while (draws.ess < least_ess or draws.thin_tailed or draws.unmixed) and evaluator.left > 0:
        shortfall = _shortfall(draws, least_ess)
        evaluator.progress.reached(1 / shortfall)
        growth = np.clip(shortfall - 0.95, _LEAST_GROWTH, 1)
        chains.advance(int(chains.points.shape[1] * growth) + 1, rng)
        draws = chains.draws()
    details = {
        "stages": run.tempered.stages,
        "power": run.tempered.power,
        "leapfrog_steps": run.move.steps,
        "emulated": steering.emulates,
        "steered_by": steering.target.model.name,
    }
    screen = steering.target if steering.emulates else None
    estimate = evidence.from_chains(steering.exact, chains.points, chains.values, run.proposal, rng, screen)
    return replace(draws, evidence=estimate, details=details)
