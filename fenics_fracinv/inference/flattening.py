"""Finding the sheet on which a posterior lies, if it lies on one, and a first proposal in its coordinates."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .diagnostics import normalised, resample
from .growth import local_fits
from .labels import Labels, labellings
from .mixture import Mixture
from .sheet import Axes, Sections, Sheet
from .target import Target
from .views import FlatView

_THIN = 3.0  # prior deviations over the posterior's, in a direction across the sheet
_TRIED = 48  # seeds on which a choice of axes is tried
_RETURNED = 0.93  # share of them, by the root of their density, that must be on the branch that a common start reaches
_REACH = 2.0  # deviations
_BENT = 1.5  # error in the log density at that reach
_STRAIGHT = 0.6  # share of the seeds at which it must be less
_DEPTH = 16.0  # below the top in log density, a knot is of no use
_FEWEST_KNOTS = 8  # for each direction along the sheet, and one more
_WIDER = 1.4  # than the seeds, knots are spread
_KERNELS = 12
_KERNEL_VARIANCE = 0.5  # of the knots'
_MODES_SHARE = 0.3


def _bend(target: Target, axes: Axes, sections: Sections) -> Array:
    """How far the log density leaves its quadratic model across the sheet, out along the thickest direction there."""
    variances, directions = np.linalg.eigh(np.linalg.inv(sections.roots @ sections.roots.mT))
    reach = _REACH * directions[..., -1] * np.sqrt(np.abs(variances[:, -1:]))
    top, *ends = (target.smooth(axes.points(sections.along, sections.across + side * reach)) for side in (0, 1, -1))
    with np.errstate(invalid="ignore"):
        return np.abs(top - _REACH**2 / 2 - np.array(ends)).max(axis=0)


def _axes(target: Target, seeds: Array) -> Axes | None:
    """As many thin directions as leave one u* for each v, and a Gaussian around it.

    A parameter of the noise is always along the sheet.
    """
    seeds = seeds[np.linspace(0, len(seeds) - 1, min(len(seeds), _TRIED)).astype(int)]
    local = target.quadratic(seeds)
    of_model = ~np.isin(np.arange(target.prior.size), target.likelihood.columns)
    sizes, directions = np.linalg.eigh(local.precision * np.outer(of_model, of_model))
    thin = min(int(np.median((sizes > _THIN**2).sum(axis=1))), int(of_model.sum()) - 1)
    for rank in range(thin, 0, -1):
        normals = directions[..., -rank:]
        common = np.linalg.eigh((normals @ normals.mT).mean(axis=0))[1]
        axes = Axes(common[:, :-rank], common[:, -rank:])
        along, across = seeds @ axes.along, seeds @ axes.across
        own = axes.climb(target, along, across)
        shared = axes.climb(target, along, np.tile(np.median(across, axis=0), (len(seeds), 1)))
        same = np.linalg.norm(own.offsets(shared.across), axis=1) < 1
        weights = normalised(own.masses / 2)
        if weights @ same >= _RETURNED and (rank == 1 or weights @ (_bend(target, axes, own) < _BENT) >= _STRAIGHT):
            return axes
    return None


def _useful(knots: Sections) -> Sections:
    return knots[knots.masses > knots.masses.max() - _DEPTH]


def _sheet(target: Target, axes: Axes, seeds: Array, rng: np.random.Generator) -> Sheet | None:
    """Its knots are the seeds, and as many points again that are spread a little wider."""
    knots = _useful(axes.climb(target, seeds @ axes.along, seeds @ axes.across))
    if len(knots.along) < _FEWEST_KNOTS * (axes.along.shape[1] + 1):
        return None
    try:
        spread = _WIDER**2 * np.atleast_2d(np.cov(knots.along.T))
        further = rng.multivariate_normal(knots.along.mean(axis=0), spread, target.effort.knots, method="cholesky")
        return Sheet(target, axes, _useful(knots + Sheet(target, axes, knots).solved(further)))
    except np.linalg.LinAlgError:  # the knots do not span the sheet
        return None


def flatten(target: Target, seeds: Array, rng: np.random.Generator) -> FlatView | None:
    """`seeds` (count, d) are points of high density from all over the posterior."""
    seeds = rng.permutation(np.unique(seeds, axis=0))[: target.effort.knots]
    options = []
    sortings: Sequence[Labels | None] = labellings(target, seeds)
    for labels in sortings or [None]:
        in_order = labels.sorted(seeds) if labels else seeds
        if axes := _axes(target, in_order):
            options.append((axes, in_order, labels))
    if not options:
        return None
    axes, seeds, labels = max(options, key=lambda option: option[0].across.shape[1])
    sheet = _sheet(target, axes, seeds, rng)
    return FlatView(target, sheet, labels) if sheet else None


def flat_proposal(view: FlatView, modes: Array, rng: np.random.Generator) -> Mixture:
    """Local fits at the `modes` (count, d), and broad ones at some knots."""
    knots, free = view.sheet.knots, view.sheet.axes.along.shape[1]
    weights = normalised(knots.masses / 2)
    picked = knots.along[resample(weights, _KERNELS, rng)]
    spread = np.atleast_2d(np.cov(knots.along.T, aweights=weights + 0.05 / len(weights)))
    precision = np.eye(modes.shape[1])
    precision[:free, :free] = np.linalg.inv(_KERNEL_VARIANCE * spread)
    on_sheet = np.pad(picked, [(0, 0), (0, len(precision) - free)])
    broad = Mixture(np.full(_KERNELS, 1 / _KERNELS), on_sheet, np.tile(precision, (_KERNELS, 1, 1)))
    variances = np.diag(np.linalg.inv(precision))
    return broad.joined(local_fits(view, view.places(modes)[0], variances, rng), _MODES_SHARE)
