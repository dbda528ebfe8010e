"""Runs a forward model on batches: shared over ranks and threads, counted, and remembered for a resume."""

import hashlib
from collections import Counter
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..parallel import Team, adopt
from ..progress import Progress

_CHUNKS_A_WORKER = 16  # between two chances to write a checkpoint
_WIDE_CHUNKS_A_WORKER = 2  # a block is held twice for a moment, and predictions may be a long record's


class ForwardModel(Protocol):
    """Parameters (batch, d) -> predictions (batch, n), for at most `chunk` samples. NaN marks a failure."""

    name: str
    chunk: int
    threaded: bool
    """Whether threads may call it at once."""
    cheap: bool
    """Whether a sample costs microseconds rather than a factorisation."""

    def predict(self, parameters: Array) -> Array: ...

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        """Predictions, and their derivatives (batch, n, d)."""

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Predictions, and the map from their cotangent (batch, n) to a gradient (batch, d)."""


class Memory(Protocol):
    def recall(self, key: bytes) -> Array | None: ...

    def remember(self, key: bytes, rows: Array) -> None: ...


class Evaluator:
    """A batch is cut into the same chunks on any number of ranks, so its results are the same to the bit."""

    def __init__(
        self,
        team: Team | None = None,
        progress: Progress | None = None,
        budget: float = np.inf,
        memory: Memory | None = None,
    ) -> None:
        self.team, self.progress, self.budget = team or Team(), progress or Progress(), budget
        self._memory = memory
        self._turns: Counter[str] = Counter()
        self.counts: Counter[tuple[str, str]] = Counter()
        """Evaluations by model and kind."""
        self.failures = 0

    @property
    def left(self) -> float:
        """What remains of the budget."""
        return self.budget - self.counts.total()

    def run(self, model: ForwardModel, kind: str, job: Callable[[Array], Array], points: Array) -> Array:
        """`job` maps a chunk of `points` to a row of numbers for each, the first of which is NaN on failure.

        The points may change in their last bits: to the first rank's, or to those of the run that is resumed.
        """
        points = self.team.agree((model.name, kind), points)
        chunks = [points[start : start + model.chunk] for start in range(0, len(points), model.chunk)]
        spare = self.left - len(points)

        def solve(chunk: Array) -> Array:
            with np.errstate(all="ignore"):
                rows = job(chunk)
            self.progress.advance(len(chunk) * min(self.team.groups, len(chunks)), spare)
            return rows

        def solve_all(some: list[Array]) -> list[Array]:
            return self.team.map(solve, some, threaded=model.threaded)

        is_quick = model.cheap and kind == "predictions"  # these are quicker made than stored
        block = (_WIDE_CHUNKS_A_WORKER if kind == "predictions" else _CHUNKS_A_WORKER) * self.team.workers
        rows = np.empty((0, 1))
        for first in range(0, len(chunks), block):
            some = chunks[first : first + block]
            if self._memory is None or is_quick:
                parts = solve_all(some)
            else:
                parts = self._replay(self._memory, f"{model.name}/{kind}/", some, solve_all)
            if not first:
                rows = np.empty((len(points), parts[0].shape[1]))
            np.concatenate(parts, out=rows[first * model.chunk : (first + block) * model.chunk])
        self.counts[model.name, kind] += len(points)
        self.failures += int(np.isnan(rows[:, 0]).sum())
        return rows

    def _replay(
        self, memory: Memory, label: str, chunks: list[Array], solve_all: Callable[[list[Array]], list[Array]]
    ) -> list[Array]:
        """Take what the memory has, and give it the rest. It knows a chunk by its turn, and keeps its points."""
        keys = [_key(f"{label}{self._turns[label] + i}/{chunk.shape}".encode()) for i, chunk in enumerate(chunks)]
        self._turns[label] += len(chunks)
        found: dict[int, Array] = {}
        for i, chunk in enumerate(chunks):
            kept = memory.recall(keys[i])
            if kept is not None and adopt(chunk, kept[: chunk.size].reshape(chunk.shape)):
                found[i] = kept[chunk.size :]
            elif (kept := memory.recall(_key(label.encode() + chunk.tobytes()))) is not None:  # as format 1 knew it
                found[i] = kept
        self.progress.advance(sum(len(chunks[i]) for i in found))
        new = [i for i in range(len(chunks)) if i not in found]
        for i, rows in zip(new, solve_all([chunks[i] for i in new]), strict=True):
            found[i] = rows
            memory.remember(keys[i], np.append(chunks[i], rows))
        return [found[i].reshape(len(chunk), -1) for i, chunk in enumerate(chunks)]


def _key(text: bytes) -> bytes:
    return hashlib.sha256(text).digest()[:16]
