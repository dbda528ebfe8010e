"""Unknowns that come in like groups, as (order_1, weight_1) and (order_2, weight_2) do.

If the model cannot tell the groups apart, the posterior has a copy of each sheet for every way to number them, and
the copies join into loops. Sorting the groups leaves one copy. A sorted point then stands for all its numberings,
of which one is drawn by its prior density. That is exact for any model; a model's symmetry only makes it pay.
"""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..arrays import Array
from ..priors.joint import Joint
from ..priors.specs import support_of
from .target import Target

_MOST_GROUPS = 4  # which have 24 numberings
_TRIED = 4  # points at which the model is asked whether it tells the groups apart
_ALIKE = 0.05  # difference in the log likelihood


@dataclass(frozen=True, eq=False)
class Labels:
    prior: Joint
    groups: Array
    """(groups, unknowns of a group) columns. The groups are sorted by their first unknown."""

    def _renumbered(self, c: Array, order: Array) -> tuple[Array, Array]:
        """The points with group i given the values of group order[:, i], and the log determinant of that map."""
        prior, columns = self.prior, self.groups.ravel()
        with np.errstate(all="ignore"):
            values = prior.physical(c)
            values[:, self.groups] = np.take_along_axis(values[:, self.groups], order[..., None], axis=1)
            moved = c.copy()
            moved[:, columns] = prior.from_physical(values)[:, columns]
            log_volumes = np.log(prior.physical_slopes(c) / prior.physical_slopes(moved))[:, columns].sum(axis=1)
        lost = ~np.isfinite(log_volumes + moved.sum(axis=1))  # so far out that a value rounds to its bound
        return np.where(lost[:, None], c, moved), np.where(lost, -np.inf, log_volumes)

    def _order(self, c: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.argsort(self.prior.physical(c)[:, self.groups[:, 0]], axis=1)

    def sorted(self, c: Array) -> Array:
        return self._renumbered(c, self._order(c))[0]

    def _numberings(self, c: Array) -> tuple[Array, Array]:
        """(numberings, count, d) points, and the log prior density of each, as a density of c."""
        orders = itertools.permutations(range(len(self.groups)))
        points, log_volumes = zip(*(self._renumbered(c, np.array([order])) for order in orders), strict=True)
        return np.array(points), np.array([self.prior.log_density(part) for part in points]) + log_volumes

    def log_prior(self, c: Array) -> Array:
        """The density of a sorted point under the prior: the sum over its numberings."""
        return logsumexp(self._numberings(c)[1], axis=0)

    def drawn(self, c: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A numbering of each point, and the log of the factor on its weight. An unsorted point gets no weight."""
        points, log_priors = self._numberings(c)
        picked = points[np.argmax(log_priors + rng.gumbel(size=log_priors.shape), axis=0), np.arange(len(c))]
        log_factors = logsumexp(log_priors, axis=0) - self.prior.log_density(picked)
        return picked, np.where((np.diff(self._order(c), axis=1) > 0).all(axis=1), log_factors, -np.inf)

    def unseen_by(self, target: Target, points: Array) -> bool:
        """Whether every numbering of some `points` has the same likelihood."""
        numberings = self._numberings(points[:_TRIED])[0]
        values = target.log_likelihood(numberings.reshape(-1, points.shape[1])).reshape(len(numberings), -1)
        return bool(np.isfinite(values).all() and np.ptp(values, axis=0).max() < _ALIKE)


def labellings(target: Target, points: Array) -> list[Labels]:
    """Each way to sort the largest set of groups that the model does not tell apart, judged at some `points`.

    A group is the scalar unknowns whose names end in the same number.
    """
    prior = target.prior
    numbered: dict[str, dict[str, int]] = defaultdict(dict)
    for name, columns in sorted(prior.columns.items()):
        if (match := re.fullmatch(r"(.*\D)(\d+)", name)) and len(columns) == 1 and columns[0] in prior.scalars:
            numbered[match[2]][match[1]] = int(columns[0])
    alike = defaultdict(list)
    for group in numbered.values():
        alike[tuple((stem, support_of(prior.scalars[c])) for stem, c in group.items())].append(list(group.values()))
    groups = np.array(max(alike.values(), key=len, default=[]))
    if not 2 <= len(groups) <= _MOST_GROUPS or not Labels(prior, groups).unseen_by(target, points):
        return []
    return [Labels(prior, np.roll(groups, -first, axis=1)) for first in range(groups.shape[1])]
