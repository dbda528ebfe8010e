"""Clocks and processes for the benchmarks."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
ONE_THREAD = os.environ | {"FRACINV_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def python(*words: object, ranks: int = 1) -> list[str]:
    return [*([str(MPIEXEC), "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, words)]


def median_seconds(job: Callable[[], object], repeats: int = 9) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def in_turns(first: Callable[[], object], second: Callable[[], object], turns: int = 15) -> tuple[float, float, float]:
    """Each job's median seconds, and the median of first / second. Turns cancel the drift of a shared machine."""
    times = np.array([[median_seconds(job, 1) for job in (first, second)] for _ in range(turns)])
    return float(np.median(times[:, 0])), float(np.median(times[:, 1])), float(np.median(times[:, 0] / times[:, 1]))


def run(words: list[str]) -> str:
    """A process's output, with one thread in each rank."""
    done = subprocess.run(words, env=ONE_THREAD, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def peak_megabytes() -> float:
    """This process's largest resident size so far."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) / 1024


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")
