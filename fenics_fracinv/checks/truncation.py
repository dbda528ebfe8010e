"""Whether the data would see the modes that a field's prior drops."""

import numpy as np

from ..model.expansion import dropped_samples, expand
from ..priors.specs import Field
from .fit import Fit, Unchecked

_DRAWS = 7  # with the best point itself, one batch of lanes
_LARGEST_SIGNAL = 1.5  # norm of a change of the readings over the noise; no unknown moves by more deviations


def truncation(fit: Fit) -> str | None:
    """Draws of the dropped part are added to the best field, and the readings' change is set against the noise."""
    truncated = {name: prior for name, prior in fit.priors.items() if isinstance(prior, Field) and prior.modes}
    found = [effect for name, prior in truncated.items() if (effect := _effect(fit, name, prior))]
    if not found:
        return None
    return f"{' '.join(found)} So the error bars are too narrow. Raise modes, or leave it out for the whole field."


def _effect(fit: Fit, name: str, prior: Field) -> str | None:
    grid = fit.discrete.grid
    dropped = dropped_samples(grid, prior, expand(grid, prior).basis, _DRAWS, np.random.default_rng(0))
    changes = fit.changes_with(name, dropped)
    if not np.isfinite(changes).all():
        raise Unchecked(f"The model failed when the modes that {name} leaves out were added. Raise modes, and compare.")
    whitened = fit.likelihood.whiten(fit.parameters[None], fit.predicted[None], changes.T[None])
    signal = np.sqrt(np.sum(whitened**2) / len(changes))
    if signal <= _LARGEST_SIGNAL:
        return None
    shifts = [fit.shifts(change) for change in changes]
    typical = {key: np.sqrt(np.mean([shift[key] ** 2 for shift in shifts])) for key in shifts[0]}
    moved = max(typical, key=typical.__getitem__)
    return (
        f"The data would see what the {prior.modes} modes of {name} leave out: the readings together change by "
        f"{signal:,.1f} times the noise, which moves {moved} by about {typical[moved]:,.1f} deviations."
    )
