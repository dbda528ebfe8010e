"""A regression on solves, which stands in for a dear model where only the speed depends on it."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ..arrays import Array

_RIDGE = 1e-10
_FARTHEST = 4.0  # root mean square of a point's scores; one beyond it would rule the fit
_UNSEEN = 1e-3  # share of the noise; a pattern of the predictions that varies by less is left out
_BEND = 0.4  # deviation of a random feature's exponent. Products up to the fourth power then count.
_RANDOM_FEATURES = 320
_PAIRS = 500
_PAIR_POWER = 0.3  # of each cell's value; a low one keeps the feature near its second-order term


def _spread(x: Array) -> Array:
    """Each column's deviation, as its middle 68% has it."""
    return np.ptp(np.quantile(x, [0.16, 0.84], axis=0), axis=0) / 2 + 1e-300


def _logarithms(parameters: Array, logged: Array) -> Array:
    x = parameters.copy()
    x[:, logged] = np.log(x[:, logged])
    return x


def exponents_for(hints: Array, scalars: Array, parameters: Array, logged: Array, *, rich: bool) -> Array:
    """(features, d) for an `Emulator` of solves at `parameters`. A row of `hints` gives a field's log in one cell.

    With no hints they are random, since such exponentials span all low powers and products. Otherwise they give the
    field in those cells, and its reciprocal if there are `scalars`, which then bend it. A `rich` set has the
    reciprocal in any case, and products over pairs of cells, as the second term of a Born series does.
    """
    rng, size = np.random.default_rng(0), parameters.shape[1]
    units = _BEND / _spread(_logarithms(parameters, logged))
    if not len(hints):
        return rng.standard_normal((_RANDOM_FEATURES, size)) * units / np.sqrt(size)

    def bent(rows: Array, share: float) -> Array:
        rows[:, scalars] += (
            share * units[scalars] * rng.standard_normal((len(rows), len(scalars))) / np.sqrt(len(scalars) or 1)
        )
        return rows

    parts = [hints]
    if rich or len(scalars):
        parts.append(bent(-hints[::2], 1.0))
    if rich:
        pairs = hints[rng.integers(len(hints), size=(2, _PAIRS))] * rng.choice([-1, 1], (2, _PAIRS, 1))
        parts.append(bent(_PAIR_POWER * pairs.sum(axis=0), 0.25))
    return np.vstack(parts)


class Emulator:
    """A forward model that is linear in x and in exp(exponents x), where x is the parameters, some as logarithms.

    Predictions are nearly linear in a coefficient's cell values, and most of the bend lies in their exponential.
    """

    name = "emulator"
    chunk = 128  # keeps the features in the processor's cache
    threaded = False
    cheap = True

    def __init__(self, exponents: Array, logged: Array, parameters: Array, predicted: Array, noise: Array) -> None:
        """Fit `predicted` (solves, n) at `parameters` (solves, d). `noise` (n,) tells what is too small to matter."""
        self._exponents, self._logged = exponents, logged
        x = _logarithms(parameters, logged)
        self._centre = np.median(x, axis=0)
        remoteness = (((x - self._centre) / _spread(x)) ** 2).mean(axis=1)
        near = remoteness < _FARTHEST**2
        weights = (1 + remoteness[near]) ** -2
        weights /= weights.sum()
        features, predicted = np.hstack(self._features(parameters[near])), predicted[near]
        mean_feature, mean_prediction = weights @ features, weights @ predicted
        features = np.sqrt(weights)[:, None] * (features - mean_feature)
        changes = np.sqrt(weights)[:, None] * (predicted - mean_prediction) / noise

        scale = np.linalg.norm(features, axis=0) + 1e-300
        features /= scale
        gram = features.T @ features + _RIDGE * len(scale) * np.eye(len(scale))
        _, sizes, patterns = np.linalg.svd(changes, full_matrices=False)
        patterns = patterns[sizes >= min(_UNSEEN, sizes[0])]
        slopes = linalg.cho_solve(linalg.cho_factor(gram), features.T @ (changes @ patterns.T)) / scale[:, None]
        self._linear, self._bent = np.split(slopes, [len(self._centre)])
        self._patterns = patterns * noise
        self._offset = mean_prediction - mean_feature @ slopes @ self._patterns

    def _features(self, parameters: Array) -> tuple[Array, Array]:
        x = _logarithms(parameters, self._logged) - self._centre
        return x, np.exp(x @ self._exponents.T)

    def _read(self, x: Array, powers: Array) -> Array:
        return self._offset + (x @ self._linear + powers @ self._bent) @ self._patterns

    def _slopes(self, parameters: Array) -> Array:
        """dx / dparameters, which is diagonal."""
        return 1 / np.where(self._logged, parameters, 1.0)

    def predict(self, parameters: Array) -> Array:
        return self._read(*self._features(parameters))

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        x, powers = self._features(parameters)
        by_x = self._linear.T + self._bent.T @ (powers[..., None] * self._exponents)
        return self._read(x, powers), self._patterns.T @ by_x * self._slopes(parameters)[:, None]

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        x, powers = self._features(parameters)

        def pull(cotangent: Array) -> Array:
            by_pattern = cotangent @ self._patterns.T
            by_x = by_pattern @ self._linear.T + (by_pattern @ self._bent.T * powers) @ self._exponents
            return by_x * self._slopes(parameters)

        return self._read(x, powers), pull
