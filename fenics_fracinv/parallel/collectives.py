"""Collectives for data of any size. MPI counts in 32 bits, so large messages go in pieces.

Objects are pickled between the ranks of one run, as mpi4py does. Nothing pickled reaches a file.
"""

import pickle
from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array

_LARGEST_MESSAGE = 2**30  # bytes that one call moves to or from one rank


def combine_in_place(comm: MPI.Comm, values: Array, op: MPI.Op = MPI.SUM) -> None:
    """Reduce a C-contiguous array over the ranks."""
    flat, piece = values.reshape(-1), _LARGEST_MESSAGE // values.itemsize
    for start in range(0, len(flat), piece):
        comm.Allreduce(MPI.IN_PLACE, flat[start : start + piece], op)


def total(comm: MPI.Comm, value: Any, op: MPI.Op = MPI.SUM) -> Any:
    """Reduce a number or an array of floats over the ranks that share one mesh."""
    if comm.size == 1:
        return value
    result = np.array(value, dtype=float, order="C")
    combine_in_place(comm, result, op)
    return result[()]


def _spread(comm: MPI.Comm, payload: bytes, length: int, root: int) -> bytes | bytearray:
    """The `length` bytes of the root's payload."""
    buffer = payload if comm.rank == root else bytearray(length)
    for start in range(0, length, _LARGEST_MESSAGE):
        comm.Bcast(memoryview(buffer)[start : start + _LARGEST_MESSAGE], root)
    return buffer


def broadcast[T](comm: MPI.Comm, value: T, root: int = 0) -> T:
    """`comm.bcast`"""
    if comm.size == 1:
        return value
    payload = pickle.dumps(value) if comm.rank == root else b""
    received = _spread(comm, payload, comm.bcast(len(payload), root), root)
    return value if comm.rank == root else pickle.loads(received)


def gather_all[T](comm: MPI.Comm, value: T) -> list[T]:
    """`comm.allgather`"""
    if comm.size == 1:
        return [value]
    payload = pickle.dumps(value)
    offers = comm.allgather(payload if len(payload) <= _LARGEST_MESSAGE // comm.size else len(payload))
    return [
        pickle.loads(offer if isinstance(offer, bytes) else _spread(comm, payload, offer, rank))
        for rank, offer in enumerate(offers)
    ]


def exchange[T](comm: MPI.Comm, values: Sequence[T]) -> list[T]:
    """`comm.alltoall`"""
    if comm.size == 1:
        return list(values)
    payloads, piece = [pickle.dumps(value) for value in values], _LARGEST_MESSAGE // comm.size
    longest = comm.allreduce(max(map(len, payloads)), MPI.MAX)
    rounds = [comm.alltoall([part[start : start + piece] for part in payloads]) for start in range(0, longest, piece)]
    return [pickle.loads(b"".join(pieces)) for pieces in zip(*rounds, strict=True)]
