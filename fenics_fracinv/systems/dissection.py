"""Nested dissection of a system's traces: the symbolic part of the factorisation in lanes.c.

Cells are halved again and again by their coordinates. A trace is eliminated at the smallest part that holds
both of its cells, so each part is one dense front that merges the Schur complements of its two halves.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .system import Skeleton


@dataclass(frozen=True, eq=False)
class Dissection:
    """Parts are numbered children first, and traces in order of elimination. Sizes count lane vectors."""

    parts: Array
    """(parts, 9) in the order of `Part` in lanes.c."""
    fronts: Array
    """The traces of each part's front, increasing, so that those it eliminates come first."""
    positions: Array
    """For each entry of `fronts` that is passed up, its place in the parent's front."""
    cells: Array
    """The cells, leaf by leaf."""
    slots: Array
    """(cells, m) the place of each trace in its leaf's front, or -1 if it is fixed."""
    traces: Array
    """(cells, m) with `free_count` for a fixed trace."""
    free_count: int
    factor_size: int
    update_size: int


def _leaves(skeleton: Skeleton, depth: int) -> Array:
    """Each cell's leaf. A part is cut at its median along the axis that cuts the fewest traces."""
    count = len(skeleton.centres)
    first, second = _neighbours(skeleton)[1:]
    ranks = [np.argsort(np.argsort(x, kind="stable")) for x in skeleton.centres.astype(np.float32).T]
    leaves = np.zeros(count, dtype=np.int64)
    for level in range(depth):
        sizes = np.bincount(leaves, minlength=2**level)
        middle = (np.cumsum(sizes) - sizes + sizes // 2)[leaves]
        inside = leaves[first] == leaves[second]
        halves = np.empty((len(ranks), count), dtype=bool)
        for half, rank in zip(halves, ranks, strict=True):
            order = np.argsort(leaves * count + rank)
            half[order] = np.arange(count) >= middle[order]
        cuts = [np.bincount(leaves[first], inside & (h[first] != h[second]), 2**level) for h in halves]
        leaves = 2 * leaves + halves[np.argmin(cuts, axis=0)[leaves], np.arange(count)]
    return leaves


def _neighbours(skeleton: Skeleton) -> tuple[Array, Array, Array]:
    """The free traces and their two cells, which are the same one on the boundary."""
    cells, ids = np.nonzero(~skeleton.fixed)[0], skeleton.traces[~skeleton.fixed]
    free, first = np.unique(ids, return_index=True)
    last = np.unique(ids[::-1], return_index=True)[1]
    return free, cells[first], cells[::-1][last]


def dissect(skeleton: Skeleton) -> Dissection:
    count, m = skeleton.traces.shape
    depth = max(0, int(np.ceil(np.log2(count / (4 if m <= 6 else 1)))))
    leaves = _leaves(skeleton, depth)
    # In heap order the root is 1 and the halves of p are 2p and 2p + 1. `number` maps that to children first.
    heap = np.arange(1, 2 ** (depth + 1))
    levels = np.frexp(heap)[1] - 1
    by_number = heap[np.lexsort((-levels, (heap + 1) << (depth - levels)))]
    number = np.zeros(len(heap) + 1, dtype=np.int64)
    number[by_number] = np.arange(len(heap))

    free, first, second = _neighbours(skeleton)
    ends = np.stack([leaves[first], leaves[second]]) + 2**depth
    climb = np.frexp(ends[0] ^ ends[1])[1]
    owner = number[ends[0] >> climb]
    rank = np.argsort(np.argsort(owner, kind="stable"))
    width = len(free) + 1
    keys = np.unique(
        np.concatenate([(number[ends >> up] * width + rank)[:, climb >= up].ravel() for up in range(depth + 1)])
    )
    holder, fronts = np.divmod(keys, width)
    starts = np.searchsorted(holder, np.arange(len(heap) + 1))
    parent = number[by_number[holder] >> 1]
    positions = np.searchsorted(keys, parent * width + fronts) - starts[parent]

    traces = np.full((count, m), len(free))
    traces[~skeleton.fixed] = rank[np.searchsorted(free, skeleton.traces[~skeleton.fixed])]
    leaf_number = number[leaves + 2**depth]
    slots = np.searchsorted(keys, leaf_number[:, None] * width + traces) - starts[leaf_number, None]
    cell_starts = np.append(0, np.cumsum(np.bincount(leaf_number, minlength=len(heap))))

    sizes, eliminated = np.diff(starts), np.bincount(owner, minlength=len(heap))
    passed = sizes - eliminated
    panels = eliminated * (eliminated + 1) // 2 + passed * eliminated
    buffer = 2 * levels[by_number - 1] + by_number % 2  # only two updates of a level are alive at once
    room = np.zeros(2 * depth + 2, dtype=np.int64)
    np.maximum.at(room, buffer, passed * (passed + 1) // 2)
    halves = [np.where(by_number < 2**depth, number[(2 * by_number + h) % len(number)], -1) for h in (0, 1)]
    columns = [starts[:-1], sizes, eliminated, np.cumsum(panels) - panels, (np.cumsum(room) - room)[buffer]]
    return Dissection(
        parts=np.column_stack([*columns, *halves, cell_starts[:-1], cell_starts[1:]]).astype(np.int64),
        fronts=fronts.astype(np.int32),
        positions=positions.astype(np.int32),
        cells=np.argsort(leaf_number, kind="stable").astype(np.int32),
        slots=np.where(skeleton.fixed, -1, slots).astype(np.int32),
        traces=traces.astype(np.int32),
        free_count=len(free),
        factor_size=int(panels.sum()),
        update_size=int(room.sum()),
    )
