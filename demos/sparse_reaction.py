"""A reaction field under a Laplace prior: section 4.3 of the paper."""

import numpy as np
from common import NOISE, STEP, TWIN, Demo, field_distance, grid, image, share_inside, verdict
from media import twin

import fenics_fracinv as fi

demo = Demo("sparse-reaction", __doc__)
cells = 15 if demo.quick else 50
# The paper fixes mu = 2 rate sigma² at 0.005.
prior = fi.Field(modes=34, length=0.03, std=1.0, coefficients="laplace", rate=0.005 / (2 * NOISE**2))
truth = np.zeros(34)
truth[[0, 4, 7, 14, 21]] = [1.5, -2.0, 2.5, -1.5, 2.0]
equation = {"orders": [0.3, 0.6], "diffusivity": 1.0, "source": 10.0, "boundary": {"all": fi.Value("1 - x")}}
problem, true_field, exact = twin(cells, "reaction", prior, truth, reaction=np.e, step=STEP, **equation)
data = exact.simulate(noise=NOISE, seed=0)


def run(**options: object) -> fi.Posterior:
    coarse = fi.GMsFEM(coarse_cells=[5, 5], basis=5, correct=False)
    options = {"method": "implicit", "reduction": coarse, "start": {}} | options
    return fi.invert(problem, data, unknowns={"reaction": prior}, ignore=TWIN, samples=demo.samples, **options)


runs = {
    "theta = 1": run(),
    "theta = 10": run(theta=10),
    "theta = 1, fine grid": run(reduction="none"),
    "auto": fi.invert(problem, data, unknowns={"reaction": prior}, ignore=TWIN, samples=demo.samples),
}
for name, posterior in runs.items():
    error = float(np.linalg.norm(posterior.fields["log_reaction_mean"] - true_field) / np.linalg.norm(true_field - 1))
    demo.record(name, verdict(posterior) | field_distance(posterior, runs["auto"], "reaction") | {"error": error})
relaxed = runs["theta = 10"]
demo.record("weights_by_decade", relaxed.info["diagnostics"]["weights_by_decade"])
demo.record("theta_for_a_fifth", run(target_ess=demo.samples / 5).info["diagnostics"]["theta"])
demo.record("variance_kept", relaxed.info["fields"]["reaction"]["variance_kept"])

basis, limits = problem.field_basis(prior), {"vmin": true_field.min(), "vmax": true_field.max()}
figure, axes = grid(2, 4, 3.1, 2.6)
for row, name in zip(axes, ("theta = 1", "theta = 1, fine grid"), strict=True):
    iterates, model = runs[name].history["reaction"], "fine" if "fine" in name else "coarse"
    errors = np.linalg.norm(iterates - truth, axis=1) / np.linalg.norm(truth)
    demo.record(f"errors by iteration, {model}", errors[[0, 1, 3, 5, -1]].tolist())
    for plot, index in zip(row, (0, 1, 3, 5), strict=True):
        image(plot, 1 + basis @ iterates[index], f"{model} model, iteration {index}", **limits)
demo.save(figure, "iterations")

demo.save(runs["auto"].plot_fields(truth=true_field), "fields")
demo.save(relaxed.plot_fields(truth=true_field), "fields-paper")
shown = [f"reaction_mode_{i}" for i in (1, 8, 15, 22, 30)]
others = {name: runs[name] for name in ("theta = 10", "theta = 1")}
demo.save(runs["auto"].plot_marginals(shown, truth={"reaction": truth}, label="auto", others=others), "histograms")
demo.save(relaxed.plot_residuals(truth=exact.predicted), "intervals")
demo.record("share_in_prediction_interval", share_inside(relaxed, data))
