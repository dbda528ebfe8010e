"""The stages of a run, and how far each has come."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..streams import write_line
from .log import LOG
from .ticker import State

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

_QUIET_SECONDS = 0.1  # between two reports of a count


@dataclass(eq=False)
class _Stage:
    name: str
    total: int | None
    is_between: bool = False
    """Whether it stands for the work between the stages proper, whose few evaluations tell nothing of its pace."""
    started: float = field(default_factory=time.time)
    reported: float = 0.0
    count: int = 0
    fraction: float | None = None
    spare: float | None = None
    bar: "Bar | None" = None

    def report(self) -> None:
        self.reported = time.time()
        if self.bar is None:
            LOG.send(State(self.name, self.started, self.reported, self.count, self.fraction, self.spare))
        else:
            whole = None if self.fraction is None else 1.0
            self.bar.update(self.bar.task_ids[0], total=whole, completed=self.fraction, count=self.count)


_OPEN: list[_Stage] = []
"""The stages that are being shown, of any Progress, from the outermost."""


class Progress:
    """Bars on a terminal, lines in a log, or nothing if not `shown`."""

    def __init__(self, shown: bool = False) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[None]:
        """Time a stage of `total` model evaluations, if their number is known."""
        start = time.perf_counter()
        with self._showing(_Stage(name, total)):
            yield
        elapsed = time.perf_counter() - start
        self.seconds[name] = self.seconds.get(name, 0.0) + elapsed
        self.say(f"{name}: {elapsed:.1f} s")

    @contextmanager
    def watch(self, name: str) -> Iterator[None]:
        """Keep a log alive between the stages of a job. If the job is short, nothing is printed."""
        with self._showing(_Stage(name, None, is_between=True)):
            yield

    @contextmanager
    def _showing(self, stage: _Stage) -> Iterator[None]:
        if not self.shown:
            yield
            return
        with ExitStack() as stack:
            if not sys.stderr.isatty():
                stack.enter_context(LOG.ticking())
            elif not stage.is_between and not any(outer.bar for outer in _OPEN):
                stage.bar = stack.enter_context(_bar(stage.name))
            _OPEN.append(stage)
            try:
                stage.report()
                yield
            finally:
                _OPEN.remove(stage)
                if _OPEN:
                    _OPEN[-1].report()

    def advance(self, count: int, spare: float = math.inf) -> None:
        """`count` more evaluations are done, and the budget allows `spare` more."""
        if self.shown and _OPEN and not _OPEN[-1].is_between:
            stage = _OPEN[-1]
            stage.count += count
            stage.spare = max(spare, 0) if math.isfinite(spare) else None
            if stage.total:
                stage.fraction = min(stage.count / stage.total, 1.0)
            if time.time() - stage.reported > _QUIET_SECONDS:
                stage.report()

    def reached(self, fraction: float) -> None:
        """A stage of unknown length is about this far, from 0 to 1. A later estimate may be lower."""
        if self.shown and _OPEN and math.isfinite(fraction):
            _OPEN[-1].fraction = min(max(float(fraction), 0.0), 1.0)
            _OPEN[-1].report()

    def say(self, line: str) -> None:
        if self.shown:
            with suppress(OSError):  # a log on a full disk must not cost the user the run
                write_line(line, sys.stderr)


def _bar(name: str) -> "Bar":
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]:,}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
    )
    bar.add_task(name, total=None, count=0)
    return bar
