"""Two fractional orders from boundary fluxes: section 4.1 of the paper."""

import numpy as np
from common import NOISE, STEP, TWIN, Demo, grid, image, moments, share_inside, verdict
from media import boundary_sensors, centres, channels, midpoints, square

import fenics_fracinv as fi

demo = Demo("orders", __doc__)
cells = 40 if demo.quick else 80
truth = {"order_1": 0.3, "order_2": 0.6}
problem = fi.Problem(
    square(cells),
    orders=[0.3, 0.6],
    weights=[0.2, 0.8],
    diffusivity=channels,
    reaction=1.0,
    source=10.0,
    boundary={"all": fi.Value(1.0)},
    step=STEP,
)
exact = fi.solve(problem, boundary_sensors("lr", midpoints(cells)[cells // 8 : -cells // 8], [0.4, 1.0]))
data = exact.simulate(noise=NOISE, seed=0)
unknowns = dict.fromkeys(truth, fi.Arctan(hyperprior=fi.Gamma(1.0, 1.0)))


def run(basis: int | None, **options: object) -> fi.Posterior:
    """The paper's route, around the mode that holds the truth."""
    coarse = fi.GMsFEM(coarse_cells=[cells // 10] * 2, basis=basis, correct=False) if basis else "none"
    options = {"method": "implicit", "samples": demo.samples, "start": truth} | options
    return fi.invert(problem, data, unknowns=unknowns, ignore=TWIN, reduction=coarse, **options)


by_basis = {basis: run(basis) for basis in (1, 2, 3, 4, 6, 8, 10)}
divergence = {basis: posterior.info["model"]["kl_divergence"] for basis, posterior in by_basis.items()}
demo.record("kl_divergence", divergence)
for basis, posterior in {**by_basis, "fine": run(None)}.items():
    seconds = posterior.info["seconds"]
    offline = seconds.get("building the coarse model", 0.0)
    demo.record(
        f"seconds_{basis}", {"offline": offline, "online": seconds["implicit sampling"], "all": seconds["total"]}
    )

implicit = by_basis[6]
chain = run(6, method="pcn", step=0.05, chains=1, samples=demo.samples * 4 // 5)
whole = fi.invert(problem, data, unknowns=unknowns, ignore=TWIN, samples=demo.samples)
for name, posterior in (("implicit", implicit), ("pcn", chain), ("auto", whole)):
    correlation = np.corrcoef(*posterior.samples.values())[0, 1]
    demo.record(name, moments(posterior, "mean", "sd") | {"correlation": correlation} | verdict(posterior))
demo.record("pcn_chain", {key: chain.info["diagnostics"][key] for key in ("acceptance", "autocorrelation_ess")})
demo.record("modes", whole.info["modes"])
from_middle = run(6, start=dict.fromkeys(truth, 0.5)).history
demo.record("map_from_the_middle", [from_middle[name][-1] for name in truth])

figure, (left, middle, right) = grid(1, 3, 3.8, 3.1)
image(left, np.log10(channels(centres(cells))), "log10 diffusivity")
middle.semilogy(list(divergence), list(divergence.values()), "o-")
middle.set(xlabel="basis functions an edge", title="KL divergence, coarse from fine", xticks=list(divergence))
for label, posterior in (("implicit", implicit), ("pCN", chain)):
    right.plot(posterior.info["diagnostics"]["autocorrelation"]["order_1"], label=label)
right.set(xlabel="lag", title="autocorrelation of order_1")
right.legend()
demo.save(figure, "divergence")

demo.save(implicit.plot_marginals(truth=truth, label="implicit", others={"pCN": chain}), "marginals")
demo.save(whole.plot_pairs(truth=truth), "matrix")
demo.save(implicit.plot_residuals(truth=exact.predicted), "intervals")
demo.record("share_in_prediction_interval", share_inside(implicit, data))
