"""Hamiltonian chains in rounds. Between two rounds the moves are tuned, and the draws so far are judged."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..inference.draws import LEAST_ESS
from ..inference.settings import Settings
from ..results.intervals import evenly
from ..results.predictions import predicted_draws
from .ladder import Ladder
from .outcome import Outcome, kept_count
from .starts import random_start
from .stretch import LONGEST_STEP, Stretch, advance, tuned
from .tally import Tally
from .tuning import Tuning
from .work import Work

CHAINS = 4
_ROUGH = 3.0  # the error, in units of the noise, of the model on which the starts are found
_WARM_UP = ((10, 16), (15, 32), (15, 0))  # each round's moves a chain, and the Hessians that are taken after it
_RIDGE_ROUND = 1  # after which a first ridge is sought, so that the last round tunes the step beside it
_LEFT_BEHIND = (10.0, 5.0)  # a chain is, if its log-likelihood is lower by this: a constant, and so many deviations
_FIRST_ROUND = 40
_FEWEST_MOVES = 8  # that can be judged, whatever the budget
_GROWTH = (0.08, 0.25)  # the least and the most that a round adds to the chains


class Chains:
    def __init__(self, ladder: Ladder, work: Work, fold: Callable[[Array], Array]) -> None:
        """`fold` sorts exchangeable terms among the scalars."""
        self._ladder, self._work, self._fold = ladder, work, fold
        self._layout, self._medium = ladder.space.layout, ladder.circuit.medium
        with work.progress.stage("finding starts"):
            self._xs = self._starts()
            self._tuning = Tuning(ladder, work, self._xs)
        self._reference = self._medium.shown(ladder.space.physical(self._xs[:1])[0])
        self._step = min(LONGEST_STEP, 0.5 / np.sqrt(self._tuning.curvature.stiffness))
        self._cost = 1 + self._tuning.mover.length / self._step  # evaluations a move

    def _starts(self) -> Array:
        def poles(_: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
            x = rng.standard_normal((1, self._ladder.space.size))
            x[:, list(self._layout.scalars.values())] = 0
            return [np.array(max(self._ladder.climb(x, _ROUGH, counts)))]

        density = self._ladder.density(int(self._work.map("rough", poles, 1)[0][0]))
        starts = self._work.map("start", lambda _, rng, counts: [random_start(density, rng, counts)], CHAINS)
        return np.array([x for (x,) in starts])

    def _round(self, name: str, moves: int, tally: Tally, *, tune: bool) -> list[Stretch]:
        """As many of the moves as the budget pays for."""
        left = self._work.evaluator.left
        moves = max(1 if tally.length else _FEWEST_MOVES, int(min(moves, left / (CHAINS * self._cost))))
        mover, notes = self._tuning.mover, tally.prepare(moves, self._tuning.watched)

        def job(chain: int, rng: np.random.Generator, counts: Counter[str]) -> Stretch:
            return advance(mover, self._medium, self._xs[chain], self._step, notes, rng, counts, tune=tune)

        name = f"{name}/{moves}/{self._work.evaluator.counts.total()}"  # another budget may have cut rounds elsewhere
        stretches = [Stretch(*arrays) for arrays in self._work.map(name, job, CHAINS)]
        self._cost = (left - self._work.evaluator.left) / (CHAINS * moves)
        self._xs = np.array([stretch.last for stretch in stretches])
        tally.add(stretches)
        return stretches

    def warm_up(self) -> None:
        """A chain that is stuck in a poor local mode starts again from the best one."""
        for number, (moves, hessians) in enumerate(_WARM_UP):
            if self._work.evaluator.left < CHAINS * self._cost * (moves + _FEWEST_MOVES):
                return
            tally = Tally(moves, 1, self._reference, self._fold)
            stretches = self._round(f"warm/{number}", moves, tally, tune=True)
            self._step = float(np.median([stretch.step for stretch in stretches]))
            heights = tally.traces[:, tally.length // 2 :, -1]
            best = heights.mean(axis=1).argmax()
            behind = heights.mean(axis=1) < heights[best].mean() - np.dot(_LEFT_BEHIND, [1, heights[best].std()])
            self._xs[behind] = self._xs[best]
            traces = tally.traces[~behind]
            draws = np.concatenate(np.array(tally.kept.rows)[~behind, moves // 4 :])
            self._tuning.follow(traces, draws)
            if hessians:
                self._tuning.survey(f"warm/{number}", draws[evenly(len(draws), hessians)])
            if number == _RIDGE_ROUND:
                self._tuning.ridges.add(traces, self._tuning.fitter(f"warm/{number}", draws))

    def sample(self, settings: Settings) -> Outcome:
        """Until the draws pass, or the budget is spent."""
        evaluator = self._work.evaluator
        predicted = predicted_draws(len(self._ladder.likelihood.data), cheap=False)
        tally = Tally(kept_count(self._layout) // CHAINS, -(-predicted // CHAINS), self._reference, self._fold)
        before = evaluator.counts["fine", "gradients"]
        moves, shortfall = _FIRST_ROUND, np.inf
        while not tally.length or (shortfall > 1 and evaluator.left > CHAINS * self._cost):
            stretches = self._round(f"draws/{tally.length}", moves, tally, tune=False)
            chances = np.ravel([stretch.chances for stretch in stretches])
            self._step = tuned(self._step, chances.mean(), len(chances) / (len(chances) + CHAINS * _FIRST_ROUND))
            shortfall = tally.shortfall(settings.target_ess or LEAST_ESS)
            shortfall = max(shortfall, (settings.samples or 0) / (CHAINS * tally.length))
            self._work.progress.reached(min(1.0, 1 / shortfall))
            moves = int(np.ceil(tally.length * np.clip(shortfall - 1, *_GROWTH)))
            draws = np.vstack(tally.kept.rows)
            if shortfall > 1 and evaluator.left > CHAINS * self._cost * _FIRST_ROUND:
                name = f"draws/{tally.length}/{evaluator.counts.total()}"
                self._tuning.ridges.follow(tally.traces, self._tuning.fitter(name, draws))
            self._tuning.follow(tally.traces, draws)
        gradients = evaluator.counts["fine", "gradients"] - before
        return self._outcome(tally, gradients, evaluator.budget if shortfall > 1 else None)

    def _outcome(self, tally: Tally, gradients: int, spent: float | None) -> Outcome:
        mean, sd = tally.moments()
        predicted_at, predictions = np.hsplit(np.vstack(tally.readings.rows), [self._layout.joint.size])
        kept, scalars = np.vstack(tally.kept.rows), len(self._layout.scalars)
        steering, accurate = self._tuning.poles
        moves = {
            "gradients_a_draw": gradients / (CHAINS * tally.length),
            "step": self._step,
            "steering_poles": steering,
            "ridges": len(self._tuning.ridges.all),
        }
        return Outcome(
            sampler="hamiltonian",
            poles=accurate,
            scalars=tally.draws.by_chain[..., :scalars],
            mean=mean,
            sd=sd,
            kept=kept[evenly(len(kept), kept_count(self._layout))],
            predictions=predictions,
            predicted_at=predicted_at,
            ess=tally.draws.ess,
            objections=tally.objections(spent),
            figures=tally.figures(scalars) | moves,
        )
