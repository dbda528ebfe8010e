"""Stop runs at random moments, resume them on one rank or two, and compare with an unbroken run."""

import argparse
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import write_cases
from measure import ONE_THREAD, header, python, row, run

COMPARED = ("samples.csv", "predictions.csv", "fields.csv")


def descendants(pid: int) -> list[int]:
    children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True, check=False).stdout.split()
    return [pid, *(member for child in children for member in descendants(int(child)))]


def stop(process: subprocess.Popen, number: signal.Signals) -> None:
    """A kill takes every rank at once, as a scheduler's does. The launcher passes the other signals on."""
    for pid in descendants(process.pid) if number == signal.SIGKILL else [process.pid]:
        if Path(f"/proc/{pid}").exists():
            os.kill(pid, number)
    process.wait(60)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=12, help="each is stopped twice")
    runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        write_cases(root)
        words = ["-m", "fenics_fracinv", "invert", root / "orders-and-diffusivity" / "case.toml", "--resume", "-o"]
        start = time.perf_counter()
        run(python(*words, root / "unbroken", ranks=2))
        duration, wrong = time.perf_counter() - start, 0
        header("run", "stops (signal, second, ranks)", "ranks at the end", "same files")
        for number in range(runs):
            output, stops, left = root / f"run-{number}", [], duration
            for _ in range(2):
                ranks, moment = int(rng.integers(1, 3)), rng.uniform(0, left)
                sent = [signal.SIGKILL, signal.SIGTERM, signal.SIGINT][rng.integers(3)]
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                process = subprocess.Popen(python(*words, output, ranks=ranks), env=ONE_THREAD, **quiet)
                time.sleep(moment)
                if process.poll() is None:
                    stop(process, sent)
                    stops.append(f"{sent.name} {moment:.1f} {ranks}")
                left = max(left - moment / 2, 3.0)
            run(python(*words, output, ranks=(ranks := int(rng.integers(1, 3)))))
            same = all((output / name).read_bytes() == (root / "unbroken" / name).read_bytes() for name in COMPARED)
            wrong += not same
            row(number + 1, "; ".join(stops), ranks, "yes" if same else "NO")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
