"""A user's own functions of one point, as a forward model of batches."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..priors.joint import Joint

type Pull = Callable[[Array], Array]
type Predict = Callable[[Array], Array]
type Jacobian = Callable[[Array], tuple[Array, Array]]
type Pullback = Callable[[Array], tuple[Array, Pull]]

_STEP = 1e-6  # of a difference, in prior deviations: above a solver's round-off, below the width of any posterior
_SINGLE_STEP = 1e-3  # the same, for a model in single precision
_LEAST_STEP = 1e-9  # of the value itself
_ADJOINTS_IN_A_SOLVE = 4  # as when they share its factorisation
_CHUNK = 4


class _Failure(Exception):
    """The user's function raised an error."""


def _array(result: object, shape: tuple[int, ...], what: str) -> Array:
    try:
        array = np.asarray(result)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} must be real numbers in an array of shape {shape}, not {type(result).__name__}.")
    if array.shape != shape and not (array.ndim == 0 and shape == (1,)):
        raise InputError(f"{what} must have the shape {shape}, not {array.shape}.")
    return array.reshape(shape).astype(np.float32 if array.dtype == np.float32 else float)


def _pair(result: object, what: str) -> tuple[object, object]:
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise InputError(f"{what}, not a {type(result).__name__}.")
    return result[0], result[1]


class FunctionModel:
    """An error or a NaN fails that sample. Derivatives that are not given come from the others, or by differences.

    The functions see the unknowns `columns`, and return `count` predictions. A pullback is used up before the next
    call, so they may keep their state in one place, as in a DOLFINx Function.
    """

    name = "model"
    threaded = False
    cheap = False

    def __init__(
        self,
        predict: Predict,
        jacobian: Jacobian | None,
        pullback: Pullback | None,
        count: int,
        prior: Joint,
        columns: Array,
    ) -> None:
        self._predict, self._jacobian, self._pullback = predict, jacobian, pullback
        self._count, self._prior, self._columns = count, prior, columns
        self.chunk = _CHUNK if pullback is None else 1
        self.first_error: Exception | None = None
        """The first that a function raised on this rank."""

    def _call[T](self, function: Callable[[Array], T], argument: Array) -> T:
        try:
            return function(argument.copy())
        except Exception as error:
            self.first_error = self.first_error or error
            raise _Failure from error

    def _values(self, point: Array) -> Array:
        return _array(self._call(self._predict, point[self._columns]), (self._count,), "what predict returns")

    def _differences(self, point: Array) -> tuple[Array, Array]:
        """Each step is taken in the prior's coefficient, towards its median, so it stays inside the prior."""
        values = self._values(point)
        c = self._prior.from_physical(point[None])
        slopes = np.zeros((self._count, len(self._columns)))
        if np.isfinite(values).all():
            share = _SINGLE_STEP if values.dtype == np.float32 else _STEP
            lengths = np.maximum(share * self._prior.physical_slopes(c)[0], _LEAST_STEP * np.abs(point))
            steps = np.where(c[0] > 0, -lengths, lengths)
            for place, column in enumerate(self._columns):
                moved = point.copy()
                moved[column] += steps[column]
                slopes[:, place] = (self._values(moved) - values) / (moved[column] - point[column])
        return values, slopes

    def _given_jacobian(self, jacobian: Jacobian, point: Array) -> tuple[Array, Array]:
        result = self._call(jacobian, point[self._columns])
        values, slopes = _pair(result, "jacobian must return the predictions and their derivatives")
        return (
            _array(values, (self._count,), "the predictions that jacobian returns"),
            _array(
                slopes, (self._count, len(self._columns)), "the derivatives (values, unknowns) that jacobian returns"
            ),
        )

    def _given_pullback(self, pullback: Pullback, point: Array) -> tuple[Array, Pull]:
        result = self._call(pullback, point[self._columns])
        values, pull = _pair(result, "pullback must return the predictions and a function")
        if not callable(pull):
            raise InputError(f"the second thing that pullback returns must be a function, not {type(pull).__name__}.")

        def checked(cotangent: Array) -> Array:
            return _array(self._call(pull, cotangent), (len(self._columns),), "the gradient from pullback's function")

        return _array(values, (self._count,), "the predictions that pullback returns"), checked

    def _derivatives(self, point: Array) -> tuple[Array, Array]:
        """By the quickest of the ways that there are."""
        if self._jacobian is not None:
            return self._given_jacobian(self._jacobian, point)
        if self._pullback is None or len(self._columns) * _ADJOINTS_IN_A_SOLVE < self._count:
            return self._differences(point)
        values, pull = self._given_pullback(self._pullback, point)
        return values, np.array([pull(row) for row in np.eye(self._count)])

    def predict(self, parameters: Array) -> Array:
        predicted = np.full((len(parameters), self._count), np.nan)
        for row, point in enumerate(parameters):
            with suppress(_Failure):
                predicted[row] = self._values(point)
        return predicted

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        predicted = np.full((len(parameters), self._count), np.nan)
        jacobian = np.zeros((*predicted.shape, self._prior.size))
        for row, point in enumerate(parameters):
            with suppress(_Failure):
                values, slopes = self._derivatives(point)
                if np.isfinite(slopes).all():
                    predicted[row] = values
                    jacobian[row][:, self._columns] = slopes
        return predicted, jacobian

    def pullback(self, parameters: Array) -> tuple[Array, Pull]:
        if self._pullback is None:
            predicted, slopes = self.jacobian(parameters)
            return predicted, lambda cotangent: np.einsum("bn,bnd->bd", cotangent, slopes)
        gradient = np.zeros((1, self._prior.size))
        try:
            values, pull = self._given_pullback(self._pullback, parameters[0])
        except _Failure:
            return np.full((1, self._count), np.nan), lambda _: gradient

        def pull_all(cotangent: Array) -> Array:
            try:
                gradient[0, self._columns] = pull(cotangent[0]) if np.isfinite(values).all() else np.nan
            except _Failure:
                gradient[:] = np.nan
            return gradient

        return values[None].astype(float), pull_all
