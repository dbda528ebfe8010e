"""Small problems with every term of the wider equation."""

from mpi4py import MPI

import numpy as np
from dolfinx import mesh as dmesh

import fenics_fracinv as fi
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.unknowns import Unknowns


def halves(cells, comm=MPI.COMM_SELF, cell="quadrilateral"):
    """Keyword arguments of Problem: a unit interval, square or cube, with the regions west and east."""
    if len(cells) == 1:
        mesh = dmesh.create_unit_interval(comm, *cells)
    else:
        create = dmesh.create_unit_square if len(cells) == 2 else dmesh.create_unit_cube
        mesh = create(comm, *cells, getattr(dmesh.CellType, cell))
    dimension = mesh.topology.dim
    owned = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
    is_east = dmesh.compute_midpoints(mesh, dimension, owned)[:, 0] > 0.5
    tags = dmesh.meshtags(mesh, dimension, owned, (1 + is_east).astype(np.int32))
    return {"mesh": mesh, "cell_tags": tags, "regions": {"west": 1, "east": 2}}


def read(rows, dimension=1, **more):
    """Observations from (kind, x, times), all at y = 0.37 and z = 0.61."""
    table = [(kind, t, [x, 0.37, 0.61][:dimension]) for kind, x, times in rows for t in times]
    kinds, times, points = zip(*table, strict=True)
    return fi.Observations(kind=kinds, t=times, points=points, **more)


PARAMETERS = {
    "speed": 1.1,
    "along": 0.9,
    "spread": 0.4,
    "decay": 0.3,
    "power": 0.55,
    "capacity": 0.8,
    "exchange": 1.5,
    "casing": 0.6,
    "skin": 0.25,
    "level": 0.7,
    "rate": 0.45,
    "place": 0.35,
    "bump": 0.6,
    "well": 0.2,
    "duration": 0.27,
    "fading": 2.0,
    "inlet": 0.5,
}


def everything(cells, outlet="open", moving=True, comm=MPI.COMM_SELF, cell="quadrilateral", **changes):
    """A parameter in each place where one may stand."""
    dimension = len(cells)
    outlets = {
        "open": fi.Open(),
        "value": fi.Value("inlet * (1 + y)", resistance="skin / 2"),
        "flux": fi.Flux("sin(inlet + y)"),
    }
    stated = {
        "orders": ["power + 0.2 * x", {"west": 0.0, "east": 0.3}],
        "weights": ["capacity * (1 + x)", {"west": 0.5, "east": 0.2}],
        "tempering": [0.0, "exchange"],
        "diffusivity": "spread * exp(x * spread)",
        "anisotropy": ["along", "along**2", 1.0][:dimension],
        "velocity": ["speed * (1 + x / 3)", 0.0, 0.0][:dimension] if moving else None,
        "reaction": {"west": "decay * speed", "east": 0.1},
        "source": "exp(-9 * (x - place)**2) * (1 + t) + inlet * exp(-fading * t) * x",
        "initial": "sin(bump * x + y)",
        "wells": [fi.Well([0.7, 0.3, 0.3][:dimension], rate="where(t < duration, well, 0)")],
        "boundary": {
            "left": fi.TotalFlux("rate", storage="casing**2", initial="level", resistance="skin * (1 + y)"),
            "right": outlets[outlet],
            "all": fi.Flux(0.0),
        },
        "parameters": PARAMETERS,
    }
    return fi.Problem(**halves(cells, comm, cell), **stated | changes)


def every_sensor(dimension, times=(0.1, 0.6)):
    places = [("value", 0.43), ("flux", 1.0), ("level", 0.0), ("cumulative", 0.0), ("mean", 0.8)]
    return read([(kind, x, times) for kind, x in places], dimension)


def model_of(problem, observations, values, fields=()):
    """The forward model with these unknowns, and a batch of one at their values."""
    priors = {name: fi.Uniform(0.9 * value, 1.1 * value) for name, value in values.items()}
    unknowns = Unknowns(problem, priors | dict.fromkeys(fields, fi.Field(modes=2, length=0.4, std=0.2)))
    discrete = Discrete(problem, observations)
    return discrete.model(discrete.fine, unknowns.map), np.array([[*values.values(), *[0.3, -0.5] * len(fields)]])
