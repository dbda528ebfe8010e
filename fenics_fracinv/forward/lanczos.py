"""Lanczos reduction of a fixed system to a few scalar modes.

With T = (K + shift M)^-1 M and d = z - shift, the state under a load is x(z) = x0 - d T (1 + d T)^-1 x0, where
x0 solves the shifted system. T is symmetric in the cell-volume inner product, so m solves give m modes:

    readings(z) = residues[0] + sum_i residues[i] d / (1 + d theta_i)
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..arrays import Array
from ..parallel import total
from ..systems.compiler import compiled_library
from ..systems.system import Factor, Load, System


@dataclass(frozen=True, eq=False)
class Modes:
    thetas: Array
    """(m,) eigenvalues of T in the Krylov space."""
    coordinates: Array
    """(m + 1, m + 1): row i is the weight of each solve in the i-th basis function of `functions`."""
    residues: Array
    """(m + 1, sensors)"""
    error: Array
    """(m + 1,) residues of the last Lanczos vector's share of the state: the error estimate."""

    @cached_property
    def is_narrow(self) -> bool:
        """Whether there are fewer sensors than modes. All later work is then cheaper on the sensors."""
        count, sensors = self.residues.shape
        return sensors < count

    @cached_property
    def _summed(self) -> Array:
        return np.ascontiguousarray(np.vstack([self.residues.T, self.error]) if self.is_narrow else self.error[None])

    def values(self, distance: Array, *, slopes: bool = False) -> Array:
        """The readings if `is_narrow`, or else the `functions`; then the error estimate. Or their `slopes` by d."""
        return _values(self.thetas, distance, 0 if self.is_narrow else len(self.residues), self._summed, slopes)

    def functions(self, distance: Array) -> Array:
        """1, then d / (1 + d theta_i): (batch, nodes) -> (batch, m + 1, nodes)."""
        return _values(self.thetas, distance, len(self.residues), np.zeros((0, len(self.residues))), False)


@cache
def _kernel() -> Callable[..., None]:
    kernel = compiled_library(Path(__file__).with_name("modes.c")).modal_values
    whole, address = ctypes.c_long, ctypes.c_void_p
    kernel.argtypes = [whole, whole, address, whole, address, ctypes.c_int, whole, whole, address, address]
    kernel.restype = None
    return kernel


def _values(thetas: Array, distance: Array, kept: int, weights: Array, slopes: bool) -> Array:
    """(batch, kept + sums, nodes) the first `kept` functions, then `weights` (sums, m + 1) times all of them."""
    distance = np.ascontiguousarray(distance, dtype=complex)
    (batch, nodes), (sums, modes) = distance.shape, weights.shape
    result = np.empty((batch, kept + sums, nodes), dtype=complex)
    inputs = batch, nodes, distance.ctypes.data, modes, thetas.ctypes.data, slopes
    _kernel()(*inputs, kept, sums, weights.ctypes.data, result.ctypes.data)
    return result


class Lanczos:
    """A recurrence that grows on demand. Its first m vectors never depend on how far it has grown."""

    def __init__(self, system: System, factor: Callable[[], Factor], resistivity: Array, load: Load) -> None:
        self._system, self._factor, self._resistivity, self.load = system, factor, resistivity, load
        self._volumes = system.skeleton.volumes
        self._readings: list[Array] = []
        self._diagonal: list[float] = []
        self._beside: list[float] = []
        self._modes: dict[int, Modes] = {}
        start = self._apply(load)
        self._norm = self._length(start)
        self._exhausted = not self._norm > 0
        self.vectors = [] if self._exhausted else [start / self._norm]

    def _apply(self, load: Load) -> Array:
        state = self._factor().solve(load)
        self._readings.append(self._system.read(state, self._resistivity)[:, 0])
        return state.values[:, 0]

    def _length(self, vector: Array) -> float:
        return float(np.sqrt(total(self._system.skeleton.comm, vector @ (self._volumes * vector))))

    def _grow(self) -> None:
        vector = self._apply(Load((self._volumes * self.vectors[-1])[:, None]))
        diagonal = 0.0
        for _ in range(2):  # twice is enough to stay orthogonal
            weighted = self._volumes * vector
            overlaps = total(self._system.skeleton.comm, np.array([v @ weighted for v in self.vectors]))
            for overlap, earlier in zip(overlaps, self.vectors, strict=True):
                vector -= overlap * earlier
            diagonal += overlaps[-1]
        self._diagonal.append(diagonal)
        self._beside.append(self._length(vector))
        self._exhausted = not self._beside[-1] > 1e-13 * max(self._diagonal)
        if not self._exhausted:
            self.vectors.append(vector / self._beside[-1])

    def _spectrum(self, size: int) -> tuple[Array, Array]:
        while len(self._diagonal) < size and not self._exhausted:
            self._grow()
        diagonal = np.array(self._diagonal[:size])
        if not len(diagonal) or not np.isfinite(diagonal).all():
            return diagonal, np.eye(len(diagonal))
        return eigh_tridiagonal(diagonal, np.array(self._beside[: len(diagonal) - 1]))

    def largest_theta(self, size: int) -> float:
        """The largest Ritz value plus its residual bound."""
        thetas, vectors = self._spectrum(size)
        return float(thetas[-1] + abs(self._beside[len(thetas) - 1] * vectors[-1, -1]))

    def modes(self, size: int) -> Modes:
        if size not in self._modes:
            thetas, vectors = self._spectrum(size)
            count = len(thetas)
            coordinates, error = np.eye(count + 1), np.zeros(count + 1)
            if count:
                coordinates[1:, 1:] = -self._norm * (vectors * vectors[0]).T
            if not (self._exhausted and count == len(self._diagonal)):
                error[1:] = vectors[-1] * vectors[0] * thetas
            residues = coordinates @ np.array(self._readings[: count + 1])
            self._modes[size] = Modes(np.maximum(thetas, 0), coordinates, residues, error)
        return self._modes[size]
