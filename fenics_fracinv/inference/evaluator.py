"""Runs a forward model on batches: shared over ranks and threads, counted, and remembered for a resume."""

import hashlib
from collections import Counter
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..parallel import Team
from ..progress import Progress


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
        self.counts: Counter[tuple[str, str]] = Counter()
        """Evaluations by model and kind."""
        self.failures = 0

    @property
    def left(self) -> float:
        """What remains of the budget."""
        return self.budget - self.counts.total()

    def run(self, model: ForwardModel, kind: str, job: Callable[[Array], Array], points: Array) -> Array:
        """`job` maps a chunk of `points` to a row of numbers for each, the first of which is NaN on failure."""
        chunks = [points[start : start + model.chunk] for start in range(0, len(points), model.chunk)]
        results: list[Array] = []
        block = 16 * self.team.workers
        for first in range(0, len(chunks), block):
            some = chunks[first : first + block]
            results += self._run_block(model, kind, job, some)
            self.progress.advance(sum(map(len, some)))
        rows = np.concatenate(results)
        self.counts[model.name, kind] += len(points)
        self.failures += int(np.isnan(rows[:, 0]).sum())
        return rows

    def _run_block(
        self, model: ForwardModel, kind: str, job: Callable[[Array], Array], chunks: list[Array]
    ) -> list[Array]:
        def quietly(chunk: Array) -> Array:
            with np.errstate(all="ignore"):
                return job(chunk)

        if self._memory is None or (model.cheap and kind == "predictions"):  # these are quicker made than stored
            return self.team.map(quietly, chunks, threaded=model.threaded)
        label = f"{model.name}/{kind}/".encode()
        keys = [hashlib.sha256(label + chunk.tobytes()).digest()[:16] for chunk in chunks]
        known = [self._memory.recall(key) for key in keys]
        new = [i for i, rows in enumerate(known) if rows is None]
        for i, rows in zip(new, self.team.map(quietly, [chunks[i] for i in new], threaded=model.threaded), strict=True):
            known[i] = rows
            self._memory.remember(keys[i], rows)
        return [np.reshape(rows, (len(chunk), -1)) for rows, chunk in zip(known, chunks, strict=True)]  # type: ignore[arg-type]
