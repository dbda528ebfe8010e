"""What is kept of the chains: running sums for every cell, the traces of a few quantities, and thinned draws."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..inference.diagnostics import chain_ess
from ..inference.draws import LARGEST_RHAT, LEAST_ESS, Draws
from .stretch import Notes, Stretch

_LARGEST_CELL_RHAT = 1.05  # looser than that of the traces, since it is the worst of all the cells


def stride_for(draws: int, wanted: int) -> int:
    """The power of two that thins `draws` to between 1 and 2 times `wanted`, so later strides are its multiples."""
    return 2 ** max(0, int(np.log2(draws / wanted)))


class Thinned:
    """Every stride-th draw of each chain, counted from the first."""

    def __init__(self, wanted: int) -> None:
        self._wanted, self.stride = wanted, 1
        self.rows: list[Array] = []

    def prepare(self, draws: int) -> None:
        """For chains that are about to reach this length."""
        stride = max(self.stride, stride_for(draws, self._wanted))
        self.rows = [rows[:: stride // self.stride].copy() for rows in self.rows]
        self.stride = stride

    def add(self, parts: list[Array]) -> None:
        self.rows = [np.vstack(pair) for pair in zip(self.rows, parts, strict=True)] if self.rows else parts


class Tally:
    def __init__(self, kept: int, predicted: int, reference: Array, fold: Callable[[Array], Array]) -> None:
        """`kept` and `predicted` are the counts wanted of each chain. `fold` sorts exchangeable terms in a trace."""
        self.kept, self.readings = Thinned(kept), Thinned(predicted)
        self._reference, self._fold = reference, fold
        self.length = 0
        self.traces: Array = np.zeros(0)
        self.chances: Array = np.zeros(0)
        self._sums: Array = np.zeros(())

    def prepare(self, more: int, watched: Array) -> Notes:
        """What each chain must note of its next draws."""
        self.kept.prepare(self.length + more)
        self.readings.prepare(self.length + more)
        numbers = self.length + np.arange(more)
        return Notes(self._reference, watched, numbers % self.kept.stride == 0, numbers % self.readings.stride == 0)

    def add(self, stretches: list[Stretch]) -> None:
        traces = np.array([stretch.trace for stretch in stretches])
        self.traces = np.hstack([self.traces, traces]) if self.length else traces
        self.chances = np.append(self.chances, [stretch.chances for stretch in stretches])
        self._sums = self._sums + np.array([stretch.sums for stretch in stretches])
        self.kept.add([stretch.kept for stretch in stretches])
        self.readings.add([stretch.readings for stretch in stretches])
        self.length = self.traces.shape[1]
        points = self._fold(self.traces.reshape(-1, self.traces.shape[2]))
        self.draws = Draws("hamiltonian", points, chains=len(stretches))

    def moments(self) -> tuple[Array, Array]:
        """The mean and the deviation of each cell."""
        mean, square = self._sums.mean(axis=0) / self.length
        return self._reference + mean, np.sqrt((square - mean**2).clip(0))

    def cell_rhat(self) -> float:
        """The largest R-hat of any cell, from the chains' means and variances."""
        means, squares = self._sums.swapaxes(0, 1) / self.length
        within = (squares - means**2).mean(axis=0).clip(1e-300)
        return float(np.sqrt(1 + means.var(axis=0, ddof=1) / within).max())

    def figures(self, scalars: int) -> dict[str, float | None]:
        """For the summary. The traces begin with this many scalars."""
        cells = [chain_ess(trace) for trace in np.moveaxis(self.draws.by_chain[..., scalars:-1], 2, 0)]
        return {
            "rhat": self.draws.rhat,
            "tail_ess": self.draws.tail_ess,
            "cell_rhat": self.cell_rhat(),
            "cell_ess": min(cells),
            "median_cell_ess": float(np.median(cells)),
            "acceptance": float(self.chances.mean()),
        }

    def shortfall(self, target: float) -> float:
        """By what factor the chains must grow to pass, as far as can be told. At most 1 if they do."""
        draws = self.draws
        ratios = [target / max(draws.ess, 1), min(target, LEAST_ESS) / max(draws.tail_ess or 0, 1)]
        if target >= LEAST_ESS:
            ratios += [((draws.rhat or 1) - 1) / (LARGEST_RHAT - 1), (self.cell_rhat() - 1) / (_LARGEST_CELL_RHAT - 1)]
        return max(ratios)

    def objections(self, spent: float | None) -> list[str]:
        """`spent` is the budget, if it ran out."""
        draws, found = self.draws, []
        remedy = (
            f"The budget of {spent:,.0f} model evaluations ended the run. Raise sampling.budget to go on."
            if spent
            else "Raise sampling.target_ess."
        )
        if min(draws.ess, draws.tail_ess or 0) < LEAST_ESS:
            found.append(
                f"The effective sample size of the slowest scalar or cell is {draws.ess:.0f} of {len(draws.points)} "
                f"draws, and {draws.tail_ess:.0f} in the tails. At least {LEAST_ESS} are needed."
            )
        if draws.unmixed:
            found.append(f"The chains disagree (R-hat {draws.rhat:.3f}, above {LARGEST_RHAT}).")
        elif (worst := self.cell_rhat()) > _LARGEST_CELL_RHAT:
            found.append(f"The chains disagree in some cells (R-hat {worst:.3f}, above {_LARGEST_CELL_RHAT}).")
        return [*found, remedy] if found else []
