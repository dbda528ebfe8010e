"""Whether the size of the residuals suits the stated noise."""

import numpy as np
from scipy.special import chdtr

from .fit import SURPRISE, Fit


def residuals(fit: Fit) -> str | None:
    """The sum of the squared scores is chi-squared, with a degree of freedom less for each fitted direction."""
    scores = fit.scores
    size = np.sqrt(np.mean(scores**2))
    level = chdtr(max(len(scores) - fit.fitted, 1.0), scores @ scores)
    if level > 1 - SURPRISE:
        return (
            f"The residuals are {size:.3g} times the stated noise, so the error bars are too narrow. Make the noise "
            "an unknown, or look for what the model lacks."
        )
    if level < SURPRISE:
        return f"The residuals are only {size:.2g} times the stated noise. Lower it, or make it an unknown."
    return None
