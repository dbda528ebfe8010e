"""What the demos share: their command line and their records. A Posterior plots itself."""

import argparse
import json
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import fenics_fracinv as fi

NOISE = 0.01
STEP = 0.02
TWIN = ["mesh", "time_step", "truncation"]
"""The checks that a twin experiment waives: its data are made with the same mesh, step and modes."""


class Demo:
    def __init__(self, name: str, description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a smaller mesh and fewer samples")
        parser.add_argument("--output", type=Path, default=Path("results") / name, help="the folder to write to")
        arguments = parser.parse_args()
        self.quick = arguments.quick
        self.output = arguments.output
        self.samples = 1000 if self.quick else 5000
        self.writes = MPI.COMM_WORLD.rank == 0
        self._records: dict[str, Any] = {}
        self.output.mkdir(parents=True, exist_ok=True)

    def record(self, name: str, value: Any) -> None:
        """Print a figure of merit, and keep it in results.json."""
        self._records[name] = value
        if self.writes:
            short = json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.4g}"))
            print(f"{name}: {short}", flush=True)
            (self.output / "results.json").write_text(json.dumps(self._records, indent=1))

    def save(self, figure: Figure, name: str) -> None:
        if self.writes:
            figure.savefig(self.output / f"{name}.png", dpi=80)


def grid(rows: int, columns: int, width: float = 3.6, height: float = 3.0) -> tuple[Figure, np.ndarray]:
    figure = Figure((columns * width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns)


def moments(posterior: fi.Posterior, *keys: str) -> dict[str, list[float]]:
    return {key: [figures[key] for figures in posterior.parameters.values()] for key in keys}


def verdict(posterior: fi.Posterior) -> dict[str, Any]:
    info = posterior.info
    figures = {"verdict": posterior.verdict, "fit": posterior.fit, "sampler": info["sampler"], "ess": info["ess"]}
    figures |= {key: info["diagnostics"].get(key) for key in ("relaxed_ess", "pareto_k", "rhat")}
    figures |= {"coarse_error": info["model"]["error"], "seconds": info["seconds"]["total"]}
    return {key: value for key, value in figures.items() if value is not None}


def field_distance(posterior: fi.Posterior, reference: fi.Posterior, name: str) -> dict[str, float]:
    """How far a field's posterior is from the reference's, over all cells."""
    mean, sd = f"log_{name}_mean", f"log_{name}_sd"
    shift = (posterior.fields[mean] - reference.fields[mean]) / reference.fields[sd]
    ratio = posterior.fields[sd] / reference.fields[sd]
    return {"rms_shift_in_deviations": float(np.sqrt(np.mean(shift**2))), "deviation_ratio": float(np.median(ratio))}


def image(axes: Any, values: np.ndarray, title: str, **options: Any) -> None:
    """An array that is no posterior, such as a medium, on the unit square."""
    side = round(np.sqrt(values.size))
    shown = axes.imshow(values.reshape(side, side), origin="lower", extent=(0, 1, 0, 1), **options)
    axes.figure.colorbar(shown, ax=axes, shrink=0.8)
    axes.set(title=title, xlabel="x", ylabel="y")


def share_inside(posterior: fi.Posterior, data: fi.Observations) -> float:
    """The share of the data in their 95% prediction interval."""
    bands = posterior.predictions
    return float(np.mean((bands["prediction_low"] < data.values) & (data.values < bands["prediction_high"])))
