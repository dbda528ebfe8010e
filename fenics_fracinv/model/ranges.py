"""Whether the unknown parameters' priors keep each coefficient within its range."""

import itertools
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..arrays import Array
from ..errors import InputError, located
from ..parallel import total
from ..priors.joint import Joint
from ..priors.specs import Normal, support_of, value_at
from .quantities import Quantity
from .statement import Statement
from .velocity import check_velocity

_REACH = np.array([-5.0, -1.0, 0.0, 1.0, 5.0])  # prior deviations at which a parameter is tried
_MOST_TRIALS = 3125  # every combination for five parameters; for more, as many at random
_VALUES_AT_ONCE = 2_000_000

type _Range = tuple[Callable[[Array], Array], str]
_POSITIVE: _Range = (lambda values: values > 0, "positive")
_NOT_NEGATIVE: _Range = (lambda values: values >= 0, "0 or more")
_ORDER: _Range = (lambda values: (values >= 0) & (values <= 1), "between 0 and 1")


def check_ranges(statement: Statement, prior: Joint, named: Mapping[str, int]) -> None:
    """A storage or a resistance must hold for all that a prior allows, and the rest out to five deviations."""
    for key, quantity, (holds, wanted), strict in _limited(statement):
        names = sorted(quantity.names & named.keys())
        if not names:
            continue
        trials = _trials(prior, {name: named[name] for name in names}, strict)
        count = max(1, len(trials) * statement.grid.cell_count // _VALUES_AT_ONCE)
        for part in np.array_split(trials, min(count, len(trials))):
            failed = ~holds(quantity.at(part, named, derive=False).value).all(axis=1)
            if (failed := total(statement.grid.comm, failed.astype(float))).any():
                point = ", ".join(f"{name} = {part[failed.argmax(), named[name]]:.3g}" for name in names)
                raise InputError(
                    f"unknowns.{names[0]}: the prior allows {point}, but {key} must be {wanted}. Use a prior that "
                    "keeps it so, such as a lognormal or a narrower uniform one."
                )


def check_median_velocity(statement: Statement, diffusivity: Array, median: Array, named: Mapping[str, int]) -> None:
    """The velocity must also pass its checks at the priors' medians, where the `diffusivity` is as given."""
    if statement.carried is not None:
        with located("velocity, at the medians of the priors"):
            carried = statement.carried.at(median, named, derive=False).value[0]
            check_velocity(statement, diffusivity, carried)


def _limited(statement: Statement) -> Iterator[tuple[str, Quantity, _Range, bool]]:
    for side in statement.boundary.sides:
        for key, part in (("storage", side.storage), ("resistance", side.resistance)):
            if part is not None:
                yield f"{side.key}.{key}", part, _NOT_NEGATIVE, True
    yield "the diffusivity", statement.coefficients["diffusivity"], _POSITIVE, False
    yield "the reaction", statement.coefficients["reaction"], _NOT_NEGATIVE, False
    for axis in statement.anisotropy:
        yield "the anisotropy", axis, _POSITIVE, False
    for name, part in statement.terms.named().items():
        yield name, part, _ORDER if name.startswith("order") else _NOT_NEGATIVE, False


def _trials(prior: Joint, named: Mapping[str, int], strict: bool) -> Array:
    """Parameter vectors that combine the far ends and the middles of these unknowns' priors."""
    choices = []
    for column in named.values():
        scalar = prior.scalars[column]
        values = value_at(scalar, _REACH)
        if strict and isinstance(scalar, Normal):  # it has no ends, so take it past 0
            values[[0, -1]] = np.array([-2, 2]) * np.abs(values).max()
        elif strict and np.isfinite(support_of(scalar)).all():
            values[[0, -1]] = value_at(scalar, np.array([-7.0, 7.0]))
        choices.append(values)
    if len(_REACH) ** len(choices) <= _MOST_TRIALS:
        combined = np.array(list(itertools.product(*choices)))
    else:
        rng = np.random.default_rng(0)
        combined = np.column_stack([rng.choice(values, _MOST_TRIALS) for values in choices])
    trials = np.zeros((len(combined), prior.size))
    trials[:, list(named.values())] = combined
    return trials
