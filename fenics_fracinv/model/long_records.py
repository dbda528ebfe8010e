"""A long record's likelihood under an offset, a gain or correlated errors, at a cost that does not grow with it.

The readings of a long record are w @ basis, with a fixed basis and a short w: the few rows that the model computes,
times the gain, and then the offset. The likelihood can therefore be rotated once into few numbers (`noise.paired`).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..forward.recorded import RecordedModel, RowModel
from ..inference.evaluator import ForwardModel
from ..inference.likelihood import Likelihood
from ..noise.combined import Combined, Rows
from ..noise.gaussian import Gaussian
from ..noise.normal import Normal
from ..noise.paired import shortened
from ..noise.quantity import Fixed, Quantity, Unknown
from ..noise.scaled import Scaled
from .calibration import Calibrated, Calibration, Part

_LARGEST_BASIS = 20_000_000
"""Values. A larger one would take more memory than the rest of a run."""


class _Mapped:
    """A `ForwardModel`: another's predictions times a matrix."""

    def __init__(self, inner: RowModel, matrix: Array) -> None:
        self._inner, self._matrix = inner, matrix
        self.name, self.chunk, self.threaded, self.cheap = inner.name, inner.chunk, inner.threaded, inner.cheap

    def predict(self, parameters: Array) -> Array:
        return self._inner.predict(parameters) @ self._matrix

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        predicted, jacobian = self._inner.jacobian(parameters)
        return predicted @ self._matrix, self._matrix.T @ jacobian

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        predicted, pull = self._inner.pullback(parameters)
        return predicted @ self._matrix, lambda cotangent: pull(cotangent @ self._matrix.T)


@dataclass(frozen=True, eq=False)
class _Block:
    """Some entries of w, which are offset + gain * (the model's rows @ selection), and the readings that they move."""

    rows: Rows
    shapes: Array
    """(entries, rows) their part of the basis."""
    selection: Array
    offset: Quantity
    gain: Quantity


def _blocks(response: RecordedModel, calibration: Calibration) -> list[_Block]:
    """One for each gain, one for the readings with none, and one for each offset."""
    identity = np.eye(response.readout.width)
    whole = response.readout.apply(identity)
    rest = np.ones(response.readout.size, dtype=bool)
    for part in calibration.parts:
        rest[part.rows] = False
    blocks = []
    for rows, gain in [*((part.rows, part.gain) for part in calibration.parts), (rest, Fixed(1.0))]:
        used = np.flatnonzero(whole[:, rows].any(axis=1))
        blocks.append(_Block(rows, whole[:, rows][used], identity[:, used], Fixed(0.0), gain))
    for part in calibration.parts:
        assert part.drift is not None
        shapes, amounts = part.drift
        blocks.append(_Block(part.rows, shapes, np.zeros((len(identity), len(shapes))), amounts, Fixed(1.0)))
    return blocks


def _factored(response: RecordedModel, calibration: Calibration) -> tuple[ForwardModel, Array] | None:
    """The model of w, and the basis (len(w), n); None if the readings have no such form, or it is too large."""
    size = response.readout.size
    has_form = all(part.drift is not None and part.gain.uniform for part in calibration.parts)
    if not has_form or size * response.readout.width > _LARGEST_BASIS:
        return None
    blocks = _blocks(response, calibration)
    selection = np.hstack([block.selection for block in blocks])
    if size * selection.shape[1] > _LARGEST_BASIS:
        return None
    basis = np.zeros((selection.shape[1], size))
    parts = []
    first = 0
    for block in blocks:
        entries = slice(first, first + len(block.shapes))
        basis[entries, block.rows] = block.shapes
        parts.append(Part(entries, block.offset, block.gain))
        first = entries.stop
    return Calibrated(_Mapped(response.rows, selection), Calibration(parts)), basis


def _parts(likelihood: Likelihood) -> list[tuple[Rows, Scaled]]:
    match likelihood:
        case Combined():
            return list(likelihood.parts)
        case Scaled():
            return [(slice(None), likelihood)]
        case Gaussian():
            scale = Unknown(likelihood.columns) if likelihood.noise is None else Fixed(likelihood.noise)
            return [(slice(None), Scaled(likelihood.data, Normal(), scale, Fixed(1.0)))]
    return []


def _shortened(
    response: RecordedModel, calibration: Calibration, likelihood: Likelihood
) -> tuple[ForwardModel, Likelihood] | None:
    parts = _parts(likelihood)
    if not parts or (factored := _factored(response, calibration)) is None:
        return None
    model, basis = factored
    laws, bases = zip(*(shortened(part, basis[:, rows]) for rows, part in parts), strict=True)
    data = np.concatenate([law.data for law in laws])
    if 2 * len(data) > len(likelihood.data):
        return None
    ends = np.cumsum([len(law.data) for law in laws]).tolist()
    places = [(slice(end - len(law.data), end), law) for end, law in zip(ends, laws, strict=True)]
    return _Mapped(model, np.hstack(bases)), Combined(data, places)


class CalibratedRecord(Calibrated):
    """The readings of a long record."""

    response: RecordedModel

    def __init__(self, response: RecordedModel, calibration: Calibration) -> None:
        super().__init__(response, calibration)
        self._last: dict[Likelihood, tuple[ForwardModel, Likelihood]] = {}

    def shortened(self, likelihood: Likelihood) -> tuple[ForwardModel, Likelihood]:
        """The cheapest model and law with the same log density, gradient and Gauss-Newton precision."""
        if likelihood not in self._last:
            self._last = {likelihood: _shortened(self.response, self.calibration, likelihood) or (self, likelihood)}
        return self._last[likelihood]
