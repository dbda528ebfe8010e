"""The factor of a load that holds unknowns, as the forward models take it."""

from collections.abc import Mapping

import numpy as np

from ..forward.superposed import Amplitude
from .loads import Drive
from .quantities import Formula


def amplitude_of(drive: Drive, named: Mapping[str, int]) -> Amplitude | None:
    if drive.driver is None:
        return None
    formula = Formula(drive.driver, np.zeros(1, dtype=int), np.ones(1), np.zeros((3, 1)))
    return lambda parameters, derive: formula.at(parameters, named, derive)
