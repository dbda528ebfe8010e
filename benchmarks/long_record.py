"""Time and memory of `fracinv invert` on a logger's record, as it grows. Run: python benchmarks/long_record.py

A pump's rate changes every minute, and a piezometer is read every two seconds: 1,440 rates and 43,200 readings a day.
"""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import ONE_THREAD, header, python, row

_NOISE = 0.03
_TRUTH = {"diffusivity": 1e-3, "weight_1": 1e-4, "weight_2": 2e-6, "order_2": 0.5}
_CASE = """
format = 1

[mesh]
radial = {{ inner = 0.1, outer = 1e7, cells = 700 }}

[equation]
orders = [1.0, {order_2}]
weights = [{weight_1}, {weight_2}]
diffusivity = {diffusivity}

[boundary]
inner = {{ total_flux = {{ schedule = "rates.txt", interpolation = "{interpolation}" }} }}
outer = {{ value = 0.0 }}

[observations]
file = "heads.txt"
at = [30.0]
noise = {noise}

[unknowns]
diffusivity = {{ prior = "lognormal", median = 2e-3, std = 2.0 }}
weight_1 = {{ prior = "lognormal", median = 3e-4, std = 3.0 }}
weight_2 = {{ prior = "lognormal", median = 1e-6, std = 3.0 }}
order_2 = {{ prior = "uniform", low = 0.0, high = 1.0 }}
"""


def _measured(*words: object) -> tuple[float, float]:
    """A command's processor seconds and peak megabytes."""
    process = subprocess.Popen(python("-m", "fenics_fracinv", *words), env=ONE_THREAD, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"fracinv {words[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def write_case(folder: Path, days: float, even: bool) -> Path:
    """Even times go with a step schedule, and uneven ones with a linear one. The readings are simulated."""
    rng = np.random.default_rng(0)

    def times(spacing: float) -> np.ndarray:
        count = round(days * 86_400 / spacing)
        return np.cumsum(np.full(count, spacing) if even else rng.uniform(0.5, 1.5, count) * spacing).round(2)

    switches = np.append(0.0, times(60.0)[:-1])
    rates = 0.01 * (1 + 0.3 * np.sin(switches / 7000) + 0.03 * rng.standard_normal(len(switches)))
    np.savetxt(folder / "rates.txt", np.column_stack([switches, rates]), "%.10g")
    readings = times(2.0)
    np.savetxt(folder / "heads.txt", np.column_stack([readings, 0 * readings]), "%.10g")
    case = folder / "case.toml"
    case.write_text(_CASE.format(**_TRUTH, noise=_NOISE, interpolation="step" if even else "linear"))
    _measured("simulate", case, "--output", folder / "simulated")
    heads = np.genfromtxt(folder / "simulated" / "observations.csv", delimiter=",", names=True, usecols=["value"])
    np.savetxt(folder / "heads.txt", np.column_stack([readings, heads["value"].round(4)]), "%.10g")
    return case


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, nargs="+", default=[1, 10], help="the lengths of the records")
    parser.add_argument("--uneven", action="store_true", help="uneven times, and rates joined by lines")
    options = parser.parse_args()
    header("readings", "rates", "processor seconds", "peak MB", "verdict", "largest error, in deviations")
    for days in options.days:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            case = write_case(folder, days, not options.uneven)
            seconds, megabytes = _measured("invert", case, "--output", folder / "results", "--quiet")
            summary = json.loads((folder / "results" / "summary.json").read_text())
        error = max(abs(found["mean"] - _TRUTH[key]) / found["sd"] for key, found in summary["parameters"].items())
        sizes = f"{round(days * 43_200):,}", f"{round(days * 1440):,}"
        row(*sizes, f"{seconds:.1f}", f"{megabytes:.0f}", f"{summary['verdict']}, {summary['fit']}", f"{error:.1f}")


if __name__ == "__main__":
    main()
