"""A problem's coarse system, with its basis built or read."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..digest import digest
from ..errors import InputError, suggest
from ..forward.parameters import CoefficientMap, ParameterMap
from ..io.bases import read_basis, write_basis
from ..io.identity import Identity
from ..model.discrete import Discrete
from ..model.unknowns import Unknowns
from ..parallel import Team, on_root, total
from ..reduction.basis import Boundary, Medium, build_basis
from ..reduction.coarse import CoarseSystem
from ..reduction.interpolation import DRAWS, interpolation
from ..reduction.options import GMsFEM
from ..reduction.partition import boxes, default_lattice
from ..reduction.sampled import SampledSystem
from ..systems.system import System

_WILDEST = 2.0  # times the median length of a draw


def check_reduction(reduction: object, discrete: Discrete, parameters: ParameterMap | None = None) -> None:
    """`parameters` places the unknowns, if there are any."""
    if isinstance(reduction, GMsFEM):
        parameters = parameters or discrete.known()
        if refused := discrete.coarse_refusal(parameters):
            raise InputError(f"GMsFEM does not work with {refused}. Set the reduction to 'none' or 'auto'.")
        if reduction.degree and discrete.route(parameters) == "general":
            stated = ", ".join(discrete.statement.general_features) or "these unknowns"
            raise InputError(f"GMsFEM's degree does not work with {stated}. Remove degree.")
        boxes(discrete.grid, reduction.coarse_cells or default_lattice(discrete.grid))
    elif reduction not in ("auto", "none"):
        raise InputError(f"unknown reduction {reduction!r}. {suggest(reduction, ['auto', 'none'])} Or give a GMsFEM().")


def _training_fields(reference: Array, unknowns: Unknowns | None, count: int) -> Array:
    """The reference diffusivity, then draws from its prior. They ignore the run's seed, so a basis can be reused."""
    if unknowns is None or not count:
        return reference[:, None]
    if not len(unknowns.map.diffusivity.columns):
        raise InputError("training draws from the diffusivity's prior, but that is not an unknown. Remove training.")
    x = np.random.default_rng(0).standard_normal((count, unknowns.prior.size))
    return np.column_stack([reference, unknowns.map.diffusivity.values(unknowns.prior.values(x))])


def _boundary(discrete: Discrete) -> Boundary:
    loads = discrete.statement.loads
    outflows = [pattern.load.outflow for pattern in discrete.patterns if pattern.load.outflow is not None]
    none = np.zeros((*discrete.grid.facets.shape, 0))
    return Boundary(loads.conditions, loads.fixed, np.concatenate([none, *outflows], axis=2))


def _name(lattice: Sequence[int], options: GMsFEM) -> str:
    name = f"GMsFEM {' x '.join(map(str, lattice))} with {options.basis} functions an edge"
    return f"{name} and u of degree {options.degree}" if options.degree else name


def _identity(discrete: Discrete, lattice: tuple[int, ...], options: GMsFEM) -> Identity:
    """All that a basis depends on. Format 1 knew neither a degree nor an anisotropy."""
    grid, statement = discrete.grid, discrete.statement
    described = (grid.volumes, discrete.fine.diffusivity, statement.loads.fixed[grid.facets])
    parts = [lattice, options.basis, *map(grid.gather, described)]
    further = [options.degree, grid.gather(discrete.fine.reaction)] if options.degree else []
    further += [grid.gather(axis.stated) for axis in statement.anisotropy]
    return Identity.of(parts + further, None if further else lambda: digest(*parts))


def coarse_system(
    discrete: Discrete, options: GMsFEM, team: Team, unknowns: Unknowns | None = None, at: Array | None = None
) -> CoarseSystem:
    """Without `unknowns` there is no prior to train on, but a saved basis keeps its training.

    `at` is a diffusivity that the basis is fitted to, in place of the problem's own.
    """
    grid = discrete.grid
    fine = discrete.fine if at is None else replace(discrete.fine, diffusivity=at)
    lattice = tuple(options.coarse_cells or default_lattice(grid))
    path = None if options.file is None else Path(options.file)
    if path is not None:
        identity = _identity(discrete, lattice, options)
    if path is not None and on_root(team.sharing, path.exists):
        saved = read_basis(path, identity, None if unknowns is None else options.training)
        basis = saved.remapped(lambda part: part[grid.numbers])
    else:
        fields = _training_fields(fine.diffusivity, unknowns, options.training)
        bare = discrete.fine if fine.skin is None else replace(fine, skin=None)
        medium = Medium(bare.conductance(np.ones((len(fields), 1))).matrices, fields, fine.reaction[:, None])
        basis = build_basis(grid, _boundary(discrete), medium, lattice, options.basis, options.degree, team)
        if path is not None and fields.shape[1] == 1 + options.training:
            whole = basis.remapped(grid.gather)
            on_root(team.sharing, lambda: write_basis(path, whole, identity, options.training))
    system = CoarseSystem(fine, basis, _name(lattice, options))
    if path is not None:
        _check_flux_data(system, discrete, path)
    return system


def _exponent_draws(part: CoefficientMap, unknowns: Unknowns) -> Array:
    """(exponents, DRAWS) from the prior, with no wild one to drown the others. They ignore the run's seed."""
    x = np.random.default_rng(0).standard_normal((DRAWS, unknowns.prior.size))
    draws = np.where(part.logged, x[:, part.columns], unknowns.prior.values(x)[:, part.columns]).T
    lengths = np.linalg.norm(draws, axis=0)
    return draws * np.minimum(1, _WILDEST * np.median(lengths) / lengths)


def sampled_system(coarse: CoarseSystem, unknowns: Unknowns, tolerance: float) -> System:
    """`coarse` with samples that cost nothing on the fine grid, unless the unknown fields are too rough for that."""
    diffusivity, reaction, gather = unknowns.map.diffusivity, unknowns.map.reaction, coarse.grid.gather
    factors = [
        (gather(part.basis), sign * _exponent_draws(part, unknowns))
        for part, sign in ((diffusivity, -1), (reaction, 1))  # the system is linear in the resistivity
        if len(part.columns)
    ]
    found = interpolation(gather(coarse.basis.owners), factors, tolerance) if factors else None
    return coarse if found is None else SampledSystem(coarse, found, diffusivity.base, reaction.base)


def _check_flux_data(system: CoarseSystem, discrete: Discrete, path: Path) -> None:
    """A saved basis spans the flux data that it was built for, and perhaps no other."""
    for pattern in discrete.patterns:
        given, kept = pattern.load.outflow, system.restrict(pattern.load).outflow
        if (
            given is not None
            and kept is not None
            and (kept**2).sum() < (1 - 1e-10) * total(system.grid.comm, (given**2).sum())
        ):
            raise InputError(f"{path} is a basis for other flux conditions. Remove it, or name another file.")
