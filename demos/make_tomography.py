"""Generate the data of the bundled example `tomography`, from the values in its case file and a random field."""

import tomllib
from pathlib import Path

import numpy as np
from twins import cell_centres, cross_readings, matern_draw

import fenics_fracinv as fi

FOLDER = Path(__file__).parents[1] / "fenics_fracinv" / "examples" / "tomography"
HOURS = [0.1, 0.3, 1.0, 3.0]

case = tomllib.loads((FOLDER / "case.toml").read_text())
equation, prior = case["equation"], case["unknowns"]["diffusivity"]
cells, size = case["mesh"]["cells"], case["mesh"]["size"]
field = matern_draw(cell_centres(cells[0], size[0]), prior["length"], prior["std"], seed=4)
truth = np.log(equation["diffusivity"]) + field
wells = {
    name: fi.Well(run["wells"][0]["at"], rate=run["wells"][0]["rate"]) for name, run in case["experiments"].items()
}
problem = fi.Problem(
    fi.box_mesh(cells, size),
    orders=equation["orders"],
    weights=equation["weights"],
    diffusivity=np.exp(truth),
    boundary={"all": fi.Value(0.0)},
    experiments={name: fi.Experiment(wells=[well]) for name, well in wells.items()},
)
sensors = cross_readings({name: np.array(well.at) for name, well in wells.items()}, HOURS)
data = fi.solve(problem, sensors).simulate(noise=case["observations"]["noise"], seed=0)
rows = zip(sensors.experiment, data.t, *data.points.T, data.values, strict=True)
lines = ["{},value,{:g},{:g},{:g},{:.4f}\n".format(*row) for row in rows]
(FOLDER / "heads.csv").write_text("experiment,kind,t,x,y,value\n" + "".join(lines))
np.savetxt(FOLDER / "truth.txt", truth.reshape(cells[::-1]), fmt="%.3f")
