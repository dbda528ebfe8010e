"""Print the speed table: the whole `invert` command on one core, in solves of the baseline, timed in the same run."""

import argparse
import compileall
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import parts
from baseline import Baseline
from cases import write_case
from measure import fastest_seconds, header, inverted, row
from threadpoolctl import threadpool_limits

import fenics_fracinv as fi
from fenics_fracinv.model.problem import statement_of

TARGETS = {  # at most, aim
    "multiscale-large": ("8, 2 GB", 3),
    "orders-two-modes": (20, 10),
    "diffusivity-field": (45, 25),
    "orders-and-diffusivity": (80, 40),
    "reaction-field": (300, 100),
    "thin-sheet": (150, 40),
    "few-data": (150, 40),
}
ON_THEIR_OWN_MESH = set(TARGETS) - {"thin-sheet", "few-data"}  # the unit of any other case is the paper solve
PARTS = {
    "coarse-sample": parts.coarse_sample,
    "fine-sample": parts.fine_sample,
    "evaluations": parts.evaluations,
    "ranks": parts.two_ranks,
    "emcee": parts.emcee,
}
DEFAULT = [*TARGETS, "coarse-sample"]
_PAPER_CELLS, _STEPS = 80 * 80, 30
_CELLS_TIMED = 25 * _PAPER_CELLS  # in all the repeats of a baseline, of which there are 2 at least


def baseline_of(folder: Path) -> tuple[Baseline, int]:
    """On the case's own mesh and medium, or on the paper's mesh."""
    if folder.name in ON_THEIR_OWN_MESH:
        diffusivity = statement_of(fi.load_case(folder / "case.toml").problem).diffusivity
    else:
        diffusivity = np.ones(_PAPER_CELLS)
    return Baseline(diffusivity, _STEPS), diffusivity.size


def command(folder: Path, scratch: Path, repeats: int, on_cpu: bool) -> None:
    baseline, cells = baseline_of(folder)
    clock: Callable[[], float] = time.process_time if on_cpu else time.perf_counter
    unit = fastest_seconds(baseline.solve, int(np.clip(_CELLS_TIMED // cells, 2, 25)), clock)
    runs = [inverted(folder / "case.toml", scratch / "out") for _ in range(repeats)]
    seconds, summary = min(run.cpu_seconds if on_cpu else run.seconds for run in runs), runs[0].summary
    side = math.isqrt(cells)
    row(
        folder.name,
        f"{seconds:.1f} s",
        f"{runs[0].gigabytes:.2f} GB",
        f"{unit:.3f} s on {side} x {side}",
        f"{seconds / unit:.{1 if seconds < 10 * unit else 0}f}",
        *TARGETS.get(folder.name, ("", "")),
        summary["verdict"],
        f"{summary['ess']:,.0f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "rows", nargs="*", default=DEFAULT, help=f"folders with a case.toml, or any of {', '.join([*TARGETS, *PARTS])}"
    )
    parser.add_argument("--cases", type=Path, help="a folder with cases of those names, in place of the generated ones")
    parser.add_argument("--repeats", type=int, default=2, help="runs of each command, of which the fastest counts")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a machine that is busy")
    arguments = parser.parse_args()
    cases = [name for name in arguments.rows if name not in PARTS]
    for name in cases:
        if name not in TARGETS and not (Path(name) / "case.toml").is_file():
            parser.error(f"{name} is neither a row nor a folder with a case.toml")
    compileall.compile_dir(Path(fi.__file__).parent, quiet=1)  # as installing does; a checkout may not keep bytecode
    print(f"The kernels use {parts.instruction_set()}.")
    with tempfile.TemporaryDirectory() as temporary, threadpool_limits(1):
        scratch = Path(temporary)

        def folder_of(name: str) -> Path:
            if name not in TARGETS:
                return Path(name).resolve()
            if arguments.cases:
                return arguments.cases / name
            return scratch / name if (scratch / name).exists() else write_case(name, scratch)

        if cases:
            header("case", "time", "memory", "baseline", "solves", "at most", "aim", "verdict", "ESS")
        for name in cases:
            command(folder_of(name), scratch, arguments.repeats, arguments.cpu)
        for name in arguments.rows:
            if name in PARTS:
                PARTS[name](folder_of)


if __name__ == "__main__":
    main()
