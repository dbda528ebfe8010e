"""Lets rank 0 save a result alone, whether or not the other ranks call `save` too.

Rank 0 cannot know whether they will, so it waits for none of them. It leaves each a message of how the writing
went, and a rank that does call `save` waits for that message.
"""

import itertools
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from mpi4py import MPI

from ..errors import InputError

_POLL = 0.005  # seconds, like the next two
_GRACE = 10.0  # for word of the rank's own folder, once there is word of another
_PATIENCE = 60.0


@dataclass(frozen=True)
class _Outcome:
    result: int
    folder: str
    error: Exception | None


class _Channel:
    """A copy of a communicator, on which messages that nobody awaits disturb none of the user's."""

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm.Dup()
        self.results = itertools.count()
        self.sending: list[MPI.Request] = []
        self.received: list[_Outcome] = []


@cache
def _key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, channel: channel.comm.Free())


def _channel_of(comm: MPI.Comm) -> _Channel:
    """One for all the results of a communicator, since MPI has only a few thousand of those."""
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), _Channel(comm))
    return comm.Get_attr(_key())  # type: ignore[return-value]


def _wait(done: Callable[[], bool], advice: str) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not done():
        if time.monotonic() > deadline:
            warnings.warn(f"save is still waiting for another rank. {advice}", stacklevel=2)
            deadline = float("inf")
        time.sleep(_POLL)


class Relay:
    """For one result. Every rank of `comm` must make it."""

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm
        if comm.size > 1:
            self._channel = _channel_of(comm)
            self._result = next(self._channel.results)

    def meet(self) -> None:
        """Wait for all ranks, before a job that needs them."""
        if self.comm.size > 1:
            _wait(self._channel.comm.Ibarrier().Test, "The mesh is distributed, so every rank must call it.")

    def on_first_rank(self, folder: str, job: Callable[[], None]) -> None:
        """Rank 0 does the job. Any other rank returns when it is done, or raises its error."""
        if self.comm.size == 1:
            job()
        elif self.comm.rank == 0:
            try:
                job()
            except Exception as error:
                self._tell(folder, error if type(error) is InputError or isinstance(error, OSError) else _plain(error))
                raise
            self._tell(folder, None)
        elif failure := self._hear(folder).error:
            raise failure

    def _tell(self, folder: str, error: Exception | None) -> None:
        channel, outcome = self._channel, _Outcome(self._result, folder, error)
        channel.sending = [request for request in channel.sending if not request.Test()]
        channel.sending += [channel.comm.isend(outcome, rank) for rank in range(1, self.comm.size)]

    def _hear(self, folder: str) -> _Outcome:
        """Word of another folder is from a save of rank 0's alone, or else the ranks name different folders."""
        channel = self._channel
        deadline = float("inf")

        def mine() -> list[_Outcome]:
            return [outcome for outcome in channel.received if outcome.result == self._result]

        def heard() -> bool:
            nonlocal deadline
            while channel.comm.iprobe(0):
                channel.received.append(channel.comm.recv(source=0))
            if mine():
                deadline = min(deadline, time.monotonic() + _GRACE)
            return any(outcome.folder == folder for outcome in mine()) or time.monotonic() > deadline

        _wait(heard, "Call it on rank 0, or on every rank.")
        outcome = next((outcome for outcome in mine() if outcome.folder == folder), mine()[0])
        channel.received.remove(outcome)
        return outcome


def _plain(error: Exception) -> Exception:
    return RuntimeError(f"rank 0 could not save: {type(error).__name__}: {error}")
