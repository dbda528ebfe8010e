"""One chain, through one round."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .medium import Medium
from .moves import Mover

_ACCEPTANCE = 0.8
LONGEST_STEP = 0.8  # radians; two of them draw a Gaussian afresh


@dataclass(frozen=True, eq=False)
class Notes:
    """What a chain writes down."""

    reference: Array
    """(fields, cells) near the mean, so that sums of squares lose no digits."""
    watched: Array
    """The cells whose traces are kept, as flat indices into that shape."""
    is_kept: Array
    """For each move, whether its x is kept."""
    is_read: Array
    """For each move, whether its readings are."""


class Stretch(NamedTuple):
    """One chain's draws in one round."""

    last: Array
    step: Array
    """The step that it ended with."""
    chances: Array
    """(draws,) of acceptance."""
    trace: Array
    """(draws, scalars + watched cells + 1): standard normal variables, fields as shown, and the log-likelihood."""
    sums: Array
    """(2, fields, cells) of the fields' departures from a reference, and of their squares."""
    kept: Array
    """x at the draws that are kept."""
    readings: Array
    """At the draws that are read, the physical scalars and then the readings."""


def tuned(step: float, chance: float, gain: float) -> float:
    return min(LONGEST_STEP, step * np.exp(gain * (chance - _ACCEPTANCE)))


def advance(
    mover: Mover,
    medium: Medium,
    x: Array,
    step: float,
    notes: Notes,
    rng: np.random.Generator,
    counts: Counter[str],
    *,
    tune: bool,
) -> Stretch:
    layout, position = mover.accurate.space.layout, mover.position(x, counts)
    scalars, joint = list(layout.scalars.values()), slice(layout.joint.size)
    chances, trace, sums = [], [], np.zeros((2, *notes.reference.shape))
    kept, readings = [], []
    for move, (is_kept, is_read) in enumerate(zip(notes.is_kept, notes.is_read, strict=True)):
        position, chance = mover.move(position, step, rng, counts)
        if tune:
            step = tuned(step, chance, 1 / np.sqrt(1 + move))
        point = position.point
        shown = medium.shown(point.parameters[0])
        sums[0] += shown - notes.reference
        sums[1] += (shown - notes.reference) ** 2
        chances.append(chance)
        trace.append([*point.x[scalars], *shown.flat[notes.watched], point.log_likelihood])
        if is_kept:
            kept.append(point.x)
        if is_read:
            readings.append(np.append(point.parameters[0, joint], point.predicted))
    return Stretch(
        last=position.point.x,
        step=np.array(step),
        chances=np.array(chances),
        trace=np.array(trace),
        sums=sums,
        kept=np.reshape(kept, (-1, len(x))),
        readings=np.reshape(readings, (-1, layout.joint.size + position.point.predicted.size)),
    )
