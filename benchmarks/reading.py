"""Processor time to read long tables, against NumPy's loadtxt, and to weigh them under each noise model."""

import datetime
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measure import header, row

import fenics_fracinv as fi
from fenics_fracinv.model.measurement import likelihood_of

ROWS = (43_200, 432_000)
START = datetime.datetime(2021, 3, 19, 22)
SAMPLES = 16
NOISE = {
    "independent": {"noise": "level"},
    "relative": {"noise": "level + 0.01 * abs(value)"},
    "correlated": {"noise": "level", "correlation_time": "shape"},
    "Student's t": {"noise": "level", "degrees_of_freedom": "shape"},
}


def seconds(job: Callable[[], object], repeats: int = 2) -> float:
    times = []
    for _ in range(repeats):
        begin = time.process_time()
        job()
        times.append(time.process_time() - begin)
    return min(times)


def write_tables(folder: Path, count: int) -> dict[str, dict]:
    """Each file's name, and the options that read it."""
    pairs = list(enumerate(np.random.default_rng(0).normal(12, 1, count), 1))
    stamps = (f"{START + datetime.timedelta(seconds=t):%d.%m.%Y %H:%M:%S}" for t, _ in pairs)
    dated = (f"{stamp};9,1;" + f"{h:.4f}\n".replace(".", ",") for stamp, (_, h) in zip(stamps, pairs, strict=True))
    (folder / "two columns").write_text("".join(f"{t} {h:.4f}\n" for t, h in pairs))
    (folder / "kind,t,x,value").write_text("kind,t,x,value\n" + "".join(f"value,{t},30,{h:.4f}\n" for t, h in pairs))
    (folder / "dated").write_text("Date and Time;Temperature;Level\n" + "".join(dated))
    return {
        "two columns": {"at": 30},
        "kind,t,x,value": {},
        "dated": {"at": 30, "start": START, "value_column": "Level"},
    }


def reading() -> None:
    header("table", "rows", "seconds", "times loadtxt on two columns")
    for count in ROWS:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            tables = write_tables(folder, count)
            baseline = seconds(partial(np.loadtxt, folder / "two columns"))
            for table, options in tables.items():
                taken = seconds(partial(fi.read_observations, folder / table, **options))
                row(table, f"{count:,}", f"{taken:.2f}", f"{taken / baseline:.0f}")


def weighing() -> None:
    header("noise", f"ms a sample of {ROWS[0]:,} rows", "times independent")
    rng = np.random.default_rng(0)
    parameters, predicted = rng.uniform(1, 4, (SAMPLES, 2)), rng.standard_normal((SAMPLES, ROWS[0]))
    taken = {}
    for name, keys in NOISE.items():
        data = fi.Observations(kind="value", t=np.arange(ROWS[0]) + 1, points=[[30]], values=0, **keys)
        law = likelihood_of(data, {"level": 1, "shape": 1}, {"level": np.array([0]), "shape": np.array([1])})
        taken[name] = seconds(partial(law.log_density, parameters, predicted), repeats=10) / SAMPLES
        row(name, f"{1000 * taken[name]:.2f}", f"{taken[name] / taken['independent']:.1f}")


if __name__ == "__main__":
    reading()
    weighing()
