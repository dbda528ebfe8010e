"""Sharing work over ranks or threads, and failing together."""

import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from mpi4py import MPI

import numpy as np

from .errors import InputError


def total(comm: MPI.Comm, value: Any, op: MPI.Op = MPI.SUM) -> Any:
    """Reduce a number or an array of floats over the ranks that share one mesh."""
    if comm.size == 1:
        return value
    result = np.array(value, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, result, op)
    return result[()]


def thread_count() -> int:
    """Threads for sampling: one under MPI, otherwise every core, unless the environment sets a number."""
    alone = MPI.COMM_WORLD.size == 1
    setting = os.environ.get("FRACINV_THREADS") or (os.environ.get("OMP_NUM_THREADS", "") if alone else "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    if not alone:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank if the block raises on any. The block itself must not communicate."""
    if comm.size == 1:
        yield
        return
    try:
        yield
    except Exception as error:
        comm.allgather(_portable(error))
        raise
    for failure in comm.allgather(None):
        if failure is not None:
            raise failure


def _portable(error: Exception) -> Exception:
    with suppress(Exception):
        return pickle.loads(pickle.dumps(error))  # as mpi4py will; nothing pickled reaches a file
    return RuntimeError(f"{type(error).__name__}: {error}")


def on_root[T](comm: MPI.Comm, job: Callable[[], T]) -> T:
    """Run `job` on rank 0, and give its result or its error to every rank."""
    with together(comm):
        result = job() if comm.rank == 0 else None
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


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

    @property
    def workers(self) -> int:
        return self.groups * self.threads

    def map[S, T](self, job: Callable[[S], T], items: Sequence[S], *, threaded: bool = False) -> list[T]:
        """`[job(item) for item in items]` on every rank. Item i is always computed by group i mod groups."""
        mine = items[self.index :: self.groups]
        with together(self.comm if self.group.size == 1 else MPI.COMM_SELF):
            run = self._pool.map if threaded and self._pool and len(mine) > 1 else map
            done = list(run(job, mine))
        if self.groups == 1:
            return done
        results: list[Any] = [None] * len(items)
        for share in self.comm.allgather((self.index, done) if self.group.rank == 0 else None):
            if share is not None:
                results[share[0] :: self.groups] = share[1]
        return results


_FAILED = 7411  # message tag


def all_failed(seconds: float = 3.0) -> bool:
    """Called by a rank that has failed: whether every other rank arrives here too within `seconds`."""
    world = MPI.COMM_WORLD
    others = [rank for rank in range(world.size) if rank != world.rank]
    peers = others if world.rank == 0 else [0]
    deadline = time.monotonic() + seconds * (1 if world.rank == 0 else 1.5)
    if world.rank != 0:
        world.isend(None, 0, _FAILED).Free()
    while not all(world.iprobe(peer, _FAILED) for peer in peers):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    for peer in peers:
        world.recv(source=peer, tag=_FAILED)
        if world.rank == 0:
            world.send(None, peer, _FAILED)
    return True


def abort(status: int) -> None:
    """End every rank now."""
    with suppress(OSError):
        sys.stderr.flush()
    time.sleep(0.2)  # lets the launcher pass on what was printed
    MPI.COMM_WORLD.Abort(status)


def _abort_after(hook: Callable[..., Any]) -> Callable[..., None]:
    def report_and_abort(*exception: Any) -> None:
        hook(*exception)
        if not all_failed():
            abort(1)

    return report_and_abort


if MPI.COMM_WORLD.size > 1:  # one rank that raises would otherwise leave the others waiting for ever
    sys.excepthook = _abort_after(sys.excepthook)
