"""Start-up of the native libraries: import order, signal handlers and the compiler cache."""

import ctypes
import fcntl
import functools
import importlib.util
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import SetupError
from .machine import LauncherWarning, compiler_complaint, launcher_complaint

_WAYS = """fenics_fracinv needs a real-valued build of DOLFINx 0.11. Get it in one of these ways:
  - wheels (Linux, Python 3.12 or newer): `make setup` or `pip install ".[wheels]"` in the project's
    folder, or `pip install "dolfinx-solver-real==0.11.*"` (plain dolfinx-solver is the complex build)
  - conda: `conda install -c conda-forge fenics-dolfinx=0.11 "petsc=*=real*" mpich`
  - Docker: the image dolfinx/dolfinx:v0.11.0"""


class _ImportOrder:
    """An import hook that loads mpi4py and h5py just before DOLFINx or PETSc, whose wheel needs that order.

    Importing mpi4py outright would start MPI, which alone takes longer than `fracinv --help` may.
    """

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in ("dolfinx", "petsc4py"):
            with suppress(ImportError):
                importlib.import_module("mpi4py.MPI")
                _load_h5py_apart()


def prepare_imports() -> None:
    if "dolfinx" in sys.modules:
        _load_h5py_apart()
    else:
        sys.meta_path.insert(0, _ImportOrder())


@functools.cache
def require_dolfinx() -> None:
    """Import DOLFINx, or say how to get a build that works."""
    try:
        import dolfinx
        import numpy as np
        from petsc4py import PETSc
    except (ImportError, RuntimeError) as error:
        raise SetupError(f"DOLFINx cannot be imported ({error}).\n{_WAYS}") from None
    if np.dtype(dolfinx.default_scalar_type) != np.float64:
        raise SetupError(f"This DOLFINx is a {np.dtype(dolfinx.default_scalar_type)} build.\n{_WAYS}")
    if tuple(int(part) for part in dolfinx.__version__.split(".")[:2]) < (0, 11):
        raise SetupError(f"This DOLFINx is version {dolfinx.__version__}.\n{_WAYS}")
    # PETSc's handlers turn a closed pipe into MPI_Abort and a page of errors. Python's are put back.
    PETSc.Sys.popSignalHandler()
    for number in (signal.SIGPIPE, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        with suppress(ValueError, TypeError):  # only the main thread may, and only a handler that Python knows
            signal.signal(number, signal.getsignal(number))
    if complaint := launcher_complaint():
        warnings.warn(complaint, LauncherWarning, stacklevel=3)


def _load_h5py_apart() -> None:
    """The DOLFINx wheel exports its HDF5's symbols globally. Bind h5py to its own, before anyone else imports it."""
    if "h5py" in sys.modules or importlib.util.find_spec("dolfinx_solver") is None:
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        importlib.import_module("h5py")
    finally:
        sys.setdlopenflags(flags)


def keep_freed_memory() -> None:
    """Ask glibc not to hand freed arrays straight back to the system.

    A batch of samples frees tens of megabytes that the next one needs again, and faulting those pages back in
    costs 40% of a gradient's time.
    """
    with suppress(AttributeError):  # other C libraries have no mallopt
        mallopt = ctypes.CDLL(None).mallopt
        for option, megabytes in ((-1, 256), (-2, 64), (-3, 32)):  # trim threshold, top pad, mmap threshold
            mallopt(option, megabytes << 20)


@functools.cache
def _cache_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "fenics_fracinv"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="fenics_fracinv-"))


@contextmanager
def compiler_cache() -> Iterator[Path]:
    """The folder of compiled code, held by one process at a time. The lock dies with its holder.

    If the block fails on a machine that cannot compile, that is given as the cause.
    """
    folder = _cache_folder()
    with open(folder / "lock", "a") as lock:
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            yield folder
        except Exception:
            if complaint := compiler_complaint():
                raise SetupError(complaint) from None
            raise
