"""Generate the data files of the bundled examples, from the values in their case files."""

from pathlib import Path

import meshio
import numpy as np
from media import boundary_sensors, centres, channels, midpoints
from scipy.spatial import Delaunay

import fenics_fracinv as fi

EXAMPLES = Path(__file__).parents[1] / "fenics_fracinv" / "examples"


def write_table(path: Path, data: fi.Observations) -> None:
    values = np.zeros(len(data)) if data.values is None else data.values
    rows = zip(data.kind, data.t, *data.points.T, values, strict=True)
    path.write_text("kind,t,x,y,value\n" + "".join("{},{:g},{:g},{:g},{:.4f}\n".format(*row) for row in rows))


def simulated(folder: Path, noise: float = 0.01) -> fi.Observations:
    case = fi.load_case(folder / "case.toml")
    return fi.solve(case.problem, case.observations).simulate(noise=noise, seed=0)


def make_channels(folder: Path) -> None:
    np.savetxt(folder / "diffusivity.txt", channels(centres(80)).reshape(80, 80), fmt="%g")
    write_table(folder / "observations.csv", boundary_sensors("lr", midpoints(80)[10:70], [0.4, 1.0]))
    write_table(folder / "observations.csv", simulated(folder))


def make_pumping(folder: Path) -> None:
    minutes = np.concatenate([np.geomspace(0.5, 700, 30), 720 + np.geomspace(1, 720, 15)]).round(1)

    def write(drawdowns: np.ndarray) -> None:
        for distance, drawdown in zip((25, 80), drawdowns.reshape(2, -1), strict=True):
            table = np.column_stack([minutes, drawdown])
            np.savetxt(folder / f"piezometer_{distance}m.txt", table, "%.1f %.3f", header="time (min), drawdown (m)")

    write(np.zeros(2 * len(minutes)))
    write(-simulated(folder).values)


def make_series(path: Path, times: np.ndarray, header: str, noise: float) -> None:
    """The one series of a case whose files are in its own units."""

    def write(values: np.ndarray) -> None:
        np.savetxt(path, np.column_stack([times, values]), "%g,%.4f", header=header, comments="")

    write(np.zeros(len(times)))
    write(simulated(path.parent, noise).values)


def make_aquifer(folder: Path) -> None:
    points = np.array(np.meshgrid(np.linspace(0, 1000, 31), np.linspace(0, 600, 19))).reshape(2, -1).T
    inner = (np.abs(points - [500, 300]) < [499, 299]).all(axis=1)
    points[inner] += np.random.default_rng(0).uniform(-9, 9, (inner.sum(), 2)).round(1)
    mesh = Delaunay(points)
    clay = (((points[mesh.simplices].mean(axis=1) - [350, 330]) / [110, 190]) ** 2).sum(axis=1) < 1
    river = mesh.convex_hull[(points[mesh.convex_hull, 0] == 0).all(axis=1)]
    tags = [np.ones(len(river), dtype=int), np.where(clay, 3, 2)]
    meshio.Mesh(
        points,
        [("line", river), ("triangle", mesh.simplices)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"river": np.array([1, 1]), "sand": np.array([2, 2]), "clay": np.array([3, 2])},
    ).write(folder / "aquifer.msh", "gmsh22", binary=False, float_fmt=".8g")
    places, times = np.array([[520, 300], [700, 420], [350, 330], [150, 250]]), np.geomspace(0.2, 5, 8).round(2)
    sensors = fi.Observations(kind="value", t=np.tile(times, len(places)), points=places.repeat(len(times), axis=0))
    write_table(folder / "heads.csv", sensors)
    write_table(folder / "heads.csv", simulated(folder))


if __name__ == "__main__":
    make_channels(EXAMPLES / "channels")
    make_pumping(EXAMPLES / "pumping")
    make_aquifer(EXAMPLES / "aquifer")
    make_series(EXAMPLES / "slug" / "levels.csv", np.geomspace(1, 900, 36).round(1), "time (s),level (m)", 0.003)
    make_series(EXAMPLES / "column" / "effluent.csv", np.arange(2, 60) / 2, "time (h),concentration", 0.01)
