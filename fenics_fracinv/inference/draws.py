"""What every sampler returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from . import diagnostics

LEAST_ESS = 400
LARGEST_RHAT = 1.01
_HEAVY = 10.0  # times the mean weight. Pareto k is blind to scale: below this no draw can dominate.


@dataclass(frozen=True, eq=False)
class Draws:
    method: str
    points: Array
    """(count, d) in the prior's coefficients; for Markov chains, one chain after another."""
    log_weights: Array | None = None
    """The raw importance weights, which alone are evidence of accuracy."""
    relaxation: float = 1.0
    """The paper's theta: the draws count by their weights to the power 1 / theta. Infinite for LMAP."""
    chains: int = 0
    evidence: tuple[float, float] | None = None
    """The log evidence and its standard error."""
    details: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def weights(self) -> Array:
        """Those that the draws count by, summing to 1."""
        if self.log_weights is None:
            return np.full(len(self.points), 1 / len(self.points))
        with np.errstate(invalid="ignore"):
            relaxed = np.where(np.isfinite(self.log_weights), self.log_weights / self.relaxation, -np.inf)
        return diagnostics.normalised(relaxed)

    @property
    def by_chain(self) -> Array:
        return self.points.reshape(max(self.chains, 1), -1, self.points.shape[1])

    def _by_unknown(self, figure: Callable[[Array], float]) -> list[float]:
        return [figure(chains) for chains in np.moveaxis(self.by_chain, 2, 0)]

    @property
    def _efficiency(self) -> float:
        return 1.0 if self.log_weights is None else diagnostics.weight_ess(self.log_weights) / len(self.points)

    @cached_property
    def ess(self) -> float:
        """For chains, the bulk ESS of the worst unknown; for weighted chains, both losses multiplied."""
        return self._efficiency * (min(self._by_unknown(diagnostics.chain_ess)) if self.chains else len(self.points))

    @cached_property
    def tail_ess(self) -> float | None:
        return self._efficiency * min(self._by_unknown(diagnostics.tail_ess)) if self.chains else None

    @cached_property
    def pareto_k(self) -> float | None:
        return None if self.log_weights is None else diagnostics.pareto_k(self.log_weights)

    @cached_property
    def rhat(self) -> float | None:
        return max(self._by_unknown(diagnostics.rhat)) if self.chains else None

    @property
    def largest_k(self) -> float:
        return diagnostics.largest_pareto_k(len(self.points))

    @property
    def heavy_tailed(self) -> bool:
        if self.log_weights is None or self.pareto_k is None or self.pareto_k <= self.largest_k:
            return False
        return bool(diagnostics.normalised(self.log_weights).max() * len(self.points) > _HEAVY)

    @property
    def unmixed(self) -> bool:
        return self.rhat is not None and self.rhat > LARGEST_RHAT

    @property
    def thin_tailed(self) -> bool:
        """Whether chains have visited their tails too seldom to give an interval."""
        return self.tail_ess is not None and self.tail_ess < LEAST_ESS
