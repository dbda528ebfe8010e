"""What emcee would achieve if it drove the baseline.

Its chain does not depend on which solver gives the likelihood. So it runs here on `fi.Model`, which counts its
solves for an effective sample, and that count is priced at the baseline's time.
"""

from pathlib import Path

import numpy as np

import fenics_fracinv as fi

_BALL = 0.1  # the walkers' first spread, in posterior deviations


def solves_per_draw(path: Path, solves: int) -> tuple[float, bool]:
    """The count for a case file, and whether the chain was long enough to measure it. If not, the count is higher.

    The walkers start around the best of our own draws, and the burn-in is not charged: both favour emcee.
    """
    case = fi.load_case(path)
    import emcee  # it imports h5py, which must not follow DOLFINx unless the package has seen to it

    model = fi.Model(case.problem, case.observations, unknowns=case.unknowns)
    posterior = fi.invert(case.problem, case.observations, unknowns=case.unknowns, **case.options)
    draws = np.column_stack([posterior.samples[name] for name in case.unknowns])
    draws = draws[:: len(draws) // 400 + 1]
    best = draws[model.log_posterior(draws).argmax()]

    size = len(model.names)
    walkers = 16 * (size // 8 + 1) if size < 30 else 80
    others = draws[np.random.default_rng(0).choice(len(draws), walkers, replace=False)]
    state = emcee.State(best + _BALL * (others - best), random_state=np.random.RandomState(0).get_state())
    sampler = emcee.EnsembleSampler(walkers, size, model.log_posterior, vectorize=True)
    steps = solves // walkers
    sampler.run_mcmc(state, steps)
    time = sampler.get_autocorr_time(discard=steps // 5, tol=0).max()
    return float(time), bool(0.8 * steps > 50 * time)
