"""The moves of the chains, as fitted to their draws so far."""

from collections import Counter

import numpy as np

from ..arrays import Array
from ..results.intervals import evenly
from .curvature import Linearised, visible_changes
from .ladder import Ladder
from .metric import Curvature
from .moves import Mover
from .ridge import Ridge, fitted_ridge
from .ridges import Fitter, Ridges
from .work import Work

_FEWEST_DRAWS = 4  # at which models are compared, and Hessians averaged
_HESSIAN_VALUES = 25_000_000  # in all their rows together
_WATCHED = 12  # cells of each field taken anywhere, and as many among the tenth that is best known
_WATCH_DRAWS = 64
_LONGEST_PATH = 4.0  # quarter turns
_RIDGE_DRAWS = 12


class Tuning:
    """Attributes:
    poles: those of the model that steers, and of the one that accepts.
    watched: the cells whose traces are kept, as flat indices into (fields, cells).
    """

    def __init__(self, ladder: Ladder, work: Work, starts: Array) -> None:
        self._ladder, self._work, self._space = ladder, work, ladder.space
        self._scalars = np.array(list(ladder.space.layout.scalars.values()), dtype=int)
        self._spread: Array | None = None
        self.ridges = Ridges(self._scalars)
        self._turns = 1.0
        self.survey("starts", starts)

    @property
    def mover(self) -> Mover:
        return Mover(*self._densities, self._metric, self._turns * np.pi / 2, self.ridges.all)

    def survey(self, name: str, draws: Array) -> None:
        """Choose the models at some of the draws, and average the Hessian over as many as memory allows."""

        def choose(_: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
            steering, accurate, offset = self._ladder.choose(draws[evenly(len(draws), _FEWEST_DRAWS)], counts)
            density = self._ladder.density(steering)
            changes, probes = visible_changes(density, density.at(draws[-1]), rng)
            counts.update(predictions=probes)
            return [np.array([steering, accurate]), offset, changes]

        poles, offset, changes = self._work.map(f"models/{name}", choose, 1)[0]
        self.poles = int(poles[0]), int(poles[1])
        self._densities = self._ladder.pair(*self.poles, offset)
        affordable = _HESSIAN_VALUES // (changes.shape[1] * draws.shape[1])
        chosen = draws[evenly(len(draws), max(_FEWEST_DRAWS, affordable))]

        def hessian(number: int, _: np.random.Generator, counts: Counter[str]) -> list[Array]:
            counts.update(jacobians=1)
            steering = self._densities[0]
            return [Linearised.at(steering, steering.at(chosen[number], derive=True), changes).rows]

        roots = self._work.map(f"hessians/{name}", hessian, len(chosen), remember=False)
        self.curvature = Curvature([rows for (rows,) in roots])
        self._mean = draws.mean(axis=0)
        self._metric = self.curvature.metric(self._mean, self._scalars, self._spread)
        self._watch()

    def _watch(self) -> None:
        """Choose the cells from draws of the metric's Gaussian."""
        rng, metric, shown = self._work.random("watched"), self._metric, self._ladder.circuit.medium.shown
        sums = np.zeros(())
        centre = shown(self._space.physical(metric.centre[None])[0])
        for _ in range(_WATCH_DRAWS):
            x = metric.centre + metric.power(rng.standard_normal(self._space.size), -0.5)
            sums = sums + (shown(self._space.physical(x[None])[0]) - centre) ** 2
        cells = centre.shape[1]
        best_known = np.argsort(sums, axis=1)[:, : max(_WATCHED, cells // 10)]
        chosen = [np.union1d(rng.choice(cells, _WATCHED), rng.choice(own, _WATCHED)) for own in best_known]
        self.watched = np.concatenate([field * cells + own for field, own in enumerate(chosen)])
        self._variances = sums.ravel()[self.watched] / _WATCH_DRAWS

    def fitter(self, name: str, draws: Array) -> Fitter:
        """Fits ridges that carry some of these draws."""
        chosen = draws[evenly(len(draws), _RIDGE_DRAWS)]

        def fit(column: int, values: Array) -> Ridge:
            steering, own = self._densities[0], f"ridge/{name}/{column}"
            return fitted_ridge(steering, self.curvature, self._work, own, column, values, chosen)

        return fit

    def follow(self, traces: Array, draws: Array) -> None:
        """Stretch the metric along the scalars' ridges, and lengthen the paths to a quarter turn of what is slow."""
        count, flat = len(self._scalars), traces.reshape(-1, traces.shape[2])
        scalars, cells = self.ridges.left_over(flat[:, :count], self._scalars), flat[:, count:-1]
        self._spread = np.atleast_2d(np.cov(scalars.T)) if count else None
        self._metric = self.curvature.metric(self._mean, self._scalars, self._spread)
        axes = np.equal.outer(self._scalars, np.arange(self._space.size)).astype(float)
        expected = self._metric.power(axes, -1)[np.arange(count), self._scalars]
        of_scalars = np.sqrt(scalars.var(axis=0) / expected).max(initial=0)
        of_cells = np.sqrt(np.quantile(cells.var(axis=0) / self._variances.clip(1e-300), 0.75))
        of_directions = self._metric.widest(self.ridges.left_over(draws, np.arange(self._space.size)))
        self._turns = float(np.clip(max(of_cells, of_scalars, of_directions), 1, _LONGEST_PATH))
