"""What is installed, and how it is running."""

import platform
import sys

from mpi4py import MPI

import numpy as np

from . import __version__
from .parallel import thread_count


def versions() -> dict[str, str]:
    modules = {name: sys.modules[name].__version__ for name in ("dolfinx", "petsc4py", "mpi4py", "numpy", "scipy")}
    return {"fenics_fracinv": __version__, "python": platform.python_version(), **modules}


def describe_environment() -> dict[str, str]:
    petsc = sys.modules["petsc4py.PETSc"]
    return versions() | {
        "MPI": " ".join(MPI.Get_library_version().splitlines()[0].strip("\0").split()),
        "MUMPS": "yes" if petsc.Sys.hasExternalPackage("mumps") else "no, but it is needed",
        "scalar type": np.dtype(petsc.ScalarType).name,
        "ranks": str(MPI.COMM_WORLD.size),
        "threads a rank": str(thread_count()),
    }
