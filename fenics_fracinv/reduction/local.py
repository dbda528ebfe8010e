"""The local problems of mixed GMsFEM: small fine systems, each with the flows around it given."""

from mpi4py import MPI

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..systems.dissection import Dissection, dissect
from ..systems.kernels import LANES
from ..systems.lanes import LaneFactor
from ..systems.system import Blocks, Factor, Load, Skeleton
from .partition import Patch

_HARMLESS_CONTRAST = 100.0  # below it, a solve keeps about 12 digits without refinement

type Plans = dict[bytes, Dissection]
"""The dissections so far, by how the cells connect and lie. Most coarse cells of a box mesh share one."""


class LocalProblem:
    """One coarse cell. Its rim is the fine facets around it, in the order of its cells.

    A snapshot has unit outflow through one facet of the rim, none through the others, constant divergence
    and the least energy. The paper's snapshot on an edge's neighbourhood is two of these, back to back.
    """

    def __init__(self, patch: Patch, plans: Plans) -> None:
        self.patch = patch
        _, first, inverse, counts = np.unique(
            patch.facets.ravel(), return_index=True, return_inverse=True, return_counts=True
        )
        self.rim = np.flatnonzero(counts[inverse] == 1)
        self._traces = first[inverse].reshape(patch.facets.shape)
        self._shares = patch.volumes / patch.volumes.sum()
        orders = np.argsort(patch.centres.astype(np.float32), axis=0, kind="stable")
        key = self._traces.tobytes() + orders.tobytes()
        if key not in plans:
            plans[key] = dissect(self._skeleton())
        self._plan = plans[key]

    def _skeleton(self) -> Skeleton:
        traces, patch = self._traces, self.patch
        fixed, net = np.zeros(traces.shape, dtype=bool), np.ones(traces.shape)
        return Skeleton(MPI.COMM_SELF, traces, traces.size, fixed, net, patch.volumes, patch.centres)

    def _factor(self, field: int) -> Factor:
        """Loads balance, so a sink in one cell only picks the solution that is zero there.

        That cell is the most conductive, where a level far from zero would cost the most digits.
        """
        diffusivity = 1 / self.patch.resistivities[:, field, None]
        pinned, sink = diffusivity.argmax(), np.zeros_like(diffusivity)
        sink[pinned] = diffusivity[pinned] * np.trace(self.patch.inverse_mass[pinned])
        refine = bool(diffusivity.max() > _HARMLESS_CONTRAST * diffusivity.min())
        return LaneFactor(self._skeleton(), self._plan, Blocks(self.patch.inverse_mass, diffusivity), sink, refine)

    def on_rim(self, values: Array) -> Array:
        return values.reshape(self._traces.size, *values.shape[2:])[self.rim]

    def snapshot_energies(self) -> Array:
        """(rim, rim). By parts, entry (i, j) is the mean of snapshot j's pressure, less its trace on facet i."""
        factor, count = self._factor(0), len(self.rim)
        cells, facets = np.unravel_index(self.rim, self._traces.shape)
        resistances = self.patch.mass[cells, facets] * self.patch.resistivities[cells, :1]
        source, outflow = self._shares[:, None] * np.ones(LANES), np.zeros((*self._traces.shape, LANES))
        energies = np.empty((count, count))
        for first in range(0, count, LANES):
            columns = np.minimum(first + np.arange(LANES), count - 1)
            places = (cells[columns], facets[columns], np.arange(LANES))
            outflow[places] = 1
            state = factor.solve(Load(source, None, outflow))
            outflow[places] = 0
            traces = state.values[cells] - np.einsum("ri,ril->rl", resistances, state.flows[cells])
            energies[:, columns] = self._shares @ state.values - traces
        return (energies + energies.T) / 2

    def extend(self, rim_flows: Array, sources: Array | None = None, field: int = 0) -> tuple[Array, Array]:
        """The combinations `rim_flows` (rim, n) of the snapshots: flows (cells, m, n), pressures (cells, n).

        `sources` (cells, n), each of which sums to zero, add to their divergence.
        """
        factor, count = self._factor(field), rim_flows.shape[1]
        flows, pressures = np.empty((*self._traces.shape, count)), np.empty((len(self._shares), count))
        outflow = np.zeros((*self._traces.shape, LANES))
        for first in range(0, count, LANES):
            columns, used = np.minimum(first + np.arange(LANES), count - 1), min(LANES, count - first)
            outflow.reshape(-1, LANES)[self.rim] = rim_flows[:, columns]
            source = np.outer(self._shares, rim_flows[:, columns].sum(axis=0))
            state = factor.solve(Load(source if sources is None else source + sources[:, columns], None, outflow))
            flows[..., first : first + used] = state.flows[..., :used]
            pressures[:, first : first + used] = state.values[:, :used]
        flows.reshape(-1, count)[self.rim] = rim_flows  # exactly, so that the two halves of a function match
        return flows, pressures

    def energy(self, left: Array, right: Array) -> Array:
        """The integrals of left . right / diffusivity, for flows (cells, m, n)."""
        weighted = (self.patch.mass * self.patch.resistivities[:, :1, None]) @ right
        return left.reshape(self._traces.size, -1).T @ weighted.reshape(self._traces.size, -1)

    def learn(self, rim_flows: Array, flows: Array, count: int) -> Array:
        """Up to `count` flows that best describe how the basis `flows` changes with the training fields.

        The changes have no flow on the rim. Pooled with the snapshots they would be a null space of the
        spectral problem, so they are compressed apart, and added to the basis rather than replacing it.
        """
        fields = range(1, self.patch.resistivities.shape[1])
        if not len(fields) or not rim_flows.shape[1]:
            return flows[..., :0]
        norms = np.sqrt(np.diag(self.energy(flows, flows)))
        changes = np.concatenate([(self.extend(rim_flows, field=i)[0] - flows) / norms for i in fields], axis=-1)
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
