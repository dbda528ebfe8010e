"""Hamiltonian chains in rounds. Between two rounds the moves are tuned, and the draws so far are judged."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..inference.diagnostics import chain_ess
from ..inference.draws import LEAST_ESS
from ..inference.settings import Settings
from ..results.intervals import evenly
from ..results.predictions import predicted_draws
from .curvature import Linearised, visible_changes
from .ladder import Ladder
from .metric import Curvature
from .moves import Mover
from .outcome import Outcome, kept_count
from .starts import random_start
from .tally import Stretch, Tally
from .tilt import tilt_for
from .work import Work

CHAINS = 4
_ROUGH = 3.0  # the error, in units of the noise, of the model on which the starts are found
_WARM_UP = ((10, 16), (15, 32), (15, 0))  # each round's moves a chain, and the Hessians that are taken after it
_HESSIAN_VALUES = 25_000_000  # in all their rows together
_ACCEPTANCE = 0.8
_LONGEST_STEP = 0.8  # radians; two of them draw a Gaussian afresh
_LONGEST_PATH = 4.0  # quarter turns
_WATCHED = 24  # cells of each field whose traces are kept: half of them spread out, half where the data tell most
_LEFT_BEHIND = (
    10.0,
    5.0,
)  # a chain is, if its log-likelihood is lower by the first plus the second times its deviation
_FIRST_ROUND = 40
_GROWTH = (0.1, 0.5)  # the least and the most that a round adds to the chains


class Chains:
    def __init__(self, ladder: Ladder, work: Work, fold: Callable[[Array], Array]) -> None:
        self._ladder, self._work, self._fold = ladder, work, fold
        self._space, self._medium = ladder.space, ladder.circuit.medium
        self._scalars = np.array(list(ladder.space.layout.scalars.values()), dtype=int)
        self._watched = np.zeros(0, dtype=int)
        self._spread: Array | None = None
        self._length = np.pi / 2
        with work.progress.stage("finding starts"):
            self._xs = self._starts()
            self._reference = self._shown(self._xs[0])
            self._adapt("starts", self._xs)
        self._step = min(_LONGEST_STEP, 0.5 / np.sqrt(self._curvature.stiffness))
        self._cost = 1 + self._mover.length / self._step  # evaluations a move

    def _shown(self, x: Array) -> Array:
        return self._medium.shown(self._space.physical(x[None])[0])

    def _starts(self) -> Array:
        def poles(_: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
            x = rng.standard_normal((1, self._space.size))
            x[:, self._scalars] = 0
            return [np.array(max(self._ladder.climb(x, _ROUGH, counts)))]

        density = self._ladder.density(int(self._work.map("rough", poles, 1)[0][0]))
        starts = self._work.map("start", lambda _, rng, counts: [random_start(density, rng, counts)], CHAINS)
        return np.array([x for (x,) in starts])

    def _adapt(self, name: str, draws: Array) -> None:
        """Choose the models at some of the draws, and average the Hessian over as many as memory allows."""

        def choose(_: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
            steering, accurate, offset = self._ladder.choose(draws[evenly(len(draws), CHAINS)], counts)
            density = self._ladder.density(steering)
            changes, probes = visible_changes(density, density.at(draws[-1]), rng)
            counts.update(predictions=probes)
            return [np.array([steering, accurate]), offset, changes]

        poles, offset, changes = self._work.map(f"models/{name}", choose, 1)[0]
        self._poles = poles.astype(int).tolist()
        steering, accurate = self._ladder.pair(*self._poles, offset)
        chosen = draws[evenly(len(draws), max(CHAINS, _HESSIAN_VALUES // (changes.shape[1] * draws.shape[1])))]

        def hessian(number: int, _: np.random.Generator, counts: Counter[str]) -> list[Array]:
            counts.update(jacobians=1)
            return [Linearised.at(steering, steering.at(chosen[number], derive=True), changes).rows]

        roots = self._work.map(f"hessians/{name}", hessian, len(chosen), remember=False)
        self._curvature, self._mean = Curvature([rows for (rows,) in roots]), draws.mean(axis=0)
        metric = self._curvature.metric(self._mean, self._scalars, self._spread)
        self._mover = Mover(steering, accurate, metric, self._length)
        self._watch()

    def _watch(self) -> None:
        """Choose the cells whose traces are kept, from draws of the metric's Gaussian."""
        rng, metric = self._work.random("watched"), self._mover.metric
        normal = rng.standard_normal((64, self._space.size))
        variances = np.var([self._shown(metric.centre + metric.power(row, -0.5)) for row in normal], axis=0)
        cells, half = variances.shape[1], _WATCHED // 2
        best_known = np.argsort(variances, axis=1)[:, : max(half, cells // 10)]
        chosen = [np.union1d(rng.choice(cells, half), rng.choice(own, half)) for own in best_known]
        self._watched = np.concatenate([field * cells + own for field, own in enumerate(chosen)])
        self._variances = variances.ravel()[self._watched]

    def _round(self, name: str, moves: int, tally: Tally, *, tune: bool) -> list[Stretch]:
        tally.prepare(moves)
        joint_size, mover = self._space.layout.joint.size, self._mover

        def advance(chain: int, rng: np.random.Generator, counts: Counter[str]) -> Stretch:
            position, step = mover.position(self._xs[chain], counts), self._step
            chances, trace, sums = [], [], np.zeros((2, *tally.reference.shape))
            kept, readings = (
                [np.zeros((0, self._space.size))],
                [np.zeros((0, joint_size + self._ladder.circuit.wiring.size))],
            )
            for move in range(moves):
                position, chance = mover.move(position, step, rng, counts)
                if tune:
                    step = min(_LONGEST_STEP, step * np.exp((chance - _ACCEPTANCE) / np.sqrt(1 + move)))
                point = position.point
                shown = self._medium.shown(point.parameters[0])
                sums += [shown - tally.reference, (shown - tally.reference) ** 2]
                chances.append(chance)
                trace.append([*point.x[self._scalars], *shown.flat[self._watched], point.log_likelihood])
                if (tally.length + move) % tally.kept.stride == 0:
                    kept.append(point.x[None])
                if (tally.length + move) % tally.readings.stride == 0:
                    readings.append(np.hstack([point.parameters[:, :joint_size], point.predicted]))
            parts = (step, chances, trace, sums, np.vstack(kept), np.vstack(readings))
            return Stretch(position.point.x, *map(np.asarray, parts))

        before = self._work.evaluator.left
        stretches = [Stretch(*arrays) for arrays in self._work.map(f"{name}/{moves}", advance, CHAINS)]
        self._cost = (before - self._work.evaluator.left) / (CHAINS * moves)
        self._xs = np.array([stretch.last for stretch in stretches])
        tally.add(stretches)
        return stretches

    def _affordable(self, moves: int, least: int) -> int:
        return max(least, int(min(moves, self._work.evaluator.left / (CHAINS * self._cost))))

    def _retune(self, traces: Array) -> None:
        """Stretch the metric along the scalars' ridges, and lengthen the paths to suit the slower cells."""
        count, flat = len(self._scalars), traces.reshape(-1, traces.shape[2])
        self._spread = np.atleast_2d(np.cov(flat[:, :count].T)) if count else None
        slowness = np.sqrt(np.quantile(flat[:, count:-1].var(axis=0) / self._variances.clip(1e-300), 0.75))
        metric = self._curvature.metric(self._mean, self._scalars, self._spread)
        self._length = np.pi / 2 * np.clip(slowness, 1, _LONGEST_PATH)
        self._mover = replace(self._mover, metric=metric, length=self._length)

    def warm_up(self) -> None:
        for number, (moves, hessians) in enumerate(_WARM_UP):
            tally = Tally(max(1, 2 * hessians // CHAINS), 1, self._reference, self._fold)
            stretches = self._round(f"warm/{number}", self._affordable(moves, 2), tally, tune=True)
            self._step = float(np.median([stretch.step for stretch in stretches]))
            heights = tally.traces[:, tally.length // 2 :, -1]
            best = heights.mean(axis=1).argmax()
            behind = heights.mean(axis=1) < heights[best].mean() - np.dot(_LEFT_BEHIND, [1, heights[best].std()])
            self._xs[behind] = self._xs[best]
            self._retune(tally.traces[~behind])
            if hessians and self._work.evaluator.left > 0:
                draws = np.vstack(
                    [rows[len(rows) // 4 :] for rows, out in zip(tally.kept.rows, behind, strict=True) if not out]
                )
                self._adapt(f"warm/{number}", draws[evenly(len(draws), hessians)])

    def sample(self, settings: Settings) -> Outcome:
        """Until the draws pass, or the budget is spent."""
        layout, evaluator = self._space.layout, self._work.evaluator
        predicted = predicted_draws(self._ladder.circuit.wiring.size, cheap=False)
        tally = Tally(kept_count(layout) // CHAINS, -(-predicted // CHAINS), self._reference, self._fold)
        moves, shortfall = _FIRST_ROUND, np.inf
        while not tally.length or (shortfall > 1 and evaluator.left > CHAINS * self._cost):
            stretches = self._round(
                f"draws/{tally.length}", self._affordable(moves, 1 if tally.length else 8), tally, tune=False
            )
            chances = np.ravel([stretch.chances for stretch in stretches])
            trust = len(chances) / (len(chances) + CHAINS * _FIRST_ROUND)
            self._step = min(_LONGEST_STEP, self._step * np.exp(trust * (chances.mean() - _ACCEPTANCE)))
            self._retune(tally.traces)
            self._mover = replace(self._mover, tilt=tilt_for(tally.traces[..., : len(self._scalars)], self._scalars))
            shortfall = max(
                tally.shortfall(settings.target_ess or LEAST_ESS), (settings.samples or 0) / (CHAINS * tally.length)
            )
            self._work.progress.reached(min(1.0, 1 / shortfall))
            moves = int(np.ceil(tally.length * np.clip(shortfall - 1, *_GROWTH)))
        return self._outcome(tally, evaluator.budget if shortfall > 1 else None)

    def _outcome(self, tally: Tally, spent: float | None) -> Outcome:
        mean, sd = tally.moments()
        predicted_at, predictions = np.hsplit(np.vstack(tally.readings.rows), [self._space.layout.joint.size])
        kept, draws = np.vstack(tally.kept.rows), tally.draws
        figures = {
            "rhat": draws.rhat,
            "tail_ess": draws.tail_ess,
            "cell_rhat": tally.cell_rhat(),
            "cell_ess": min(map(chain_ess, np.moveaxis(draws.by_chain[..., len(self._scalars) : -1], 2, 0))),
            "acceptance": float(tally.chances.mean()),
            "step": self._step,
            "steering_poles": self._poles[0],
        }
        return Outcome(
            sampler="hamiltonian",
            poles=self._poles[1],
            scalars=draws.by_chain[..., : len(self._scalars)],
            mean=mean,
            sd=sd,
            kept=kept[evenly(len(kept), kept_count(self._space.layout))],
            predictions=predictions,
            predicted_at=predicted_at,
            ess=draws.ess,
            objections=tally.objections(spent),
            figures=figures,
        )
