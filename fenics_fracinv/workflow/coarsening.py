"""A problem's coarse system, with its basis built or read."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..digest import digest
from ..errors import InputError, suggest
from ..io.bases import read_basis, write_basis
from ..model.discrete import Discrete
from ..model.unknowns import Unknowns
from ..parallel import Team, on_root, total
from ..reduction.basis import Boundary, build_basis
from ..reduction.coarse import CoarseSystem
from ..reduction.options import GMsFEM
from ..reduction.partition import boxes, default_lattice


def check_reduction(reduction: object, discrete: Discrete) -> None:
    if isinstance(reduction, GMsFEM):
        boxes(discrete.grid, reduction.coarse_cells or default_lattice(discrete.grid))
    elif reduction not in ("auto", "none"):
        raise InputError(f"unknown reduction {reduction!r}. {suggest(reduction, ['auto', 'none'])} Or give a GMsFEM().")


def _training_fields(discrete: Discrete, unknowns: Unknowns | None, count: int) -> Array:
    """The reference diffusivity, then draws from its prior. They ignore the run's seed, so a basis can be reused."""
    reference = discrete.fine.diffusivity[:, None]
    if unknowns is None or not count:
        return reference
    if not len(unknowns.map.diffusivity.columns):
        raise InputError("training draws from the diffusivity's prior, but that is not an unknown. Remove training.")
    x = np.random.default_rng(0).standard_normal((count, unknowns.prior.size))
    return np.hstack([reference, unknowns.map.diffusivity.values(unknowns.prior.values(x))])


def coarse_system(discrete: Discrete, options: GMsFEM, team: Team, unknowns: Unknowns | None = None) -> CoarseSystem:
    """Without `unknowns` there is no prior to train on, but a saved basis keeps its training."""
    grid, loads = discrete.grid, discrete.statement.loads
    lattice = tuple(options.coarse_cells or default_lattice(grid))
    outflows = [pattern.load.outflow for pattern in discrete.patterns if pattern.load.outflow is not None]
    boundary = Boundary(
        loads.conditions, loads.fixed, np.concatenate([np.zeros((*grid.facets.shape, 0)), *outflows], axis=2)
    )
    path = None if options.file is None else Path(options.file)
    if path is not None:
        described = (grid.volumes, discrete.fine.diffusivity, loads.fixed[grid.facets])
        identity = digest(lattice, options.basis, *map(grid.gather, described))
    if path is not None and on_root(team.comm, path.exists):
        saved = read_basis(path, identity, None if unknowns is None else options.training)
        basis = saved.remapped(lambda part: part[grid.numbers])
    else:
        fields = _training_fields(discrete, unknowns, options.training)
        basis = build_basis(grid, boundary, fields, lattice, options.basis, team)
        if path is not None and fields.shape[1] == 1 + options.training:
            whole = basis.remapped(grid.gather)
            on_root(team.comm, lambda: write_basis(path, whole, identity, options.training))
    name = f"GMsFEM {' x '.join(map(str, lattice))} with {options.basis} functions an edge"
    system = CoarseSystem(discrete.fine, basis, name)
    if path is not None:
        _check_flux_data(system, discrete, path)
    return system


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
