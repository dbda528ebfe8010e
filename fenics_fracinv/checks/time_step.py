"""Whether the L1 scheme's error matters."""

import numpy as np

from ..errors import InputError
from .fit import LARGEST_SHIFT, Fit, Unchecked


def time_step(fit: Fit) -> str | None:
    """How far the best point would move, to first order, if time were not discretised."""
    discrete = fit.discrete
    if discrete.statement.step is None:
        return None
    try:
        exact = fit.predict_on(discrete.without_step(), np.arange(discrete.grid.cell_count))
    except InputError as error:  # a load may be defined at the steps alone
        raise Unchecked(f"The time step's error was not checked, because without the step: {error}") from None
    name, shift = fit.largest_shift(exact - fit.predicted)
    if shift <= LARGEST_SHIFT:
        return None
    return (
        f"The time step's error matters at this noise level: it moves {name} by about {shift:.2g} deviations "
        "of the best mode. For measured data, remove the step; for data made with this step, waive time_step."
    )
