"""Whether the size of the residuals suits the stated noise."""

import numpy as np
from scipy.special import chdtr, chdtrc

from .fit import SURPRISE, Misfit

_NEGLIGIBLE = 0.05  # a long record can prove a mismatch that changes the error bars by less than this share


def residuals(fit: Misfit) -> str | None:
    """The sum of the squared scores is chi-squared, with a degree of freedom less for each fitted direction.

    An unknown noise shrinks at the best point until that sum is the number of rows, unless its prior forbids it.
    """
    count, total = len(fit.scores), fit.scores @ fit.scores
    size, freedom = np.sqrt(total / count), max(count - fit.fitted, 1.0)
    noise_known = not len(fit.likelihood.columns)
    if size > 1 + _NEGLIGIBLE and chdtrc(freedom if noise_known else count, total) < SURPRISE:
        remedy = "Make the noise an unknown" if noise_known else "Let the noise be larger"
        return (
            f"The residuals are {size:.3g} times the stated noise, so the error bars are too narrow by as much. "
            f"{remedy}, or look for what the model lacks, such as observations.offset."
        )
    if size < 1 - _NEGLIGIBLE and count - fit.fitted >= 1 and chdtr(freedom, total) < SURPRISE:
        remedy = "Lower it, or make it an unknown." if noise_known else "Let it be smaller."
        return f"The residuals are only {size:.2g} times the stated noise, so the error bars are too wide. {remedy}"
    return None
