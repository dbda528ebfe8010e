"""Nested dissection of a system's traces: the symbolic part of the factorisation in factor.c.

Cells are halved again and again by their coordinates. A trace is eliminated at the smallest part that holds
all of its cells, so each part is one dense front that merges the Schur complements of its two halves.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .system import Skeleton

_LEAF_CELLS = 4  # at most, of fine cells. A coarse cell is a dense front already, and a leaf of its own.


@dataclass(frozen=True, eq=False)
class Dissection:
    """Parts are numbered children first, and traces in order of elimination. Sizes count entries of one sample."""

    parts: Array
    """(parts, 9) in the order of `Part` in factor.c."""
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
    most_eliminated: int
    work: float
    """The multiplications of a factorisation."""


def _leaves(centres: Array, first: Array, second: Array, depth: int) -> Array:
    """Each cell's leaf. A part is cut at its median along the axis that parts the fewest neighbours."""
    count, dimension = centres.shape
    orders = [np.argsort(x, kind="stable") for x in centres.astype(np.float32).T]  # by leaf, then along the axis
    leaves, places, sizes = np.zeros(count, dtype=np.int32), np.arange(count), np.array([count])
    for level in range(depth):
        starts = np.cumsum(sizes) - sizes
        late = places >= np.repeat(starts + sizes // 2, sizes)
        sides = np.zeros(count, dtype=np.uint8)  # a bit for each axis
        for axis, order in enumerate(orders):
            sides[order[late]] |= 1 << axis
        parted = sides[first] ^ sides[second]
        cuts = [np.bincount(leaves[first[parted & (1 << axis) > 0]], minlength=2**level) for axis in range(dimension)]
        halves = (sides >> np.argmin(cuts, axis=0).astype(np.uint8)[leaves]) & 1
        leaves = 2 * leaves + halves
        for order in orders:
            in_second = halves[order].view(bool)
            order[~late], order[late] = order[~in_second], order[in_second]
        inside = halves[first] == halves[second]
        first, second = first[inside], second[inside]
        sizes = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
    return leaves.astype(np.int64)


def _extremes(groups: Array, values: Array, count: int) -> tuple[Array, Array]:
    low, high = np.full(count, values.max(initial=0)), np.zeros(count, dtype=values.dtype)
    np.minimum.at(low, groups, values)
    np.maximum.at(high, groups, values)
    return low, high


def _children_first(depth: int) -> tuple[Array, Array]:
    """In heap order the root is 1 and the halves of p are 2p and 2p + 1. Returns number -> heap, and its inverse."""
    heap = np.arange(1, 2 ** (depth + 1))
    levels = np.frexp(heap)[1] - 1
    by_number = heap[np.lexsort((-levels, (heap + 1) << (depth - levels)))]
    number = np.zeros(len(heap) + 1, dtype=np.int64)
    number[by_number] = np.arange(len(heap))
    return by_number, number


def _fronts(nodes: Array, ranks: Array, tops: Array, number: Array, width: int) -> Array:
    """Sorted keys, part times `width` plus trace. A trace climbs from its cells' leaves `nodes` to its part `tops`."""
    keys = [np.zeros(0, dtype=np.int64)]
    while len(nodes):
        keys.append(number[nodes] * width + ranks)
        below = nodes > tops
        nodes, ranks, tops = nodes[below] >> 1, ranks[below], tops[below]
    ordered = np.sort(np.concatenate(keys))
    return ordered[np.diff(ordered, prepend=-1) > 0]


def dissect(skeleton: Skeleton) -> Dissection:
    count, m = skeleton.traces.shape
    free = ~skeleton.fixed
    cells = np.nonzero(free)[0]
    used = np.bincount(skeleton.traces[free], minlength=1) > 0
    ids, free_count = (np.cumsum(used) - 1)[skeleton.traces[free]], int(used.sum())
    depth = max(0, int(np.ceil(np.log2(count / (_LEAF_CELLS if m <= 6 else 1)))))
    leaves = _leaves(skeleton.centres, *_extremes(ids, cells, free_count), depth) + 2**depth
    by_number, number = _children_first(depth)
    part_count, width = len(by_number), free_count + 1

    low, high = _extremes(ids, leaves[cells], free_count)
    tops = low >> np.frexp(low ^ high)[1]  # the smallest part that holds both
    rank = np.empty(free_count, dtype=np.int64)
    rank[np.argsort(number[tops], kind="stable")] = np.arange(free_count)
    keys = _fronts(leaves[cells], rank[ids], tops[ids], number, width)
    holder, fronts = np.divmod(keys, width)
    starts = np.searchsorted(holder, np.arange(part_count + 1))
    parent = number[by_number >> 1][holder]
    positions = np.searchsorted(keys, parent * width + fronts) - starts[parent]

    traces = np.full((count, m), free_count)
    traces[free] = rank[ids]
    leaf_number = number[leaves]
    slots = np.searchsorted(keys, leaf_number[:, None] * width + traces) - starts[leaf_number, None]
    cell_starts = np.append(0, np.cumsum(np.bincount(leaf_number, minlength=part_count)))

    sizes, eliminated = np.diff(starts), np.bincount(number[tops], minlength=part_count)
    passed = sizes - eliminated
    panels = eliminated * (eliminated + 1) // 2 + passed * eliminated
    buffer = 2 * (np.frexp(by_number)[1] - 1) + by_number % 2  # only two updates of a level are alive at once
    room = np.zeros(2 * depth + 2, dtype=np.int64)
    np.maximum.at(room, buffer, passed * (passed + 1) // 2)
    halves = [np.where(by_number < 2**depth, number[(2 * by_number + h) % len(number)], -1) for h in (0, 1)]
    columns = [starts[:-1], sizes, eliminated, np.cumsum(panels) - panels, (np.cumsum(room) - room)[buffer]]
    return Dissection(
        parts=np.column_stack([*columns, *halves, cell_starts[:-1], cell_starts[1:]]).astype(np.int64),
        fronts=fronts.astype(np.int32),
        positions=positions.astype(np.int32),
        cells=np.argsort(leaf_number, kind="stable").astype(np.int32),
        slots=np.where(free, slots, -1).astype(np.int32),
        traces=traces.astype(np.int32),
        free_count=free_count,
        factor_size=int(panels.sum()),
        update_size=int(room.sum()),
        most_eliminated=int(eliminated.max()),
        work=float((sizes**3.0 - passed**3.0).sum() / 6),
    )
