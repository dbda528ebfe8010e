"""The paper's four inversions as case files, with generated media and data."""

import shutil
from pathlib import Path

import numpy as np

import fenics_fracinv as fi

CHANNELS = Path(__file__).parents[1] / "fenics_fracinv" / "examples" / "channels"
_ORDERS = "".join(f'order_{i} = {{ prior = "uniform", low = 0.0, high = 1.0 }}\n' for i in (1, 2))
_FIELD = 'diffusivity = { prior = "field", modes = 12, length = [0.1, 0.12], std = 0.5 }\n'
_SPARSE = (
    'reaction = { prior = "field", modes = 34, length = [0.03, 0.033], std = 1, coefficients = "laplace", rate = 2 }'
)
_MEDIUM = 'diffusivity = { file = "diffusivity.txt" }\nreaction = 1.0\n'
_FIELD_CASES = {  # cells, equation, boundary value, unknowns
    "diffusivity-field": (80, _MEDIUM + "source = 10.0", "1", _FIELD),
    "orders-and-diffusivity": (80, _MEDIUM + 'weights = [0.2, 0.8]\nsource = "2 * x + 2"', "1 + x", _ORDERS + _FIELD),
    "reaction-field": (50, "diffusivity = 1.0\nreaction = 2.718\nsource = 10.0", "1 - x", _SPARSE),
}
_TEMPLATE = """format = 1
[mesh]
cells = [{0}, {0}]
[equation]
orders = [0.3, 0.6]
{1}
[boundary]
all = {{ value = "{2}" }}
[time]
step = 0.02
[observations]
file = "observations.csv"
noise = 0.01
[unknowns]
{3}"""


def write_cases(root: Path) -> None:
    shutil.copytree(CHANNELS, root / "orders-two-modes")
    for name, parts in _FIELD_CASES.items():
        shutil.copytree(CHANNELS, folder := root / name)
        (folder / "case.toml").write_text(_TEMPLATE.format(*parts))
        along = (np.arange(parts[0]) + 0.5) / parts[0]
        points = [point for s in along for point in ((0, s), (1, s), (s, 0), (s, 1))]
        case = fi.load_case(folder / "case.toml")
        field, prior = list(case.unknowns.items())[-1]
        rng = np.random.default_rng(0)
        truth = rng.laplace(0, 1 / prior.rate, prior.modes) if prior.rate else rng.standard_normal(prior.modes)
        base = np.loadtxt(folder / "diffusivity.txt").ravel() if field == "diffusivity" else 2.718
        np.save(folder / "truth.npy", base * np.exp(case.problem.field_basis(prior) @ truth))
        true_case = fi.load_case(folder / "case.toml", overrides=[f'equation.{field}={{ file = "truth.npy" }}'])
        data = fi.solve(true_case.problem, fi.Observations(kind="flux", t=0.6, points=points)).simulate(noise=0.01)
        rows = "".join(f"flux,0.6,{x},{y},{value}\n" for (x, y), value in zip(points, data.values, strict=True))
        (folder / "observations.csv").write_text("kind,t,x,y,value\n" + rows)
