"""An inverse problem on a user's own model: its input, checked."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, located, suggest
from ..inference.functions import FunctionModel, Jacobian, Predict, Pullback
from ..limits import check_limit
from ..noise.gaussian import Gaussian
from ..priors.joint import Joint
from ..priors.specs import Field, Scalar, coefficient_of, entries_of, support_of

_SAME_PREDICTIONS = 1e-4  # of the largest
_CHECK_STEP = 1e-3  # in prior deviations
_WRONG_SLOPE = 0.05  # relative error of a derivative


def _numbers(name: str, given: object) -> Array:
    try:
        array = np.array(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers, not {type(given).__name__}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but entry {np.flatnonzero(~np.isfinite(array))[0]} is not.")
    return array.astype(float)


def _each(name: str, given: object, count: int) -> Array:
    array = _numbers(name, given)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number or {count} of them, not an array of shape {array.shape}.")
    return np.full(count, array)


def _checked_priors(unknowns: Mapping[str, Scalar], noise: object) -> dict[str, Scalar]:
    if not isinstance(unknowns, Mapping) or not unknowns:
        raise InputError('unknowns must be a dict with a prior for each name, like {"rate": fi.LogNormal(1, 0.5)}.')
    if (noise is None) != ("noise" in unknowns):
        raise InputError('state the noise once: as the argument noise, or as an unknown called "noise".')
    priors = dict(unknowns) | ({"noise": noise} if isinstance(noise, Scalar.__value__) else {})
    for name, prior in priors.items():
        if not isinstance(name, str) or not name.strip() or "/" in name or name in ("chain", "draw"):
            raise InputError(f'an unknown cannot be called {name!r}. Use text with no "/", other than chain and draw.')
        with located(f"unknowns.{name}"):
            if isinstance(prior, Field):
                raise InputError("a Field needs a mesh, which fi.sample lacks. Use Normal(0, 1, size=modes).")
            if not isinstance(prior, Scalar.__value__):
                raise InputError(f"must be a Uniform, LogNormal, Normal or Arctan, not {prior!r}.")
            if name == "noise" and (support_of(prior)[0] < 0 or entries_of(prior) > 1):
                raise InputError("must be one positive number. Use a LogNormal with no size.")
    check_limit("modes", sum(map(entries_of, priors.values())))
    return priors


class OwnProblem:
    def __init__(
        self,
        predict: Predict,
        jacobian: Jacobian | None,
        pullback: Pullback | None,
        values: ArrayLike,
        unknowns: Mapping[str, Scalar],
        noise: ArrayLike | Scalar | None,
    ) -> None:
        self._given = {"predict": predict, "jacobian": jacobian, "pullback": pullback}
        for name, function in self._given.items():
            if not callable(function) and (function is not None or name == "predict"):
                raise InputError(f"{name} must be a function, not {type(function).__name__}.")
        data = _numbers("values", values)
        if data.ndim != 1 or not len(data):
            raise InputError(f"values must be a flat array of at least one number, not of shape {data.shape}.")
        check_limit("observations", len(data))
        self.prior = Joint(_checked_priors(unknowns, noise))
        deviations = None if "noise" in self.prior.columns else _each("noise", noise, len(data))
        if deviations is not None and deviations.min() <= 0:
            raise InputError(f"noise must be positive, not {deviations.min():g}.")
        self.likelihood = Gaussian(data, deviations, self.prior.columns.get("noise", np.zeros(0, dtype=int)))
        seen = np.concatenate([self.prior.columns[name] for name in unknowns])
        self.model = FunctionModel(predict, jacobian, pullback, len(data), self.prior, seen)
        self.has_derivatives = jacobian is not None or pullback is not None

    def start(self, values: Mapping[str, float] | None) -> Array | None:
        """Coefficients with these physical values, and the prior's median otherwise."""
        if values is None:
            return None
        if not isinstance(values, Mapping):
            raise InputError(f"start must be a dict of values by name, not {type(values).__name__}.")
        point = np.zeros(self.prior.size)
        for name, value in values.items():
            if name not in self.prior.columns:
                raise InputError(f"start: there is no unknown called {name!r}. {suggest(name, self.prior.columns)}")
            columns = self.prior.columns[name]
            prior, entries = self.prior.scalars[columns[0]], _each(f"start: {name}", value, len(columns))
            low, high = support_of(prior)
            if not low < entries.min() <= entries.max() < high:
                raise InputError(f"start: {name} is not inside its prior.")
            point[columns] = coefficient_of(prior, entries)
        return point

    def signature(self) -> Array:
        """Some predictions near the prior's median, by which a checkpoint knows the model. It checks all shapes."""
        parameters = self.prior.values(0.1 * np.cos(np.arange(self.prior.size))[None])
        predicted = self.model.predict(parameters)[0]
        others = {"jacobian": self.model.jacobian, "pullback": self.model.pullback}
        for name, function in others.items():
            if self._given[name] is not None:
                difference = np.abs(function(parameters)[0][0] - predicted).max()
                if difference > _SAME_PREDICTIONS * np.abs(predicted).max():
                    raise InputError(f"{name} must return the same predictions as predict, not {difference:.2g} off.")
        return np.nan_to_num(predicted[:: len(predicted) // 100 + 1], posinf=0, neginf=0)

    def remarks(self, best: Array) -> list[str]:
        """That there are no derivatives, or that those given disagree with a difference at the point `best`."""
        if not self.has_derivatives:
            return ["No derivatives were given, so they were taken by differences. A jacobian or a pullback is faster."]
        parameters = self.prior.physical(best[None])
        direction = np.cos(np.arange(len(best)))
        ends = self.prior.physical(best + _CHECK_STEP * np.array([direction, -direction]))
        change = np.subtract(*(self.model.predict(end[None])[0] for end in ends))
        moved = ends[0] - ends[1]
        errors = {}
        if self._given["jacobian"] is not None:
            errors["jacobian"] = np.linalg.norm(self.model.jacobian(parameters)[1][0] @ moved - change)
        if self._given["pullback"] is not None:
            along = change / np.linalg.norm(change)
            errors["pullback"] = abs(self.model.pullback(parameters)[1](along[None])[0] @ moved - change @ along)
        return [
            f"The derivatives from {name} differ from a difference of predictions by {error:.0%}. Wrong ones slow the "
            "run and may hide a mode, so check them."
            for name, size in errors.items()
            if (error := size / np.linalg.norm(change)) > _WRONG_SLOPE
        ]
