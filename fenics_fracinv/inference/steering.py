"""What steers the moves of a dear model: an emulator of it, or else its guide, or else the model itself.

Chains move on the quick model's posterior, and the true one accepts or refuses where they arrive. So a poor
stand-in costs acceptance, and no accuracy.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..priors.specs import support_of
from .emulator import Emulator, exponents_for
from .evaluator import Evaluator
from .mixture import Mixture
from .target import Target

_FEWEST_SOLVES = 256
_REMEMBERED = (1024, 2048)  # solves, at least and at most
_MOST_VALUES = 20_000_000  # predictions in them
_MOST_HINTS = 1000
_MOST_UNHINTED = 24  # unknowns; with more, random features cannot span even their products
_EMULATED_BUDGET = 500_000  # evaluations of one fit in tempering, which a wild fit could drag out

_GOOD = 0.4  # deviation of the log density's error, at which a fifth of the moves is lost
_BEARABLE = 1.2  # at which 60% are, and the rest still cost less than true gradients
_LEAST_GAIN = 0.7  # an emulator is refitted while each fit cuts its error to this share


class Steering:
    def __init__(self, exact: Target) -> None:
        self.exact = exact
        self.target = exact if exact.guide is None else replace(exact, model=exact.guide)
        """The quickest target that has not been found wanting."""
        self._guided = self.target
        size = exact.prior.size
        self._hints = np.zeros((0, size)) if exact.exponents is None else exact.exponents
        self._capacity = min(_MOST_VALUES // len(exact.data), _REMEMBERED[1])
        self.emulates = (
            exact.effort.emulate
            and self._capacity >= _REMEMBERED[0]
            and (0 < len(self._hints) <= _MOST_HINTS or (not len(self._hints) and size <= _MOST_UNHINTED))
        )
        self._points = np.zeros((0, size))
        self._predicted = np.zeros((0, len(exact.data)))
        self._error = np.inf
        self._rich = False

    @property
    def is_exact(self) -> bool:
        return self.target is self.exact

    def solve(self, points: Array) -> Array:
        """The true log posterior. The solves are remembered, for the emulator."""
        exact = self.exact
        if not self.emulates:
            return exact.log_posterior(points)
        predicted = exact.predict(points)
        solved = np.isfinite(predicted).all(axis=1)
        self._points = np.vstack([self._points, points[solved]])[-self._capacity :]
        self._predicted = np.vstack([self._predicted, predicted[solved]])[-self._capacity :]
        with np.errstate(all="ignore"):
            return exact.log_likelihood_of(points, predicted) + exact.prior.log_density(points)

    def begin(self, proposal: Mixture, rng: np.random.Generator) -> None:
        """Fit the first emulator, to draws from `proposal` if too few solves are remembered."""
        if self.emulates and len(self._points) < _FEWEST_SOLVES:
            self.solve(proposal.draw(2 * _FEWEST_SOLVES, rng, tails=False))
        self.refit()

    def refit(self) -> None:
        if not self.emulates:
            return
        if len(self._points) < _FEWEST_SOLVES:
            return self.demote()
        prior, scalars = self.exact.prior, np.array(list(self.exact.prior.scalars), dtype=int)
        logged = np.zeros(prior.size, dtype=bool)
        logged[scalars] = [support_of(scalar) == (0, np.inf) for scalar in prior.scalars.values()]
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                parameters = prior.physical(self._points)
                exponents = exponents_for(self._hints, scalars, parameters, logged, rich=self._rich)
                noise = np.median(self.exact.likelihood.scales(parameters, self._predicted), axis=0)
                model = Emulator(exponents, logged, parameters, self._predicted, noise)
        except (FloatingPointError, ValueError):  # the solves are too wild; LinAlgError is a ValueError
            return self.demote()
        self.target = replace(self.exact, model=model, evaluator=Evaluator(budget=_EMULATED_BUDGET))

    def demote(self) -> None:
        """Give up the emulator for the guide, or the guide for the true model."""
        self.target = self._guided if self.emulates else self.exact
        self.emulates = False

    def approves(self, typical: Array, outlying: Array) -> bool:
        """Judge the stand-in by solves at points `typical` of its posterior. If it fails, the next takes its place.

        An emulator then learns from those and from the `outlying` ones, so that it also holds in the tails.
        """
        with np.errstate(invalid="ignore"):
            errors = np.nan_to_num(self.solve(typical) - self.target.log_posterior(typical), nan=-1e300)
            error = np.ptp(np.quantile(errors, [0.16, 0.84])) / 2 if np.median(errors) > -1e299 else np.inf
        improving = self.emulates and error < _LEAST_GAIN * self._error
        self._error = error
        self._rich |= bool(error > _GOOD)
        if not improving and not error <= _BEARABLE:
            self.demote()
            return False
        if self.emulates:
            self.solve(outlying)
            self.refit()
        return bool(error <= _GOOD or not improving)
