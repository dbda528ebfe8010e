"""A function of space and time as a short sum of products, by cross approximation."""

from mpi4py import MPI

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array
from ..errors import InputError
from ..fractional.signal import Signal
from ..parallel import together, total
from .coefficients import General, Product

MOST_PRODUCTS = 100
_KEPT_VALUES = 20_000_000


class NotSeparable(InputError):
    """The load needs too many spatial patterns for the fast path."""


def separate(piece: General, times: Array, comm: MPI.Comm) -> list[Product]:
    """Products whose sum matches `piece` at `times` to 1e-12, and at all times on one point for each."""
    used = piece.shape != 0
    x = piece.x[:, used]
    width = max(1, int(total(comm, x.shape[1], MPI.MAX)))
    blocks = np.array_split(times, min(len(times), -(-len(times) * width // 2_000_000)))
    kept: dict[int, Array] = {}

    def table(index: int) -> Array:
        with together(comm):
            values = kept[index] if index in kept else piece.table(x, blocks[index])
        if len(times) * width <= _KEPT_VALUES:
            kept[index] = values
        return values

    size = total(comm, max(np.abs(table(i)).max(initial=0) for i in range(len(blocks))), MPI.MAX)
    shapes, pivots, at_pivots = np.zeros((0, x.shape[1])), np.zeros((3, 0)), np.zeros((0, 0))

    def amplitudes(t: Array) -> Array:
        return solve_triangular(at_pivots, piece.table(pivots, t).T, lower=True, unit_diagonal=True)

    for threshold in (1e-2, 1e-7, 1e-12):  # large residuals first, or round-off would become a pattern
        for index, block in enumerate(blocks):
            residual = table(index) - (amplitudes(block).T @ shapes if len(shapes) else 0)
            while True:
                mine = None
                if residual.size:
                    row, column = np.unravel_index(np.abs(residual).argmax(), residual.shape)
                    mine = (row, x[:, column], shapes[:, column], residual[:, column].copy())
                offers = [offer for offer in comm.allgather(mine) if offer is not None]
                best = max(offers, key=lambda offer: abs(offer[3][offer[0]]), default=None)
                if best is None or abs(best[3][best[0]]) <= threshold * size:
                    break
                if len(shapes) == MOST_PRODUCTS:
                    raise NotSeparable(
                        f"is not a sum of {MOST_PRODUCTS} products of space and time. Make it smoother, or "
                        "split it by region; `solve` with a time step takes any load."
                    )
                row, point, earlier, history = best
                shape = residual[row] / history[row]
                residual -= np.outer(history, shape)
                at_pivots = np.block([[at_pivots, np.zeros((len(shapes), 1))], [earlier, 1.0]])
                shapes, pivots = np.vstack([shapes, shape]), np.column_stack([pivots, point])

    products = []
    for index, shape in enumerate(shapes):
        full = np.zeros_like(piece.shape)
        full[used] = piece.shape[used] * shape
        products.append(Product(full, Signal(lambda t, i=index: amplitudes(t)[i], floor=size)))  # type: ignore[misc]
    return products
