"""The system that the time solvers work on. The fine and the coarse model both are one.

In each cell, with outflows s, value u and the values l on its facets (the traces):

    A s - b u + l = drive        b.s + (sink + z volume) u = source

and the outflows through a free trace sum to the given outflow, while a fixed trace is zero. A is the flux
mass matrix over the diffusivity, plus any resistance on the boundary; b is the net outflow of each flux
function, and z the symbol of the time derivative. Arrays that belong to samples end in an axis of lanes,
one sample in each.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from mpi4py import MPI

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..fem.grid import Grid
from ..parallel import total
from .kernels import bilinear_sum


@dataclass(frozen=True, eq=False)
class Skeleton:
    """How a system's cells connect: all that its sparsity depends on."""

    comm: MPI.Comm
    traces: Array
    """(cells, m) trace numbers below `trace_count`, which the ranks agree on."""
    trace_count: int
    fixed: Array
    """(cells, m) whether a trace is fixed."""
    net: Array
    """(cells, m) the vector b."""
    volumes: Array
    centres: Array


@dataclass(frozen=True, eq=False)
class Blocks:
    """A small matrix for each cell and lane: `matrices` (cells, m, m[, lanes]) times `scale` (cells, lanes)."""

    matrices: Array
    scale: Array

    def __matmul__(self, flows: Array) -> Array:
        if self.matrices.ndim == 4:
            product = np.einsum("cijl,cjl->cil", self.matrices, flows)
        elif flows.shape[-1] == 1:
            product = np.einsum("cij,cj->ci", self.matrices, flows[..., 0])[..., None]
        else:
            product = self.matrices @ flows
        product *= self.scale[:, None]
        return product


@dataclass(frozen=True, eq=False)
class Load:
    """A right-hand side: `source` (cells, lanes), and optionally `drive` and `outflow` (cells, m, lanes)."""

    source: Array
    drive: Array | None = None
    outflow: Array | None = None
    reservoirs: Array | None = None
    """(reservoirs, lanes) what is drawn from each or, in an initial load, its level. No system sees it."""

    def __add__(self, other: "Load") -> "Load":
        def add(a: Array | None, b: Array | None) -> Array | None:
            return b if a is None else a if b is None else a + b

        return Load(
            self.source + other.source,
            add(self.drive, other.drive),
            add(self.outflow, other.outflow),
            add(self.reservoirs, other.reservoirs),
        )

    def __mul__(self, factor: float | Array) -> "Load":
        optional = (None if part is None else part * factor for part in (self.drive, self.outflow, self.reservoirs))
        return Load(self.source * factor, *optional)


@dataclass(frozen=True, eq=False)
class State:
    values: Array
    """(cells, lanes)"""
    flows: Array
    """(cells, m, lanes)"""


type LoadKind = Literal["value", "source", "initial"]
"""A value load is boundary values alone. An initial load is the stored initial data, and is multiplied by z."""


@dataclass(frozen=True, eq=False)
class Sensors:
    """y = on_values u + on_flows s + tap_weights (on_taps s / diffusivity[tap_cells]).

    A tap is the correction from a fine cell's centre to a value sensor's place.
    """

    comm: MPI.Comm
    is_flux: Array
    on_values: sparse.csr_array
    on_flows: sparse.csr_array
    on_taps: sparse.csr_array
    tap_weights: sparse.csr_array
    tap_cells: Array
    whole_state: bool = False
    """Whether every rank holds the whole state, though only its share of the sensors."""

    def taps(self, state: State) -> Array:
        return self.on_taps @ state.flows.reshape(-1, state.flows.shape[-1])

    def read(self, state: State, resistivity: Array) -> Array:
        """This rank's share of the readings, (sensors, lanes); `resistivity` is 1 / diffusivity."""
        readings = self.on_flows @ state.flows.reshape(-1, state.flows.shape[-1])
        if self.on_values.nnz:
            readings += self.on_values @ state.values
        if len(self.tap_cells):
            readings += self.tap_weights @ (self.taps(state) * resistivity[self.tap_cells])
        return readings

    @cached_property
    def _transposed_flows(self) -> sparse.csc_array:
        return -self.on_flows.T

    def adjoint_load(self, source: Array, cotangent: Array, resistivity: Array, cells: int | None = None) -> Load:
        """`source` plus the load whose solution is the adjoint state of sum(cotangent * readings).

        `cells` is needed if a cell has several values of u.
        """
        comm = self.comm if self.whole_state else MPI.COMM_SELF
        drive = self._transposed_flows @ cotangent
        if not self.is_flux.all():
            source = source + total(comm, self.on_values.T @ cotangent)
            drive -= self.on_taps.T @ ((self.tap_weights.T @ cotangent) * resistivity[self.tap_cells])
        return Load(source, total(comm, drive).reshape(cells or len(source), -1, source.shape[1]))


class Factor(ABC):
    """A factorised system. `conductance` is the inverse of A; `diagonal` is sink + z volume."""

    def __init__(self, skeleton: Skeleton, diagonal: Array, refine: bool) -> None:
        self.skeleton, self.diagonal, self.refine = skeleton, diagonal, refine

    @abstractmethod
    def _solve(self, load: Load) -> State: ...

    def solve(self, load: Load) -> State:
        """Eliminating the fluxes loses digits at high contrast; a step on the mass defect restores them."""
        state = self._solve(load)
        if not self.refine:
            return state
        divergence = np.einsum("ci,cil->cl", self.skeleton.net, state.flows)
        outflow = -state.flows if load.outflow is None else load.outflow - state.flows
        update = self._solve(Load(load.source - divergence - self.diagonal * state.values, None, outflow))
        return State(state.values + update.values, state.flows + update.flows)


@dataclass(eq=False)
class System(ABC):
    """Coefficients, loads and states called fine have a row for each of the grid's cells."""

    name: str
    grid: Grid
    skeleton: Skeleton
    sensors: Sensors
    diffusivity: Array = field(repr=False)
    reaction: Array = field(repr=False)
    skin: Array | None = field(default=None, repr=False, kw_only=True)
    """(fine cells, m) resistance / area on the boundary, which adds to the diagonal of the fine A."""

    @abstractmethod
    def resistance(self, resistivity: Array) -> Blocks:
        """A without the skin, which is linear in the fine `resistivity` (cells, lanes)."""

    @abstractmethod
    def conductance(self, resistivity: Array) -> Blocks:
        """The inverse of A, with the skin."""

    @abstractmethod
    def resistance_gradient(self, pairs: list[tuple[Array, Array]]) -> Array:
        """The derivative of sum a.A b over pairs of flows (a, b), by the fine resistivity."""

    @abstractmethod
    def integrate(self, density: Array) -> Array:
        """Fine values -> their integral over each of the system's cells."""

    @abstractmethod
    def spread(self, values: Array) -> Array:
        """Values on the system's cells -> fine values."""

    @abstractmethod
    def restrict(self, load: Load) -> Load:
        """A fine load -> the system's."""

    @abstractmethod
    def prolong(self, state: State) -> State:
        """The system's state -> a fine one."""

    def read(self, state: State, resistivity: Array) -> Array:
        return total(self.sensors.comm, self.sensors.read(state, resistivity))


class FineSystem(System):
    @cached_property
    def _inverse_mass(self) -> Array:
        return np.linalg.inv(self.grid.mass)

    def resistance(self, resistivity: Array) -> Blocks:
        return Blocks(self.grid.mass, resistivity)

    def conductance(self, resistivity: Array) -> Blocks:
        if self.skin is None:
            return Blocks(self._inverse_mass, 1 / resistivity)
        matrices = np.repeat(self._inverse_mass[..., None], resistivity.shape[1], axis=3)
        cells = np.flatnonzero(self.skin.any(axis=1))
        relative = self.skin[cells, None] / resistivity[cells, :, None]  # (cells, lanes, m)
        resisting = self.grid.mass[cells, None] + relative[..., None] * np.eye(self.skin.shape[1])
        matrices[cells] = np.linalg.inv(resisting).transpose(0, 2, 3, 1)
        return Blocks(matrices, 1 / resistivity)

    def resistance_gradient(self, pairs: list[tuple[Array, Array]]) -> Array:
        return bilinear_sum(self.grid.mass, pairs)

    def integrate(self, density: Array) -> Array:
        return self.grid.volumes[:, None] * density

    def spread(self, values: Array) -> Array:
        return values

    def restrict(self, load: Load) -> Load:
        return load

    def prolong(self, state: State) -> State:
        return state
