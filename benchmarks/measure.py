"""Clocks and processes for the benchmarks."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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


def fastest_seconds(job: Callable[[], object], repeats: int, clock: Callable[[], float] = time.perf_counter) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        job()
        times.append(clock() - start)
    return min(times)


def in_turns(
    first: Callable[[], object],
    second: Callable[[], object],
    turns: int = 15,
    clock: Callable[[], float] = time.perf_counter,
) -> tuple[float, float, float]:
    """Each job's median seconds, and the median of first / second. Turns cancel the drift of a shared machine."""
    times = np.array([[fastest_seconds(job, 1, clock) for job in (first, second)] for _ in range(turns)])
    return float(np.median(times[:, 0])), float(np.median(times[:, 1])), float(np.median(times[:, 0] / times[:, 1]))


def run(words: list[str]) -> str:
    """A process's output, with one thread in each rank."""
    done = subprocess.run(words, env=ONE_THREAD, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr[-2000:]}")
    return done.stdout


@dataclass(frozen=True)
class Inverted:
    seconds: float
    cpu_seconds: float
    """Of the busiest rank."""
    gigabytes: float
    """The ranks' peaks, summed."""
    summary: dict[str, Any]


_COMMAND = f"""
import atexit, os, sys, time
sys.path.append({str(Path(__file__).parent)!r})
import fenics_fracinv.cli
@atexit.register
def report():
    from measure import peak_megabytes
    os.write(1, b"@ %f %f @" % (time.process_time(), peak_megabytes()))  # in one piece, since the ranks share the pipe
fenics_fracinv.cli.main()
"""


def inverted(case: Path, output: Path, *options: str, ranks: int = 1) -> Inverted:
    """The whole `invert` command, from the start of its process to its end."""
    start = time.perf_counter()
    printed = run(python("-c", _COMMAND, "invert", case, "-o", output, "--force", *options, ranks=ranks))
    seconds = time.perf_counter() - start
    used = np.array(re.findall(r"@ (\S+) (\S+) @", printed), dtype=float)
    summary = json.loads((output / "summary.json").read_text())
    return Inverted(seconds, used[:, 0].max(), used[:, 1].sum() / 1024, summary)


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
