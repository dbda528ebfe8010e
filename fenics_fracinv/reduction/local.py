"""The local problems of mixed GMsFEM, on submatrices taken from the fine element matrices."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..arrays import Array
from .partition import Patch


class LocalProblem:
    """One coarse cell. Its rim is the fine facets around it, in the order of its cells.

    A snapshot has unit outflow through one facet of the rim, none through the others, constant divergence
    and the least energy. The paper's snapshot on an edge's neighbourhood is two of these, back to back.
    """

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        _, first, inverse, counts = np.unique(
            patch.facets.ravel(), return_index=True, return_inverse=True, return_counts=True
        )
        leads = first[inverse] == np.arange(inverse.size)
        self.rim = np.flatnonzero(counts[inverse] == 1)
        inner = np.flatnonzero(leads & (counts[inverse] == 2))
        # Unknowns: the flow through each inner facet, then each cell's pressure, then the rim's given flows.
        self._cells = len(inner) + np.arange(len(patch.volumes))
        self._size = len(inner) + len(patch.volumes)
        number = np.empty(len(counts), dtype=int)
        number[inverse[inner]] = np.arange(len(inner))
        number[inverse[self.rim]] = self._size + np.arange(len(self.rim))
        self._unknowns: Array = number[inverse].reshape(patch.facets.shape)
        self._signs = np.where(leads, 1.0, -1.0).reshape(patch.facets.shape)

    def on_rim(self, values: Array) -> Array:
        return values.reshape(self._signs.size, *values.shape[2:])[self.rim]

    def extend(self, rim_flows: Array, field: int = 0) -> tuple[Array, Array]:
        """The combinations `rim_flows` (rim, n) of the snapshots: flows (cells, m, n), pressures (cells, n)."""
        patch, unknowns, signs, size = self.patch, self._unknowns, self._signs, self._size
        blocks = patch.mass * patch.resistivities[:, field, None, None]
        unit = np.median(blocks[:, 0, 0])
        blocks = blocks / unit * signs[:, :, None] * signs[:, None, :]
        m, cells = unknowns.shape[1], self._cells.repeat(unknowns.shape[1])
        # Adding the first cell's pressure to its own balance picks the solution in which it is zero.
        rows = np.concatenate([unknowns.repeat(m), unknowns.ravel(), cells, cells[:1]])
        columns = np.concatenate([np.tile(unknowns, m).ravel(), cells, unknowns.ravel(), cells[:1]])
        values = np.concatenate([blocks.ravel(), -signs.ravel(), -signs.ravel(), [-1.0]])
        square, given = (rows < size) & (columns < size), (rows < size) & (columns >= size)
        right = np.zeros((size, len(self.rim)))
        right[rows[given], columns[given] - size] = -values[given]
        share = patch.volumes / patch.volumes.sum()
        right[self._cells] -= share[:, None]
        matrix = sparse.csc_array((values[square], (rows[square], columns[square])), (size, size))
        solution = np.vstack([splu(matrix).solve(right @ rim_flows), rim_flows])
        pressures = unit * solution[self._cells]
        return solution[unknowns] * signs[..., None], pressures - share @ pressures

    def energy(self, left: Array, right: Array) -> Array:
        """The integrals of left . right / diffusivity, for flows (cells, m, n)."""
        weighted = (self.patch.mass * self.patch.resistivities[:, :1, None]) @ right
        return left.reshape(self._signs.size, -1).T @ weighted.reshape(self._signs.size, -1)

    def learn(self, rim_flows: Array, flows: Array, count: int) -> Array:
        """Up to `count` flows that best describe how the basis `flows` changes with the training fields.

        The changes have no flow on the rim. Pooled with the snapshots they would be a null space of the
        spectral problem, so they are compressed apart, and added to the basis rather than replacing it.
        """
        fields = range(1, self.patch.resistivities.shape[1])
        if not len(fields) or not rim_flows.shape[1]:
            return flows[..., :0]
        norms = np.sqrt(np.diag(self.energy(flows, flows)))
        changes = np.concatenate([(self.extend(rim_flows, i)[0] - flows) / norms for i in fields], axis=-1)
        sizes, vectors = linalg.eigh(self.energy(changes, changes))
        keep = np.flatnonzero(sizes > 1e-10 * max(sizes[-1], 1e-6))[::-1][:count]
        return changes @ (vectors[:, keep] * norms.mean() / np.sqrt(sizes[keep]))


def edge_functions(on_edge: Array, inside: Array, count: int) -> Array:
    """Orthonormal flows that span the `count` lowest modes of diag(on_edge) z = lambda inside z.

    Solved for 1 / lambda, since the diagonal side is the safer one to invert at high contrast.
    """
    root = 1 / np.sqrt(on_edge)
    vectors = np.linalg.eigh(inside * root * root[:, None])[1][:, ::-1][:, :count]
    return np.linalg.qr(root[:, None] * vectors)[0]


def prescribed_functions(outflows: Array) -> Array:
    """Orthonormal flows that span an edge's flux data (facets, patterns): none where nothing flows."""
    norms = np.linalg.norm(outflows, axis=0)
    return linalg.orth(outflows[:, norms > 0] / norms[norms > 0], 1e-13) if norms.any() else outflows[:, :0]
