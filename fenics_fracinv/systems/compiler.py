"""Our C kernels, compiled on first use by the C compiler that DOLFINx needs anyway."""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import subprocess
from pathlib import Path

from ..errors import SetupError
from ..runtime import compiler_cache, keep_freed_memory

_FLAGS = ["-O3", "-fno-math-errno", "-ffp-contract=fast", "-Wno-psabi", "-shared", "-fPIC"]


def _processor() -> str:
    """Tells processors apart, since nodes of a cluster may share a cache but not their instruction sets."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return platform.machine() + next((line for line in lines if line.startswith(("flags", "Features"))), "")


@functools.cache
def compiled_library(source: Path, *defines: str) -> ctypes.CDLL:
    """The library from `source` and the headers beside it, with `defines` such as "-DSAMPLES=1"."""
    code = b"".join(path.read_bytes() for path in (source, *sorted(source.parent.glob("*.h"))))
    digest = hashlib.sha256(code + repr((_FLAGS, defines, _processor())).encode()).hexdigest()
    with compiler_cache() as folder:
        target = folder / f"{source.stem}-{digest[:16]}.so"
        if not target.exists() or not target.stat().st_size:  # a machine that lost power may leave it empty
            _compile(source, defines, target)
    keep_freed_memory()
    return ctypes.CDLL(str(target))


def _compile(source: Path, defines: tuple[str, ...], target: Path) -> None:
    partial = target.with_suffix(f".{os.getpid()}.partial")
    command = [*shlex.split(os.environ.get("CC", "cc")), *_FLAGS, *defines, str(source), "-o", str(partial), "-lm"]
    for tuning in (["-march=native"], []):
        try:
            run = subprocess.run(command + tuning, capture_output=True, text=True, check=False)
        except OSError as error:
            raise SetupError(f"No C compiler: {error}. Install gcc or clang, or set CC.") from None
        if run.returncode == 0:
            partial.replace(target)
            return
    raise SetupError(f"{source.name} does not compile. Set CC to gcc or clang.\n{run.stderr[-1000:]}")
