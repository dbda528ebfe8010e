"""The orders and a diffusivity field together: the second part of the paper's section 4.2."""

import numpy as np
from common import NOISE, STEP, TWIN, Demo, field_distance, moments, verdict
from media import centres, channels, twin

import fenics_fracinv as fi

demo = Demo("orders-and-diffusivity", __doc__)
cells = 20 if demo.quick else 80
hyperprior = fi.Gamma(1.0, 1.0)
prior = fi.Field(modes=12, length=0.1, std=0.5, hyperprior=hyperprior)
coefficients = np.random.default_rng(1).standard_normal(12)
problem, _, exact = twin(
    cells,
    "diffusivity",
    prior,
    coefficients,
    orders=[0.3, 0.6],
    weights=[0.2, 0.8],
    diffusivity=channels(centres(cells)),
    reaction=1.0,
    source="2 * x + 2",
    boundary={"all": fi.Value("1 + x")},
    step=STEP,
)
data = exact.simulate(noise=NOISE, seed=0)
order = fi.Arctan(hyperprior=hyperprior)
unknowns = {"order_1": order, "order_2": order, "diffusivity": prior}


def run(**options: object) -> fi.Posterior:
    coarse = fi.GMsFEM(coarse_cells=[5, 5], basis=2 if demo.quick else 6, training=12, correct=False)
    return fi.invert(
        problem, data, unknowns=unknowns, ignore=TWIN, samples=demo.samples, reduction=coarse, start={}, **options
    )


runs = {
    "theta = 1": run(method="implicit"),
    "theta = 15": run(method="implicit", theta=15),
    "LMAP": run(method="lmap"),
    "auto": fi.invert(problem, data, unknowns=unknowns, ignore=TWIN, samples=demo.samples),
}
for name, posterior in runs.items():
    distance = field_distance(posterior, runs["auto"], "diffusivity")
    demo.record(name, verdict(posterior) | moments(posterior, "mean", "sd", "skewness", "kurtosis") | distance)
    correlation = np.corrcoef(np.column_stack(list(posterior.samples.values())).T)
    largest = {
        "order_with_field": np.abs(correlation[:2, 2:]).max(),
        "field": np.abs(np.triu(correlation[2:, 2:], 1)).max(),
    }
    demo.record(f"correlations, {name}", {"orders": correlation[0, 1], **largest})
demo.record("weights_by_decade", runs["theta = 15"].info["diagnostics"]["weights_by_decade"])

truth = {"order_1": 0.3, "order_2": 0.6, "diffusivity": coefficients}
orders, relaxed = ["order_1", "order_2"], runs["theta = 15"]
shown = [*orders, *(f"diffusivity_mode_{i}" for i in (1, 7, 12))]
others = {name: runs[name] for name in ("theta = 15", "theta = 1")}
demo.save(runs["auto"].plot_marginals(shown, truth=truth, label="auto", others=others), "histograms")
others = {name: runs[name] for name in ("theta = 15", "LMAP")}
demo.save(runs["auto"].plot_marginals(orders, truth=truth, label="auto", others=others), "orders")
demo.save(relaxed.plot_pairs([*orders, *(f"diffusivity_mode_{i}" for i in range(1, 12, 2))], truth=truth), "matrix")
