"""The readings at the best point, when the problem or its fields are stated otherwise."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..forward.parameters import ParameterMap
from ..inference.evaluator import ForwardModel
from ..model.discrete import Discrete
from ..model.measurement import calibrated, readings
from ..model.unknowns import Unknowns
from ..systems.system import System

_TOLERANCE = 1e-7  # of a field's series, relative to the state


@dataclass(frozen=True, eq=False)
class Restated:
    discrete: Discrete
    unknowns: Unknowns
    system: System
    """The fine system, or a coarse one that stands for it. It serves for differences."""
    parameters: Array
    """(d,) physical values."""

    def _scalars(self) -> dict[str, float]:
        return {name: float(self.parameters[column]) for name, column in self.unknowns.scalar_names().items()}

    def zero(self) -> Array:
        values = {**self.discrete.statement.parameters, **self._scalars()}
        return readings(np.zeros(len(self.discrete.observations)), self.discrete.observations, values)

    def _exponent(self, name: str) -> Array:
        return self.unknowns.expansions[name].basis @ self.parameters[self.unknowns.prior.columns[name]]

    def predict_on(self, other: Discrete, parents: Array) -> Array:
        """The fields are frozen into their coefficients, so that one reduction of a fixed operator will do."""
        scalars = self._scalars()
        mapping, columns = other.known(), {}
        if scalars:
            unknowns = Unknowns(other.problem, {name: self.unknowns.prior.priors[name] for name in scalars})
            mapping, columns = unknowns.map, unknowns.prior.columns
        for name in self.unknowns.expansions:
            exponent = self.discrete.grid.gather(self._exponent(name))[parents[other.grid.numbers]]
            part = getattr(mapping, name)
            mapping = replace(mapping, **{name: replace(part, base=part.base * np.exp(exponent))})
        return _model(other, other.fine, mapping, columns).predict(np.array([list(scalars.values())]))[0]

    def changes_with(self, name: str, extra: Array) -> Array:
        """Each column of `extra` becomes one more mode of the field, and each sample switches one of them on."""
        mapping, count = self.unknowns.map, extra.shape[1]
        part = getattr(mapping, name)
        wider = replace(
            part,
            basis=np.hstack([part.basis, extra]),
            columns=np.append(part.columns, mapping.size + np.arange(count)),
            logged=np.append(part.logged, np.zeros(count, dtype=bool)),
        )
        mapping = replace(mapping, size=mapping.size + count, **{name: wider})
        model = _model(self.discrete, self.system, mapping, self.unknowns.prior.columns)
        switches = np.eye(count + 1, count, k=-1)  # the first sample has none on
        samples = np.hstack([np.tile(self.parameters, (count + 1, 1)), switches])
        batches = [samples[first : first + model.chunk] for first in range(0, len(samples), model.chunk)]
        predicted = np.vstack([model.predict(batch) for batch in batches])
        return predicted[1:] - predicted[0]


def _model(discrete: Discrete, system: System, mapping: ParameterMap, columns: dict[str, Array]) -> ForwardModel:
    model = discrete.model(system, mapping, tolerance=_TOLERANCE)
    return calibrated(model, discrete.observations, discrete.statement.parameters, columns)
