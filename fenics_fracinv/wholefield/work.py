"""Jobs that are shared over ranks and threads, counted, and remembered for a resume.

A job is a whole stretch of a chain, known by its name and not by its points. So the journal holds a few fields for
each round of a run, however many draws it has.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..inference.evaluator import Evaluator, Memory

type Job = Callable[[int, np.random.Generator, Counter[str]], Sequence[Array]]
"""Its number, its own random numbers, and a tally of its solves by kind -> arrays of floats."""

_KINDS = ("predictions", "gradients", "jacobians")


class Work:
    def __init__(self, evaluator: Evaluator, memory: Memory | None, seed: int) -> None:
        self.evaluator, self.progress = evaluator, evaluator.progress
        self._memory, self._seed = memory, seed

    def random(self, name: str) -> np.random.Generator:
        """Random numbers that depend on the seed and the name alone."""
        return np.random.default_rng([self._seed, *_key(name)])

    def map(self, name: str, job: Job, count: int, *, remember: bool = True) -> list[list[Array]]:
        """The results of `count` jobs, on every rank. No two calls of a run may have the same name."""
        memory, team = self._memory if remember else None, self.evaluator.team

        def run(number: int) -> Array:
            counts: Counter[str] = Counter()
            with np.errstate(all="ignore"):
                arrays = job(number, self.random(f"{name}/{number}"), counts)
            self.progress.advance(counts.total() * min(team.groups, count), self.evaluator.left)
            return _packed([np.array([counts[kind] for kind in _KINDS]), *arrays])

        keys = [_key(f"{name}/{number}") for number in range(count)]
        known = {i: rows for i, key in enumerate(keys) if memory and (rows := memory.recall(key)) is not None}
        new = [number for number in range(count) if number not in known]
        for number, rows in zip(new, team.map(run, new, threaded=True), strict=True):
            known[number] = rows
            if memory:
                memory.remember(keys[number], rows)
        results = [_unpacked(known[number]) for number in range(count)]
        for kind, total in zip(_KINDS, np.sum([arrays.pop(0) for arrays in results], axis=0), strict=True):
            if total:
                self.evaluator.counts["fine", kind] += int(total)
        return results


def _key(name: str) -> bytes:
    return hashlib.sha256(f"whole/{name}".encode()).digest()[:16]


def _packed(arrays: Sequence[Array]) -> Array:
    """For each array its number of axes, its shape and its entries."""
    return np.concatenate([part for array in arrays for part in ([np.ndim(array)], np.shape(array), np.ravel(array))])


def _unpacked(numbers: Array) -> list[Array]:
    arrays = []
    while len(numbers):
        first = 1 + int(numbers[0])
        shape = numbers[1:first].astype(int)
        entries, numbers = np.split(numbers[first:], [shape.prod()])
        arrays.append(entries.reshape(shape).copy())
    return arrays
