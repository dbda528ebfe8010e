"""The four pumping tests at Lauswiesen, with and without whole fields and a fractional term.

    mpiexec -n 2 python benchmarks/lauswiesen.py FOLDER --output DIR [--models field order-field] [--leave-out B3]

FOLDER holds lauswiesen_wells.csv (well, x_m, y_m), lauswiesen_tests.csv (test, pumping_well, rate_m3_s) and
lauswiesen_drawdown.csv (test, well, t_s, drawdown_m). The data are not part of this project.
"""

import argparse
import csv
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np

import fenics_fracinv as fi

SIDE = 1000.0  # metres; the cone reaches about 100 m
NOISE = {"noise": fi.LogNormal(0.004, 1.0)}
CLASSICAL = {"diffusivity_factor": fi.LogNormal(1.0, 1.0), "weight_1": fi.LogNormal(0.05, 1.5)}
ORDER = {"order_1": fi.Uniform(0.3, 1.0)}
SECOND_TERM = {"order_2": fi.Uniform(0.0, 1.0), "weight_2": fi.LogNormal(1e-3, 2.5)}
FIELD = {"diffusivity": fi.Field(covariance="matern", smoothness=1.5, length=13.0, std=0.75)}
MODELS = {
    "uniform": CLASSICAL,
    "order": CLASSICAL | ORDER,
    "two-terms": CLASSICAL | SECOND_TERM,
    "field": CLASSICAL | FIELD,
    "order-field": CLASSICAL | ORDER | FIELD,
    "two-terms-field": CLASSICAL | SECOND_TERM | FIELD,
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("folder", type=Path)
parser.add_argument("--output", type=Path, required=True)
parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS)[:-1])
parser.add_argument("--leave-out", help="the test that is predicted, and not fitted")
parser.add_argument("--white", action="store_true", help="fit every reading, with independent errors")
parser.add_argument("--target-ess", type=float)
parser.add_argument("--budget", type=int)
arguments = parser.parse_args()


def table(name: str) -> list[dict[str, str]]:
    with open(arguments.folder / f"lauswiesen_{name}.csv", newline="") as file:
        return list(csv.DictReader(file))


places = {row["well"]: np.array([float(row["x_m"]), float(row["y_m"])]) for row in table("wells")}
middle = np.mean(list(places.values()), axis=0)
places = {name: at - middle + SIDE / 2 for name, at in places.items()}
tests = {row["test"]: row for row in table("tests")}
rows = [row for row in table("drawdown") if row["well"] != tests[row["test"]]["pumping_well"]]
if not arguments.white:
    times = sorted({float(row["t_s"]) for row in rows})[2::5]  # about one for each doubling of time
    rows = [row for row in rows if float(row["t_s"]) in times]
data = fi.Observations(
    kind="value",
    t=[float(row["t_s"]) for row in rows],
    points=[places[row["well"]] for row in rows],
    values=[-float(row["drawdown_m"]) for row in rows],
    experiment=[row["test"] for row in rows],
    correlation_time=None if arguments.white else "memory",
)
left_out = data.experiment == arguments.leave_out
mesh = fi.box_mesh([4, 4], [SIDE, SIDE], refine={"near": 1.25, "growth": 1.6}, wells=list(places.values()))
experiments = {
    name: fi.Experiment(wells=[fi.Well(places[test["pumping_well"]], rate=float(test["rate_m3_s"]))])
    for name, test in tests.items()
}


def describe(model: str, posterior: fi.Posterior) -> str:
    info = posterior.info
    lines = [f"== {model}", posterior.summary(), f"evaluations: {info['solves']}"]
    if "field" in model:
        offsets = np.column_stack([posterior.fields["x"], posterior.fields["y"]]) - SIDE / 2
        near = np.linalg.norm(offsets, axis=1) < 20
        widths = [
            np.gradient(levels)[index]
            for levels, index in (np.unique(x.round(6), return_inverse=True) for x in offsets.T)
        ]
        means = np.exp(
            np.average(posterior.field_draws["log_diffusivity"][:, near], axis=1, weights=np.prod(widths, axis=0)[near])
        )
        lines.append(
            f"{len(near)} cells; geometric mean of T within 20 m: {np.quantile(means, [0.025, 0.5, 0.975]).round(4)}"
        )
    return "\n".join(lines)


for model in arguments.models:
    terms = 2 if "two-terms" in model else 1
    problem = fi.Problem(
        mesh,
        orders=[1.0, 0.5][:terms],
        weights=[0.05, 1e-3][:terms],
        diffusivity=0.016,
        boundary={"all": fi.Value(0.0)},
        experiments=experiments,
        parameters={} if arguments.white else {"memory": 300.0},
    )
    unknowns = NOISE | MODELS[model]
    unknowns |= {} if arguments.white else {"memory": fi.LogNormal(300.0, 2.0)}
    name = f"{model}-without-{arguments.leave_out}" if arguments.leave_out else model
    name += "-white" * arguments.white
    started, effort = time.process_time(), {"target_ess": arguments.target_ess, "budget": arguments.budget}
    checkpoint = arguments.output / f"{name}.checkpoint"
    posterior = fi.invert(problem, data[~left_out], unknowns=unknowns, checkpoint=checkpoint, progress=True, **effort)
    text = f"{describe(name, posterior)}\nprocessor time on the first rank: {time.process_time() - started:.0f} s"
    posterior.save(arguments.output / name, force=True)
    if left_out.any():
        forecast, measured = posterior.predict(data[left_out]), data.values[left_out]
        inside = (forecast["prediction_low"] < measured) & (measured < forecast["prediction_high"])
        error = np.sqrt(np.mean((forecast["predicted"] - measured) ** 2))
        text += f"\ntest {arguments.leave_out}: RMSE {1e3 * error:.1f} mm, {inside.mean():.0%} inside the 95% intervals"
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)
        if "field" in model:
            posterior.plot_fields(name="diffusivity").savefig(arguments.output / f"{name}.png", dpi=100)
