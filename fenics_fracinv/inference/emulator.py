"""A regression on recent solves that steers Hamiltonian trajectories, so that only their ends need a solve.

A leapfrog trajectory is reversible and keeps volume under any force. So a move that is accepted by the exact
density samples that density, and a poor emulator costs acceptance but no accuracy.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..arrays import Array
from .evaluator import Evaluator
from .target import Target

_REMEMBERED = 1024  # solves
_MOST_VALUES = 20_000_000  # predictions in them
_MOST_FEATURES = 1500
_RIDGE = 1e-9
_LARGEST_ERROR = 0.4  # deviation of the log density's error, at which about a fifth of the moves is lost


class Emulator:
    """A forward model that is linear in features: the parameters p, exp(exponents p), and p times its scalars.

    Predictions are nearly linear in a coefficient's cell values, and most of the bend lies in their exponential.
    """

    name, chunk, threaded, cheap = "emulator", 1024, False, True

    def __init__(self, exponents: Array, scalars: list[int], parameters: Array, predicted: Array) -> None:
        self._exponents, self._scalars, self._centre = exponents, scalars, parameters.mean(axis=0)
        features = self._features(parameters)
        mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-300
        scaled = (features - mean) / scale
        gram = scaled.T @ scaled + _RIDGE * scaled.size * np.eye(len(mean))
        self._slopes = linalg.cho_solve(linalg.cho_factor(gram), scaled.T @ predicted) / scale[:, None]
        self._offset = predicted.mean(axis=0) - mean @ self._slopes

    def _features(self, parameters: Array) -> Array:
        x = parameters - self._centre
        return np.hstack([x, np.exp(x @ self._exponents.T), *(x * x[:, [column]] for column in self._scalars)])

    def _read(self, features: Array) -> Array:
        return self._offset + features @ self._slopes

    def predict(self, parameters: Array) -> Array:
        return self._read(self._features(parameters))

    def _pull(self, features: Array, by_features: Array) -> Array:
        size = len(self._centre)
        x, powers = features[..., :size], slice(size, size + len(self._exponents))
        gradient = by_features[..., :size] + (by_features[..., powers] * features[..., powers]) @ self._exponents
        for index, column in enumerate(self._scalars):
            by_products = by_features[..., powers.stop + index * size :][..., :size]
            gradient += by_products * x[..., [column]]
            gradient[..., column] += (by_products * x).sum(axis=-1)
        return gradient

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        features = self._features(parameters)
        return self._read(features), self._pull(features[:, None], self._slopes.T)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        features = self._features(parameters)
        return self._read(features), lambda cotangent: self._pull(features, cotangent @ self._slopes.T)


class Guide:
    """Keeps an emulator of a target up to date, and offers it only while it predicts solves that it has not seen."""

    def __init__(self, target: Target) -> None:
        self._exact = target
        self.target = target
        """The emulated target if that is good enough, and otherwise the exact one."""
        self.retired = (
            not target.effort.emulate
            or target.exponents is None
            or len(target.data) * _REMEMBERED > _MOST_VALUES
            or len(target.exponents) + target.prior.size * (1 + len(target.prior.scalars)) > _MOST_FEATURES
        )
        self._points, self._predicted = np.zeros((0, target.prior.size)), np.zeros((0, len(target.data)))
        self._emulated: Target | None = None

    def retire(self) -> None:
        self.retired, self.target = True, self._exact

    def learn(self, points: Array, power: float) -> None:
        """`points` are typical of the density to be sampled, in which the likelihood has this `power`."""
        exact = self._exact
        if self.retired or exact.exponents is None:
            return
        first = np.sort(np.unique(np.vstack([self._points, points]), axis=0, return_index=True)[1]) - len(self._points)
        points, self.target = points[first[first >= 0]], exact
        if not len(points):
            return
        points = points[:: len(points) // _REMEMBERED + 1]
        predicted = exact.predict(points)
        solved = np.isfinite(predicted).all(axis=1)
        points, predicted, error = points[solved], predicted[solved], np.inf
        if self._emulated is not None and len(points) >= 8:
            errors = exact.log_likelihood_of(points, predicted) - self._emulated.log_likelihood(points)
            with np.errstate(invalid="ignore"):
                error = power * np.ptp(np.quantile(errors, [0.16, 0.84])) / 2
        self._points = np.vstack([self._points, points])[-_REMEMBERED:]
        self._predicted = np.vstack([self._predicted, predicted])[-_REMEMBERED:]
        try:
            with np.errstate(over="raise", invalid="raise"):
                parameters = exact.prior.physical(self._points)
                model = Emulator(exact.exponents, list(exact.prior.scalars), parameters, self._predicted)
        except (FloatingPointError, ValueError):  # the solves are too few or too wild; LinAlgError is a ValueError
            return self.retire()
        self._emulated = replace(exact, model=model, evaluator=Evaluator())
        if error <= _LARGEST_ERROR:
            self.target = self._emulated
