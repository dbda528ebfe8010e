"""Progress on standard error, and the time that each stage took."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class Progress:
    """Bars on a terminal, a line for each stage in a log, or nothing if not `shown`."""

    def __init__(self, shown: bool = False) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}
        self._bar: Any = None

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[None]:
        """Time a stage of `total` model evaluations, if their number is known. Stages do not nest."""
        start = time.perf_counter()
        if self.shown and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
            )
            self._bar.add_task(name, total=total)
            self._bar.start()
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.stop()
                self._bar = None
        elapsed = time.perf_counter() - start
        self.seconds[name] = self.seconds.get(name, 0.0) + elapsed
        self.say(f"{name}: {elapsed:.1f} s")

    def advance(self, count: int) -> None:
        if self._bar is not None:
            self._bar.advance(self._bar.task_ids[0], count)

    def say(self, line: str) -> None:
        if self.shown:
            with suppress(OSError):  # a closed pipe must not cost the user the run
                print(line, file=sys.stderr, flush=True)
