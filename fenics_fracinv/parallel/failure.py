"""Failing together: an error on one rank must never leave the others waiting."""

import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from mpi4py import MPI

from .collectives import broadcast

_FAILED = 7411  # message tag


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank if the block raises on any. The block itself must not communicate."""
    if comm.size == 1:
        yield
        return
    try:
        yield
    except (Exception, SystemExit) as error:
        comm.allgather(_portable(error))
        raise
    for failure in comm.allgather(None):
        if failure is not None:
            raise failure


def _portable(error: BaseException) -> BaseException:
    with suppress(Exception):
        return pickle.loads(pickle.dumps(error))  # as mpi4py will; nothing pickled reaches a file
    return RuntimeError(f"{type(error).__name__}: {error}")


def on_root[T](comm: MPI.Comm, job: Callable[[], T]) -> T:
    """Run `job` on rank 0, and give its result or its error to every rank."""
    with together(comm):
        result = job() if comm.rank == 0 else None
    return broadcast(comm, cast(T, result))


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
