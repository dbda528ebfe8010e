"""A diffusivity field from boundary fluxes: the first part of the paper's section 4.2."""

import numpy as np
from common import NOISE, STEP, TWIN, Demo, field_distance, grid, share_inside, verdict
from media import centres, channels, twin

import fenics_fracinv as fi

demo = Demo("diffusivity", __doc__)
cells = 30 if demo.quick else 80
prior = fi.Field(modes=12, length=0.1, std=0.5, hyperprior=fi.Gamma(1.0, 1.0))
truth, base = np.random.default_rng(1).standard_normal(12), channels(centres(cells))
equation = {"orders": [0.3, 0.6], "reaction": 1.0, "source": 10.0, "boundary": {"all": fi.Value(1.0)}, "step": STEP}
problem, true_field, exact = twin(cells, "diffusivity", prior, truth, diffusivity=base, **equation)
data = exact.simulate(noise=NOISE, seed=0)


def run(**options: object) -> fi.Posterior:
    return fi.invert(problem, data, unknowns={"diffusivity": prior}, ignore=TWIN, samples=demo.samples, **options)


def coarse(training: int, correct: bool) -> fi.GMsFEM:
    return fi.GMsFEM(coarse_cells=[5, 5], basis=3 if demo.quick else 6, training=training, correct=correct)


reference = run(reduction="none")
paper = run(method="implicit", reduction=coarse(12, correct=False), start={})
runs = {
    "paper": paper,
    "untrained": run(method="implicit", reduction=coarse(0, correct=False)),
    "corrected": run(method="implicit", reduction=coarse(12, correct=True)),
    "fine": reference,
}
for name, posterior in runs.items():
    size, fields = np.linalg.norm(true_field - np.log(base)), posterior.fields
    relative = {
        "error": float(np.linalg.norm(fields["log_diffusivity_mean"] - true_field) / size),
        "expected_error": float(np.linalg.norm(fields["log_diffusivity_sd"]) / size),
    }
    demo.record(name, verdict(posterior) | field_distance(posterior, reference, "diffusivity") | relative)
demo.record("variance_kept", paper.info["fields"]["diffusivity"]["variance_kept"])
history = paper.history
errors = np.linalg.norm(history["diffusivity"] - truth, axis=1) / np.linalg.norm(truth)
demo.record("history", {"error": errors.tolist(), **{key: history[key].tolist() for key in ("misfit", "lambda")}})
demo.record("expected_misfit", history["expected_misfit"][0])

demo.save(reference.plot_fields(truth=true_field), "fields")
demo.save(paper.plot_fields(truth=true_field), "fields-paper")

figure, axes = grid(1, 3, 3.6, 2.7)
axes[0].plot(errors, "o-")
axes[1].semilogy(history["misfit"], "o-", label="misfit")
axes[1].semilogy(history["expected_misfit"], "k:", label="n σ²")
axes[1].legend()
axes[2].plot(history["lambda"], "o-")
for plot, title in zip(axes, ("relative error of the coefficients", "|H(v) - d|²", "λ"), strict=True):
    plot.set(title=title, xlabel="iteration")
    plot.locator_params("x", integer=True)
demo.save(figure, "history")
demo.save(paper.plot_residuals(truth=exact.predicted), "intervals")
demo.record("share_in_prediction_interval", share_inside(paper, data))
