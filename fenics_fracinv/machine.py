"""What can be wrong with a machine: a launcher from another MPI, or no C compiler."""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
# Slurm sets SLURM_NTASKS for a whole allocation, where a serial run is in order, but the last of these only in srun.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_PROBE = "#include <Python.h>\n#include <math.h>\ndouble probe(double x) { return sqrt(x); }\n"


class LauncherWarning(RuntimeWarning):
    """Several tasks were started, but each is alone in its MPI."""


def _number(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _means_to_be_alone() -> bool:
    return _number("FRACINV_ALONE") > 0


def launched_first() -> bool:
    """Whether the launcher, if any, calls this process its first."""
    return _means_to_be_alone() or not any(map(_number, _RANKS))


def launcher_complaint() -> str | None:
    """Once MPI has started: why it is wrong that this process is alone in it, if it is."""
    mpi = sys.modules["mpi4py.MPI"]
    evidence = [name for name in _SIZES if _number(name) > 1]
    evidence += [name for name in (*_RANKS, "SLURM_PROCID") if _number(name) > 0]
    if "SLURM_PTY_PORT" in os.environ:  # an interactive shell, which is the only task of its step that runs
        evidence = [name for name in evidence if not name.startswith("SLURM")]
    if mpi.COMM_WORLD.size > 1 or not evidence or _means_to_be_alone():
        return None
    library = " ".join(mpi.Get_library_version().splitlines()[0].strip("\0").split())
    return (
        f"this process is one of several tasks ({evidence[0]}={os.environ[evidence[0]]}), but its MPI ({library}) "
        "sees one rank. The launcher belongs to another MPI, so every task would do the whole run. Use the mpiexec "
        "that came with DOLFINx, or with Slurm try `srun --mpi=pmi2`. If each task has a run of its own, set "
        "FRACINV_ALONE=1."
    )


def compiler_complaint() -> str | None:
    """Why C code for Python cannot be compiled here, if it cannot."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "probe.c"
        source.write_text(_PROBE)
        flags = ["-shared", "-fPIC", f"-I{sysconfig.get_path('include')}", "-o", str(source.with_suffix(".so"))]
        try:
            run = subprocess.run([*shlex.split(compiler), *flags, str(source)], capture_output=True, check=False)
        except (OSError, ValueError):
            return f"there is no C compiler ({compiler!r} cannot be run). Install gcc or clang, or set CC to one."
    said = run.stderr.decode(errors="replace").strip()
    if run.returncode and "Python.h" in said:
        return "the C compiler does not find Python.h. Install Python's headers, such as the package python3-dev."
    if run.returncode:
        return f"the C compiler {compiler!r} does not work. Install gcc or clang, or set CC to one.\n{said[-500:]}"
    return None
