"""Prints a line to a log at a steady pace, however long one solve takes.

It runs as a small process of its own, because PETSc and DOLFINx stop all of Python's threads while they work.
It reads the run's state as lines of JSON, and ends when they do. It must import only the standard library.
"""

import json
import os
import select
import sys
import time
from contextlib import suppress
from typing import NamedTuple, TextIO


class State(NamedTuple):
    name: str
    started: float
    """By `time.time`, like `updated`."""
    updated: float
    evaluations: int
    fraction: float | None
    """Of the stage that was done when it was updated, if that is known ..."""
    spare: float | None
    """... and otherwise the evaluations that the budget still allows."""


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def line(state: State, now: float) -> str:
    parts = [f"{_duration(now - state.started)} so far"]
    if state.evaluations:
        parts.append(f"{state.evaluations:,} evaluations")
    spent = state.updated - state.started
    if state.fraction:
        # If the next step is overdue, the pace is slower than it was.
        left = max(spent / state.fraction - (now - state.started), (now - state.updated) * (1 - state.fraction))
        parts += [f"{state.fraction:.0%} done", f"about {_duration(left)} left"]
    elif state.evaluations and state.spare is not None:
        parts.append(f"at most about {_duration(spent / state.evaluations * state.spare)} left")
    else:
        parts.append("time left not yet known")
    return f"{state.name}: {', '.join(parts)}"


def tick(source: int, stream: TextIO, seconds: float) -> None:
    """Print the last state from the file descriptor `source` every so many `seconds`."""
    received, due = b"", time.monotonic() + seconds
    while True:
        if select.select([source], [], [], max(0.0, due - time.monotonic()))[0]:
            if not (more := os.read(source, 65536)):
                return
            received = b"\n".join((received + more).split(b"\n")[-2:])  # the last whole line, and what follows
        if time.monotonic() >= due:
            due = time.monotonic() + seconds
            if b"\n" in received:
                with suppress(OSError):  # a closed pipe must not cost the user the run
                    print(line(State(*json.loads(received.split(b"\n")[0])), time.time()), file=stream, flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        tick(0, sys.stderr, float(sys.argv[1]))
