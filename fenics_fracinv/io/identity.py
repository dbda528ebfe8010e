"""Telling whether inputs are the same, on processors that round differently.

A hash of floats cannot: however they are rounded first, one of many lies on a boundary. So text, whole numbers and
shapes are hashed, and floats are kept as a few sums that are compared with a tolerance.
"""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array

_FLOAT = re.compile(r"(?<![\w.])-?\d+(?:\.\d*(?:e[-+]?\d+)?|e[-+]?\d+)")
_SAME_NUMBERS = 1e-10  # relative to an array's largest entry
_SAME_MODEL = 1e-5  # of the largest prediction; versions cut a model's series differently, at up to 1e-6
_SUMS = 3  # of an array; one could miss a change by chance


def _sketch(values: Array) -> list[float]:
    """The logarithm of an array's size, and sums with fixed, irregular weights in which round-off averages out."""
    flat = np.where(np.isfinite(values), values, 0.0).ravel()
    size = np.abs(flat).max(initial=0.0)
    if not size:
        return [0.0] * (1 + _SUMS)
    weights = np.random.PCG64(0).random_raw((_SUMS, len(flat))) / 2.0**63 - 1  # NumPy keeps this stream as it is
    return [float(np.log(size)), *(weights @ (flat / size) / np.sqrt(len(flat))).tolist()]


@dataclass(frozen=True, eq=False)
class Identity:
    digest: str
    sketch: list[float]
    earlier: Callable[[], str] | None = None
    """Gives the hash by which format 1 knew these inputs."""

    @classmethod
    def of(cls, parts: Sequence[object], earlier: Callable[[], str] | None = None) -> "Identity":
        """`parts` are arrays, or anything whose repr states it."""
        state, sketch = hashlib.sha256(), []
        for part in parts:
            if isinstance(part, np.ndarray) and part.dtype.kind == "f":
                state.update(repr(part.shape).encode() + np.packbits(np.isfinite(part)).tobytes())
                sketch += _sketch(part)
            elif isinstance(part, np.ndarray):
                state.update(repr(part.tolist()).encode())
            else:
                state.update(_FLOAT.sub("#", repr(part)).encode())
                for number in map(float, _FLOAT.findall(repr(part))):
                    sketch += [float(np.sign(number)), float(np.log(abs(number) or 1.0))]
            state.update(b"|")
        return cls(state.hexdigest(), sketch, earlier)

    def record(self, signature: Array | None = None) -> dict[str, Any]:
        """What a file keeps. `signature` holds some predictions, which stand for the inputs that are functions."""
        kept = {"digest": self.digest, "sketch": self.sketch}
        return kept if signature is None else kept | {"signature": signature.tolist()}

    def matches(self, saved: Mapping[str, Any], signature: Array | None = None) -> bool:
        if "sketch" in saved:
            same = saved["digest"] == self.digest and _close(saved["sketch"], self.sketch, _SAME_NUMBERS)
        else:
            same = self.earlier is not None and saved.get("digest") == self.earlier()
        if signature is None or not same:
            return same
        return _close(saved["signature"], signature, _SAME_MODEL * np.abs(signature).max())

    def is_shared(self, comm: MPI.Comm) -> bool:
        """Whether every rank has these inputs."""
        return all(comm.allgather(self.matches(comm.bcast(self.record()))))


def _close(saved: Sequence[float], ours: Sequence[float] | Array, tolerance: float) -> bool:
    return len(saved) == len(ours) and np.allclose(saved, ours, rtol=0, atol=tolerance)
