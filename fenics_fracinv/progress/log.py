"""The run's end of the line to a ticker."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from . import ticker

_SECONDS = 20.0  # between lines


class Log:
    """One ticker serves all stages that are open at once, and reports on the one that spoke last."""

    def __init__(self) -> None:
        self._pipe: int | None = None

    @contextmanager
    def ticking(self) -> Iterator[None]:
        if self._pipe is not None:
            yield
            return
        source, self._pipe = os.pipe()
        os.set_blocking(self._pipe, False)  # a ticker that is stuck must not hold up the run
        wait = _start(source)
        try:
            yield
        finally:
            os.close(self._pipe)
            self._pipe = None
            wait()
            os.close(source)

    def send(self, state: ticker.State) -> None:
        if self._pipe is not None:
            with suppress(OSError):
                os.write(self._pipe, json.dumps(state).encode() + b"\n")


def _start(source: int) -> Callable[[], object]:
    """Start a ticker, and return what ends it. Only a thread can write to a notebook's stream."""
    if sys.stderr is sys.__stderr__:
        with suppress(OSError):
            command = [sys.executable, "-I", "-S", ticker.__file__, str(_SECONDS)]
            process = subprocess.Popen(command, stdin=source, stdout=subprocess.DEVNULL)
            return partial(_end, process)
    thread = threading.Thread(target=ticker.tick, args=(source, sys.stderr, _SECONDS), daemon=True)
    thread.start()
    return lambda: thread.join(1.0)


def _end(process: subprocess.Popen) -> None:
    """Closing the pipe is not enough, if a fork of the user's holds a copy of it."""
    process.kill()
    process.wait()


LOG = Log()
