"""Ranks that all run the same program, and take turns at its model evaluations.

Ranks on different processors round differently, so they ask for slightly different points, and one day a decision
falls the other way. Hence they compare notes before each piece of shared work. Points that differ a little are
replaced by the first rank's, so differences never grow. Ranks that have parted ways finish alone.
"""

import sys
import time
import traceback
import weakref
import zlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError, SolveError
from .collectives import broadcast, gather_all
from .cores import thread_count
from .failure import abort, together

_ROUND_OFF = 1e-6  # how far last bits may move a point in one step of a sampler, ill-conditioned solves included
_PATIENCE = 20.0  # seconds that a rank with an error waits for the others that hold its mesh


def adopt(points: Array, others: Array) -> bool:
    """If `others` are the same but for round-off, say so and overwrite `points` with them."""
    same = np.allclose(points, others, rtol=_ROUND_OFF, atol=_ROUND_OFF, equal_nan=True)
    if same and points.flags.writeable:
        points[...] = others
    return same


class Team:
    """The ranks of `comm`, in groups that each hold one mesh (`group`) and take turns at the work."""

    def __init__(self, comm: MPI.Comm = MPI.COMM_SELF, group: MPI.Comm = MPI.COMM_SELF) -> None:
        self.comm, self.group = comm, group
        if group.size > comm.size:
            raise InputError("comm must contain every rank of the distributed mesh.")
        if len(set(comm.allgather(group.size))) > 1:
            raise InputError("the groups of ranks that each hold the mesh must be of one size.")
        leader = group.bcast(comm.rank)
        leaders = sorted(set(comm.allgather(leader)))
        self.index, self.groups = leaders.index(leader), len(leaders)
        self.threads = thread_count() if group.size == 1 else 1
        self._pool = ThreadPoolExecutor(self.threads) if self.threads > 1 else None
        self.sharing = comm
        """The ranks that work together: all of them, or one group once they have parted ways."""
        if group.size > 1:
            self._meeting = group.Dup()  # apart from a job's own messages, in which some ranks may be stuck
            weakref.finalize(self, self._meeting.Free).atexit = False

    @property
    def workers(self) -> int:
        return self.groups * self.threads

    def agree(self, task: Hashable, points: Array | None = None) -> Array:
        """Check that every rank is at the same `task`. Return the first rank's `points`, which overwrite the others'.

        Call it also after the last shared work, before any other collective.
        """
        points = np.zeros(0) if points is None else points
        while self.sharing.size > 1:
            comm = self.sharing
            notes = comm.allgather(((task, points.shape), zlib.crc32(points.tobytes())))
            if len(set(notes)) == 1:
                break
            if len({at for at, _ in notes}) == 1:
                first = broadcast(comm, points)
                if all(comm.allgather(adopt(points, first))):
                    return first
            self._part_ways()
        return points

    def _part_ways(self) -> None:
        if self.groups == 1:
            raise SolveError(
                "the ranks that share a mesh took different decisions, as can happen if their processors differ. "
                "Run on nodes of one kind, and add --resume to keep the work."
            )
        self.sharing = self.group
        self.index, self.groups = 0, 1

    def map[S, T](self, job: Callable[[S], T], items: Sequence[S], *, threaded: bool = False) -> list[T]:
        """`[job(item) for item in items]` on every rank. Item i is always computed by group i mod groups."""
        self.agree(("map", len(items)))
        mine = items[self.index :: self.groups]
        with together(self.sharing), self._group_ending_together():
            if threaded and self._pool and len(mine) > 1:
                done = list(self._pool.map(job, mine))
            else:
                done = [job(item) for item in mine]
        if self.groups == 1:
            return done
        results: list[Any] = [None] * len(items)
        for share in gather_all(self.comm, (self.index, done) if self.group.rank == 0 else None):
            if share is not None:
                results[share[0] :: self.groups] = share[1]
        return results

    @contextmanager
    def _group_ending_together(self) -> Iterator[None]:
        """If a rank fails while the rest of its group waits for it inside a job, nothing but an abort frees them."""
        if self.group.size == 1:
            yield
            return
        try:
            yield
        except (Exception, SystemExit):
            arrival, deadline = self._meeting.Ibarrier(), time.monotonic() + _PATIENCE
            while not arrival.Test():
                if time.monotonic() > deadline:
                    traceback.print_exc(file=sys.__stderr__)
                    abort(1)
                time.sleep(0.005)
            raise
        self._meeting.Ibarrier().Wait()
