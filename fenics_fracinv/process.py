"""How the command's process speaks and ends: one message and one exit status, on one rank or many."""

import signal
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError, SetupError, SolveError
from .machine import LauncherWarning, launched_first
from .streams import write_line


def is_first_rank() -> bool:
    """Before MPI has started, the launcher's environment tells."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        return mpi.COMM_WORLD.rank == 0
    return launched_first()


def say(text: str) -> None:
    if is_first_rank():
        write_line(text, sys.stdout)


def _explain(error: BaseException, resumable: bool) -> tuple[str, int]:
    advice = " Add --resume to go on." if resumable else ""
    if isinstance(error, KeyboardInterrupt):
        return f"Interrupted.{advice}", 1
    if isinstance(error, InputError | SetupError | SolveError | LauncherWarning):
        return f"Error: {error}", 2 if isinstance(error, InputError) else 1
    if isinstance(error, OSError):
        return f"Error: {error}. Earlier results are unchanged.{advice}", 1
    if isinstance(error, MemoryError):
        return "Error: out of memory. Use a smaller mesh, or distribute it with parallel.ranks_per_mesh.", 1
    return "".join(traceback.format_exception(error)), 1


@contextmanager
def guarded(*, resumable: bool = False) -> Iterator[None]:
    """If all ranks fail, the first one says why. If only some do, they say why and end the others."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    warnings.simplefilter("error", LauncherWarning)  # the tasks would all write to one folder
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        message, status = _explain(error, resumable)
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi and mpi.COMM_WORLD.size > 1:
            from .parallel import abort, all_failed

            if not all_failed():
                write_line(f"Rank {mpi.COMM_WORLD.rank}: {message}", sys.__stderr__ or sys.stderr)
                abort(status)
        if is_first_rank():
            write_line(message, sys.stderr if launched_first() else sys.__stderr__ or sys.stderr)
        raise SystemExit(status) from None
