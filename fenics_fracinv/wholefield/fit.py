"""The best point of a whole field, as the checks want it."""

from collections import Counter

import numpy as np

from ..arrays import Array
from ..checks.fit import Fit
from ..model.calibration import Calibrated
from ..model.discrete import Discrete
from ..model.measurement import calibrated
from .curvature import Linearised, visible_changes
from .ladder import Ladder
from .layout import Layout, check_statement
from .model import Circuit, PoleModel
from .outcome import Outcome
from .starts import climb
from .work import Work

_EVALUATIONS_IN_A_SOLVE = 20.0  # so that the run's cost is never overrated


class BestFit:
    """The mode of the fields and scalars, with the noise at its posterior mean."""

    def __init__(self, ladder: Ladder, outcome: Outcome, work: Work) -> None:
        self._ladder, self._outcome, self._space = ladder, outcome, ladder.space
        density = self._density = ladder.density(outcome.poles)

        def search(_: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
            start, own = outcome.kept[-1].copy(), density.likelihood.columns
            start[own] = outcome.kept[:, own].mean(axis=0)
            changes, probes = visible_changes(density, density.at(start), rng)
            counts.update(predictions=probes)
            return [climb(density, start, np.zeros_like(start), changes, counts).x, changes]

        x, changes = work.map(f"best/{work.evaluator.counts.total()}", search, 1)[0]
        self._local = Linearised.at(density, density.at(x, derive=True), changes)
        self.point = density.at(x)
        self._solves = work.evaluator.counts.total() / _EVALUATIONS_IN_A_SOLVE

    def informed(self, name: str) -> int:
        """The number of directions in which the data at least halve a field's prior variance."""
        return int((self._local.reductions(self._space.variables[name]) > 0.5).sum())

    def _shifts(self, change: Array) -> dict[str, float]:
        """A field moves as far as the cell that moves most."""
        local, x, layout = self._local, self.point.x, self._space.layout
        seen = self._density.whiten(self.point, change[:, None])[:, 0] @ local.seen
        move = local.solve(seen @ local.rows[: len(seen)])
        deviations = self._outcome.scalars.std(axis=(0, 1))
        found = dict(zip(layout.scalars, np.abs(move[list(layout.scalars.values())]) / deviations, strict=True))
        small = 1e-3 / max(1.0, np.abs(move).max())
        before, after = map(self._ladder.circuit.medium.shown, self._space.physical(np.array([x, x + small * move])))
        cells = np.abs(after - before) / small / self._outcome.sd.clip(1e-300)
        return found | dict(zip(layout.fields, cells.max(axis=1), strict=True))

    def _predict_on(self, other: Discrete, parents: Array) -> Array:
        check_statement(other.statement)
        layout, parameters = self._space.layout, self.point.parameters[0]
        fields = [parameters[cells][parents] for cells in layout.fields.values()]
        moved = np.concatenate([parameters[: layout.joint.size], *fields])
        model = PoleModel(Circuit(other, Layout(layout.priors, len(parents))), self._outcome.poles)
        return calibrated(model, other.observations, other.statement.parameters, layout.joint.columns).predict(
            moved[None]
        )[0]

    def _changes_with(self, name: str, extra: Array) -> Array:
        parameters = np.tile(self.point.parameters, (extra.shape[1], 1))
        parameters[:, self._space.layout.fields[name]] += extra.T
        return self._density.model.predict(parameters) - self.point.predicted

    def for_checks(self) -> Fit:
        model, zero = self._density.model, np.zeros_like(self.point.predicted)
        if isinstance(model, Calibrated):
            zero = model.calibration.readings(self.point.parameters, zero)
        return Fit(
            discrete=self._ladder.discrete,
            priors=self._space.layout.priors,
            likelihood=self._density.likelihood,
            parameters=self.point.parameters[0],
            predicted=self.point.predicted[0],
            zero=zero[0],
            fitted=float(self._local.reductions().sum()),
            shifts=self._shifts,
            predict_on=self._predict_on,
            changes_with=self._changes_with,
            refit=None,
            solves=self._solves,
        )
