"""Whether the L1 scheme's error matters."""

from ..errors import InputError
from ..model.unknowns import Unknowns
from .fit import LARGEST_SHIFT, Fit, Unchecked, largest_shift


def time_step(fit: Fit) -> str | None:
    discrete = fit.discrete
    if discrete.problem.step is None:
        return None
    try:
        exact = discrete.model(discrete.fine, Unknowns(discrete.problem, fit.priors).map, continuous=True)
    except InputError as error:  # a load may be defined at the steps alone
        raise Unchecked(
            f"The time step's error was not checked, because between the steps a load fails: {error}"
        ) from None
    name, shift = largest_shift(fit, exact.predict(fit.parameters[None])[0] - fit.predicted)
    if not shift > LARGEST_SHIFT:
        return None
    return (
        f"The time step's error matters at this noise level: it moves {name} by about {shift:.2g} deviations "
        "of the best mode. For measured data, remove the step; for data made with this step, nothing is wrong."
    )
