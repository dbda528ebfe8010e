"""Whether a few rows lie far outside the scatter of the others."""

import numpy as np
from scipy.special import ndtri, stdtrit

from ..arrays import Array
from .fit import SURPRISE, Misfit

_MEDIAN_SIZE = 0.6745  # of a standard normal variable
_MEDIAN_EFFICIENCY = 0.37  # a deviation from the median size is as good as the usual one from this share of the rows
_LARGEST_SHARE = 0.15  # more rows than this are no exceptions, and the other checks speak of them
_MOST_NAMED = 5
_FEWEST_TRIPLES = 10


def outliers(fit: Misfit) -> str | None:
    """A row's score is set against a scatter that the outliers cannot raise, with Bonferroni's bound over the rows.

    If the noise is stated, the row must be far out by that measure too.
    """
    sizes, count = np.abs(fit.scores), len(fit.scores)
    freedom = count - fit.fitted
    if freedom < 3:
        return None
    level = SURPRISE / (2 * count)
    scatter = np.median(sizes) / _MEDIAN_SIZE * np.sqrt(count / freedom)
    limit = -stdtrit(_MEDIAN_EFFICIENCY * freedom, level) * scatter
    if not len(fit.likelihood.columns):
        others_suit = scatter < 1 + 4 / np.sqrt(freedom)
        limit = -ndtri(level) if others_suit else max(limit, -ndtri(level))
    far = sizes > limit
    if not 0 < far.sum() <= max(1, _LARGEST_SHARE * count):
        return None
    rows = np.flatnonzero(far)[np.argsort(-sizes[far])]
    names = "; ".join(fit.row_name(row) for row in rows[:_MOST_NAMED])
    more = f"; and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    subject = "One reading lies" if len(rows) == 1 else f"{len(rows)} readings lie up to"
    clean = _scatter_without(fit, far)
    return (
        f"{subject} {sizes.max() / clean:,.0f} times the others' scatter from the fit ({names}{more}). "
        f"{_effect(fit, far, clean)} Correct or remove what is wrong, or allow for such readings with "
        "observations.degrees_of_freedom = 4."
    )


def _scatter_without(fit: Misfit, far: Array) -> float:
    """An outlier bends the whole fit. The residuals' second differences, of deviation sqrt(6), hardly feel that."""
    earlier, later = fit.successive
    chained = later[:-1] == earlier[1:]
    triples = np.array([earlier[:-1], earlier[1:], later[1:]])[:, chained]
    triples = triples[:, ~far[triples].any(axis=0)]
    scatter = np.sqrt(np.mean(fit.scores[~far] ** 2))
    if triples.shape[1] >= _FEWEST_TRIPLES:
        bends = np.abs(np.array([1, -2, 1]) @ fit.scores[triples])
        scatter = min(scatter, np.median(bends) / (_MEDIAN_SIZE * np.sqrt(6)) or scatter)
    return float(max(scatter, 1e-9 * np.abs(fit.scores).max()))


def _effect(fit: Misfit, far: Array, clean: float) -> str:
    name, shift = fit.largest_shift(np.where(far, fit.likelihood.data - fit.predicted, 0.0))
    widening = np.sqrt(np.mean(fit.scores**2)) / clean if len(fit.likelihood.columns) else 1.0
    rounded = float(f"{widening:.2g}")
    wider = f", and makes the error bars about {rounded:,g} times wider" if widening > 1.1 else ""
    return f"That moves {name} by {shift:.2g} deviations{wider}."
