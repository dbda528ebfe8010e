"""One reduced space for all the nodes of a window, from solves with one real factor.

At a node s the system's diagonal is that of the factor, D, times 1 + d(s), where d(s) = sum_j shapes_j symbols_j(s).
Let X be the factor's solutions for the loads, V some vectors that are orthonormal under D, and Q the solutions for
the sources D V. The state x = X mix(s) + Q c(s) then solves the system but for a source D r, with

    r(s) = V c(s) + d(s) x(s).

We make r orthogonal to V. What is left of it gives the next vectors, and r / (1 + d) is the error estimate. Each node
counts with the size of its weight in the inversion, but not with its phase: r inverted at a time t says nothing of
what it has done before t. Where the symbol is the same in every cell, this is Arnoldi's method.
"""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from ...arrays import Array
from ...parallel import total

MOST_VECTORS = 400
_LEAST_RANK = 1e-13  # relative singular value of a part of the symbol that is still kept
_BLOCK_RANGE = 0.03  # residuals down to this share of the largest become vectors together
_SKETCHES = 12  # sums over the nodes with random phases, which stand for all the residuals
_SPENT = 1e-13  # what is left of a vector after orthogonalising, below which it is round-off


@dataclass(frozen=True, eq=False)
class Pencil:
    comm: MPI.Comm
    diagonal: Array
    """(cells,) D, without the reaction."""
    shapes: Array
    """(terms, cells)"""
    symbols: Array
    """(terms, nodes)"""
    middle: int
    """The node that is nearest to the factor's."""


def low_rank(table: Array, comm: MPI.Comm) -> tuple[Array, Array]:
    """Complex (rows, nodes), with other rows on each rank -> real shapes (terms, rows) and symbols (terms, nodes)."""
    parts = np.ascontiguousarray(table).view(float)
    sizes = total(comm, np.abs(table).max(axis=0, initial=0), MPI.MAX).repeat(2)
    sizes = np.where(sizes > 0, sizes, 1.0)
    triangles = np.vstack(comm.allgather(np.linalg.qr(parts / sizes, mode="r")))
    _, values, right = np.linalg.svd(triangles, full_matrices=False)
    right = right[: max(1, np.count_nonzero(values > _LEAST_RANK * values[0]))]
    return right @ (parts / sizes).T, np.ascontiguousarray(right * sizes).view(complex)


@dataclass(frozen=True, eq=False)
class Expansion:
    """A packed state or adjoint at each node: sum_k vectors[k] coefficients[k, node]."""

    vectors: Array
    coefficients: Array

    def at(self, nodes: slice) -> Array:
        """Complex (the shape of a vector, nodes)."""
        parts = np.ascontiguousarray(self.coefficients[:, nodes]).view(float)
        product = self.vectors.reshape(len(parts), self.vectors[0].size).T @ parts
        return product.view(complex).reshape(*self.vectors.shape[1:], parts.shape[1] // 2)

    def combined(self, weights: Array) -> Array:
        """The real part of a weighted sum over the nodes."""
        return np.tensordot((self.coefficients @ weights).real, self.vectors, 1)


class _Space:
    def __init__(
        self, pencil: Pencil, solve: Callable[[Array], Array], loads: Array, keep: Callable[[Array], Array]
    ) -> None:
        self._pencil, self._solve, self._keep = pencil, solve, keep
        self._blank = np.zeros_like(loads[0])
        self.kept: list[Array] = []
        self.values = np.zeros((0, len(pencil.diagonal)))
        """X, then Q."""
        self.basis = np.zeros_like(self.values)
        self._store = np.empty((2, len(loads) + 32, len(pencil.diagonal)))
        self._projected = np.zeros((len(pencil.shapes), 0, len(loads)))
        for load in loads:
            self._append(load)

    def _append(self, load: Array) -> None:
        state, count = self._solve(load), len(self.kept)
        if count == self._store.shape[1]:
            self._store = np.concatenate([self._store, np.empty_like(self._store)], axis=1)
        self._store[0, count] = state[:, 0]
        self.values = self._store[0, : count + 1]
        self.kept.append(self._keep(state))

    def inner(self, first: Array, second: Array) -> Array:
        return total(self._pencil.comm, first @ (self._pencil.diagonal * second).T)

    def add(self, vector: Array) -> bool:
        """Whether the vector had anything new."""
        before = self.inner(vector, vector)
        for _ in range(2):  # twice is enough to stay orthogonal
            vector = vector - self.inner(self.basis, vector) @ self.basis
        if not (after := self.inner(vector, vector)) > _SPENT**2 * before:
            return False
        load, count = self._blank.copy(), len(self.basis)
        load[:, 0] = self._pencil.diagonal * vector / np.sqrt(after)
        self._append(load)
        self._store[1, count] = vector / np.sqrt(after)
        self.basis = self._store[1, : count + 1]
        return True

    def coefficients(self, mix: Array) -> Array:
        """(X and Q, nodes)"""
        _, rows, columns = self._projected.shape
        projected = np.empty((len(self._projected), len(self.basis), len(self.values)))
        projected[:, :rows, :columns] = self._projected
        for block, shape in zip(projected, self._pencil.shapes, strict=True):
            block[:rows, columns:] = self.inner(self.basis[:rows], shape * self.values[columns:])
            block[rows:] = self.inner(self.values, shape * self.basis[rows:]).T
        self._projected = projected
        result = np.vstack([mix, np.empty((len(self.basis), mix.shape[1]))])
        for nodes in np.array_split(np.arange(mix.shape[1]), 1 + mix.shape[1] * projected[0].size // 1_000_000):
            matrices = np.tensordot(self._pencil.symbols[:, nodes].T, projected, 1)
            right = matrices[..., : len(mix)] @ mix.T[nodes, :, None]
            solved = np.linalg.solve(matrices[..., len(mix) :] + np.eye(len(self.basis)), right)
            result[len(mix) :, nodes] = -solved[..., 0].T
        return result

    def residuals(self, coefficients: Array, weights: Array) -> Array:
        """Weighted sums of r over the nodes: (sums, cells)."""
        residuals = (coefficients[len(self.values) - len(self.basis) :] @ weights).real.T @ self.basis
        for shape, symbol in zip(self._pencil.shapes, self._pencil.symbols, strict=True):
            residuals += shape * (((coefficients * symbol) @ weights).real.T @ self.values)
        return residuals


def reduced(
    pencil: Pencil,
    solve: Callable[[Array], Array],
    loads: Array,
    mix: Array,
    weights: Array,
    tolerance: float,
    keep: Callable[[Array], Array],
) -> Expansion:
    """The solution for sum_l loads[l] mix[l, node], or NaN if it does not converge.

    Args:
        solve: the factor's, on packed loads (cells, ...) whose first entry is a source. Its result starts with u.
        weights: (nodes, times) those that invert in time, for a signal of size 1.
        tolerance: on the error, relative to the state at those times.
        keep: the linear function of a solution that is wanted.
    """
    space = _Space(pencil, solve, loads, keep)
    middle = np.array([mix[:, pencil.middle].real, mix[:, pencil.middle].imag]) @ space.values
    least_size = np.trace(space.inner(middle, middle))
    sketch = _sketch(pencil, weights)
    while np.isfinite(space.inner(space.values[-1], space.values[-1])) and len(space.basis) <= MOST_VECTORS:
        coefficients = space.coefficients(mix)
        states = (coefficients @ weights).real.T @ space.values
        residuals = space.residuals(coefficients, sketch)
        overlaps = space.inner(residuals, residuals)
        if not np.isfinite(overlaps).all():
            break
        size = max(least_size, space.inner(states, states).diagonal().max())
        if overlaps.diagonal().max() <= tolerance**2 * size or not _grown(space, residuals, overlaps):
            return Expansion(np.array(space.kept), coefficients)
    return Expansion(np.array(space.kept[:1]), np.full((1, mix.shape[1]), np.nan, dtype=complex))


def _sketch(pencil: Pencil, weights: Array) -> Array:
    """(nodes, sketches) weights that take residuals to an estimate of the error in time."""
    whole, *parts = total(pencil.comm, np.append(pencil.diagonal.sum(), pencil.shapes @ pencil.diagonal))
    ratios = np.abs(1 + np.array(parts) @ pencil.symbols / (whole or 1.0))  # the mean of 1 + d
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(weights), _SKETCHES)))
    return (np.abs(weights).max(axis=1) / ratios)[:, None] * phases


def _grown(space: _Space, residuals: Array, overlaps: Array) -> bool:
    """Add the largest residuals, and then some of their images, since a check costs more than a solve."""
    squares, directions = np.linalg.eigh(overlaps)
    wanted = directions[:, squares > _BLOCK_RANGE**2 * squares[-1]].T[::-1] @ residuals
    first = len(space.values)
    added = sum(space.add(vector) for vector in wanted)
    for image in range(first, first + 4 + len(space.basis) // 6 - added):
        if image == len(space.values) or not space.add(space.values[image]):
            break
    return added > 0
