"""What the demos share: their command line, their records and their figures."""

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


class Demo:
    def __init__(self, name: str, description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a smaller mesh and fewer samples")
        parser.add_argument("--output", type=Path, default=Path("results") / name, help="the folder to write to")
        arguments = parser.parse_args()
        self.quick, self.output = arguments.quick, arguments.output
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
    figures = {"verdict": posterior.verdict, "sampler": info["sampler"], "ess": info["ess"]}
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
    side = round(np.sqrt(values.size))
    shown = axes.imshow(values.reshape(side, side), origin="lower", extent=(0, 1, 0, 1), **options)
    axes.figure.colorbar(shown, ax=axes, shrink=0.8)
    axes.set(title=title, xlabel="x", ylabel="y")


def densities(axes: Any, runs: dict[str, np.ndarray], name: str, truth: float) -> None:
    edges = np.linspace(*np.quantile(np.concatenate(list(runs.values())), [0.001, 0.999]), 41)
    for label, values in runs.items():
        axes.hist(values, edges, density=True, histtype="step", linewidth=1.5, label=label)
    axes.axvline(truth, color="black", linestyle=":", label="truth")
    axes.set(xlabel=name, yticks=[])
    axes.locator_params("x", nbins=4)


def histograms(runs: dict[str, dict[str, np.ndarray]], truths: dict[str, float]) -> Figure:
    """A row for each run, and a column for each unknown."""
    figure, axes = grid(len(runs), len(truths), 2.3, 1.9)
    for column, (name, truth) in enumerate(truths.items()):
        ends = np.quantile(np.concatenate([columns[name] for columns in runs.values()]), [0.001, 0.999])
        for row, (label, columns) in enumerate(runs.items()):
            axes[row, column].hist(columns[name], np.linspace(*ends, 36))
            axes[row, column].axvline(truth, color="black", linestyle=":")
            axes[row, column].set(xlabel=name, yticks=[], ylabel="" if column else label)
            axes[row, column].locator_params("x", nbins=3)
    figure.suptitle("Marginal posteriors; the dotted line is the truth")
    return figure


def matrix_plot(columns: dict[str, np.ndarray], title: str) -> Figure:
    size = min(2.6, 11 / len(columns))
    figure, axes = grid(len(columns), len(columns), size, size)
    for i, (row, y) in enumerate(columns.items()):
        for j, (column, x) in enumerate(columns.items()):
            if i == j:
                axes[i, j].hist(x, 30)
            else:
                axes[i, j].plot(x[::3], y[::3], ".", markersize=1.5)
            axes[i, j].locator_params(nbins=2)
            axes[i, j].tick_params("x", labelrotation=45)
            axes[i, j].set_xlabel(column) if i == len(columns) - 1 else axes[i, j].set_xticks([])
            axes[i, j].set_ylabel("" if j else row)
            if j or i == j:
                axes[i, j].set_yticks([])
    figure.suptitle(title)
    return figure


def intervals(posterior: fi.Posterior, data: fi.Observations, exact: np.ndarray) -> tuple[Figure, float]:
    """The flux on each observed side at the first time, and the share of all data in their prediction interval."""
    bands = posterior.predictions
    first = data.t == data.t.min()
    sides = [(axis, end) for axis in (0, 1) for end in (0, 1) if (data.points[:, axis] == end).any()]
    figure, axes = grid(2, len(sides), 3.2, 2.4)
    for (top, bottom), (axis, end) in zip(axes.T, sides, strict=True):
        rows = first & (data.points[:, axis] == end)
        along = data.points[rows, 1 - axis]
        for plot, zero in ((top, 0.0), (bottom, exact[rows])):
            for kind, colour in (("prediction", "0.8"), ("credible", "C0")):
                low, high = bands[f"{kind}_low"][rows] - zero, bands[f"{kind}_high"][rows] - zero
                plot.fill_between(along, low, high, color=colour, label=f"95% {kind} interval")
            plot.plot(along, exact[rows] - zero, "k-", linewidth=0.8, label="truth")
            plot.plot(along, data.values[rows] - zero, ".", color="C1", markersize=3, label="data")
        top.set(title=f"{'xy'[axis]} = {end}, t = {data.t.min():g}", ylabel="flux")
        bottom.set(xlabel="yx"[axis], ylabel="flux - truth")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure, float(np.mean((bands["prediction_low"] < data.values) & (data.values < bands["prediction_high"])))
