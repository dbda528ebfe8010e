"""The benchmarks' inversions as case files, with generated media and data."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import fenics_fracinv as fi

CHANNELS = Path(__file__).parents[1] / "fenics_fracinv" / "examples" / "channels"
_TEMPLATE = """format = 1
[mesh]
cells = {cells}
[equation]
{equation}
[boundary]
{boundary}
{time}
[observations]
file = "observations.csv"
noise = {noise}
[unknowns]
{unknowns}
"""


def _orders(*terms: int) -> str:
    return "".join(f'order_{term} = {{ prior = "uniform", low = 0.0, high = 1.0 }}\n' for term in terms)


def _field(modes: int, length: object, std: float) -> str:
    return f'diffusivity = {{ prior = "field", modes = {modes}, length = {length}, std = {std} }}\n'


def _rows(kind: str, times: Sequence[float], points: Sequence[Sequence[float]]) -> list[tuple]:
    return [(kind, t, *point) for t in times for point in points]


def _rim(count: int, times: Sequence[float]) -> list[tuple]:
    """Fluxes at `count` places along each side of the unit square."""
    along = (np.arange(count) + 0.5003) / count
    return _rows("flux", times, [point for s in along for point in ((0, s), (1, s), (s, 0), (s, 1))])


@dataclass(frozen=True, kw_only=True)
class Recipe:
    cells: list[int]
    equation: str
    boundary: str
    unknowns: str
    rows: list[tuple]
    """kind, t, x, y[, z]"""
    time: str = ""
    noise: float = 0.01
    scalars: Sequence[float] = ()
    """The true values of the unknowns that come before the field. The field's are drawn from its prior."""

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        shutil.copy(CHANNELS / "diffusivity.txt", folder)
        (folder / "case.toml").write_text(_TEMPLATE.format(**vars(self)))
        self._write_rows(folder, np.zeros(len(self.rows)))
        case, rng = fi.load_case(folder / "case.toml"), np.random.default_rng(0)
        truth = np.array(self.scalars, dtype=float)
        if isinstance(prior := list(case.unknowns.values())[-1], fi.Field):
            drawn = rng.laplace(0, 1 / prior.rate, prior.modes) if prior.rate else rng.standard_normal(prior.modes)
            truth = np.append(truth, drawn)
        exact = fi.Model(case.problem, case.observations, unknowns=case.unknowns).predict(truth[None])[0]
        self._write_rows(folder, exact + self.noise * rng.standard_normal(len(exact)))

    def _write_rows(self, folder: Path, values: np.ndarray) -> None:
        header = ["kind", "t", *"xyz"[: len(self.cells)], "value"]
        lines = [header, *((*row, value) for row, value in zip(self.rows, values, strict=True))]
        (folder / "observations.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


_PAPER = {"cells": [80, 80], "rows": _rim(80, [0.6]), "time": "[time]\nstep = 0.02"}
_PAPER_MEDIUM = 'orders = [0.3, 0.6]\ndiffusivity = { file = "diffusivity.txt" }\nreaction = 1.0\n'
_SPARSE = 'prior = "field", modes = 34, length = [0.03, 0.033], std = 1, coefficients = "laplace", rate = 2'
_ROUGH = "exp(sin(67 * x - 9 * y) * cos(53 * y + 13 * x){})"
_IN_CHANNEL = " or ".join(
    f"abs(y - {height} - {swing} * sin({waves} * x + {phase}{{0}})) < 0.012"
    for height, swing, waves, phase in ((0.22, 0.04, 9, 0.3), (0.5, 0.06, 6, 2), (0.79, 0.035, 12, 4.1))
)
_INSIDE = np.linspace(0.2003, 0.8003, 4)
_TIMES = [0.05, 0.6]


def _large(dimension: int) -> Recipe:
    """A medium that is rough at every scale, with three winding channels at a contrast of 1e4; in 3D, sheets."""
    flat = dimension == 2
    fast = f"({_IN_CHANNEL.format('' if flat else ' + 2 * z')}) and abs(x - 0.5) < 0.43"
    fast += "" if flat else " and abs(z - 0.5) < 0.43"
    medium = f"{_ROUGH.format('' if flat else ' * cos(31 * z)')} * where({fast}, 10000, 1)"
    rows = _rim(20 if flat else 8, _TIMES) + _rows("value", _TIMES, [(x, y) for x in _INSIDE for y in _INSIDE])
    return Recipe(
        cells=[400, 400] if flat else [64, 64, 64],
        equation=f'orders = [0.3, 0.6]\nweights = [0.2, 0.8]\ndiffusivity = "{medium}"\nreaction = 1.0\nsource = 10.0',
        boundary='all = { value = "1 + x" }',
        unknowns=_field(20, [0.2, 0.22] if flat else [0.3, 0.33, 0.36], 0.5),
        rows=rows if flat else [(*row, z) for row in rows for z in (0.2503, 0.5003, 0.7503)],
        noise=0.03,
    )


RECIPES = {
    "diffusivity-field": Recipe(
        **_PAPER,
        equation=_PAPER_MEDIUM + "source = 10.0",
        boundary="all = { value = 1.0 }",
        unknowns=_field(12, [0.1, 0.12], 0.5),
    ),
    "orders-and-diffusivity": Recipe(
        **_PAPER,
        equation=_PAPER_MEDIUM + 'weights = [0.2, 0.8]\nsource = "2 * x + 2"',
        boundary='all = { value = "1 + x" }',
        unknowns=_orders(1, 2) + _field(12, [0.1, 0.12], 0.5),
        scalars=[0.3, 0.6],
    ),
    "reaction-field": Recipe(
        **_PAPER | {"cells": [50, 50], "rows": _rim(50, [0.6])},
        equation="orders = [0.3, 0.6]\ndiffusivity = 1.0\nreaction = 2.718\nsource = 10.0",
        boundary='all = { value = "1 - x" }',
        unknowns=f"reaction = {{ {_SPARSE} }}",
    ),
    "multiscale-large": _large(2),
    "thin-sheet": Recipe(
        cells=[250, 1],
        equation="orders = [0.5, 0.5]\nweights = [0.8, 1.2]\ndiffusivity = 1.0",
        boundary="all = { flux = 0.0 }\nleft = { value = 1.0 }",
        unknowns=_orders(1, 2)
        + "".join(f'weight_{i} = {{ prior = "lognormal", median = {w}, std = 1 }}\n' for i, w in ((1, 0.8), (2, 1.2))),
        rows=_rows("value", np.geomspace(0.01, 10, 20), [(0.35, 0.5)]),
        noise=0.0005,
        scalars=[0.55, 0.6, 0.9, 1.1],
    ),
    "few-data": Recipe(
        cells=[32, 32],
        equation="orders = [0.7]\ndiffusivity = 1.0\nsource = 10.0",
        boundary="all = { value = 0.0 }",
        unknowns=_orders(1) + _field(8, 0.3, 0.7),
        rows=_rows("value", [0.01, 0.1, 1.0], [(0.27, 0.23), (0.74, 0.55), (0.35, 0.77)]),
        noise=0.005,
        scalars=[0.7],
    ),
}


def large_field(cells: Sequence[int]) -> Recipe:
    """`multiscale-large` on another mesh, in 2D or 3D."""
    return replace(_large(len(cells)), cells=list(cells))


def write_case(name: str, root: Path) -> Path:
    if name == "orders-two-modes":
        shutil.copytree(CHANNELS, root / name)
    else:
        RECIPES[name].write(root / name)
    return root / name


def write_cases(root: Path) -> None:
    """The paper's four."""
    for name in ("orders-two-modes", "diffusivity-field", "orders-and-diffusivity", "reaction-field"):
        write_case(name, root)
