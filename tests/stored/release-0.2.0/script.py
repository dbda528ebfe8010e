"""A program written against release 0.2.0, on what that release added. `printed.json` is what it printed there."""

import inspect
import json

import numpy as np

import fenics_fracinv as fi

column = fi.Problem(
    fi.box_mesh([60]),
    orders=[1.0, 0.0],
    weights=[1.0, "exchange"],
    tempering=[0.0, 2.0],
    diffusivity=0.05,
    velocity=["speed"],
    parameters={"speed": 1.0, "exchange": 0.5},
    boundary={"left": fi.Value(1.0), "right": fi.Open()},
)
times = [0.5, 1.0, 1.5, 2.5]
sensors = fi.Observations(kind="total_flux", t=times, points=[[1.0]])
sensors += fi.Observations(kind="cumulative", t=times, points=[[1.0]])
sensors += fi.Observations(kind="mean", t=[*times, np.inf], points=[[0.5]])
solution = fi.solve(column, sensors)
data = solution.simulate(noise=0.01, seed=2)
unknowns = {"speed": fi.Normal(1.0, 0.1), "exchange": fi.LogNormal(0.5, 0.5)}
posterior = fi.invert(column, data, unknowns=unknowns, ignore=["mesh"])
forecast = posterior.predict(data[:2])
model = fi.Model(column, data, unknowns=unknowns)
values = np.array([[1.1, 0.4]])

runs = {"west": fi.Experiment(wells=[fi.Well([0.3, 0.4], rate=1.0)]), "sourced": fi.Experiment(source="x")}
plane = fi.Problem(
    fi.box_mesh([5, 4]),
    orders=[0.7],
    diffusivity=1.0,
    anisotropy=[1.0, 0.3],
    boundary={"all": fi.Value(0.0, resistance=0.1)},
    experiments=runs,
)
heads = fi.Observations(kind="value", t=[0.1, 1.0] * 2, points=[[0.5, 0.6]], experiment=np.repeat(list(runs), 2))
measured = fi.solve(plane, heads).simulate(noise=0.005, seed=0)
field = fi.Field(covariance="exponential", length=0.4, std=0.3, profile="1 + t")
whole = fi.invert(plane, measured, unknowns={"source": field}, ignore=["mesh"])
own = fi.sample(lambda v: v[0] * np.arange(4), [0.1, 1.9, 4.2, 5.9], unknowns={"slope": fi.Normal(0, 5)}, noise=0.2)

exact = {
    "column": solution.predicted,
    "simulated": data.values,
    "model": model.predict(values),
    "experiments": measured.values,
}
sampled = {name: posterior.parameters[name] for name in unknowns} | {"slope": own.parameters["slope"]}
sampled["source"] = {key: whole.fields[f"source_{key}"][12] for key in ("mean", "sd")}
objects = {"Problem": column, "Observations": data, "Solution": solution, "Posterior": posterior, "Model": model}
names = {
    "exports": fi.__all__,
    "summary": list(posterior.info),
    "forecast": list(forecast),
    "fields": list(whole.fields),
    "field draws": list(whole.field_draws),
    **{kind: [name for name in dir(one) if not name.startswith("_")] for kind, one in objects.items()},
}
calls = {name: getattr(fi, name) for name in fi.__all__ if name not in ("InputError", "Posterior", "Solution")}
for kind, one in objects.items():
    calls |= {f"{kind}.{name}": getattr(one, name) for name in names[kind] if inspect.ismethod(getattr(one, name))}
printed = {
    "exact": {name: np.ravel(numbers).tolist() for name, numbers in exact.items()},
    "sampled": {name: [figures["mean"], figures["sd"]] for name, figures in sampled.items()},
    "names": names,
    "arguments": {
        name: [[p.name, p.kind.name, p.default is p.empty] for p in inspect.signature(call).parameters.values()]
        for name, call in calls.items()
    },
}
print(json.dumps(printed))
