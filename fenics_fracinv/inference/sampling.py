"""Which sampler runs. "auto" takes the cheapest step first."""

import numpy as np

from ..arrays import Array
from .adaptive import adaptive_implicit
from .draws import Draws
from .implicit import implicit, lmap
from .landscape import Landscape
from .pcn import pcn
from .regularised import Estimate, find_map
from .settings import Settings
from .smc import smc
from .steering import Steering
from .target import Target


def sample(
    target: Target, landscape: Landscape, settings: Settings, start: Array | None, rng: np.random.Generator
) -> tuple[Draws, Estimate | None]:
    """The draws, and the MAP point if the method has one. `start` replaces the best mode."""
    stage, effort = target.evaluator.progress.stage, target.effort
    if settings.method in ("auto", "smc"):
        proposal, least = landscape.cover, settings.samples or 0
        steering = Steering(target)
        if settings.method == "auto":
            with stage("implicit sampling from a mixture"):
                wanted = settings.target_ess or effort.weight_ess
                draws, proposal, good = adaptive_implicit(steering, proposal, wanted, least, rng)
            if good or target.evaluator.left <= 0:
                return draws, None
        with stage("tempered sequential Monte Carlo"):
            wanted = settings.target_ess or effort.chain_ess
            return smc(steering, proposal, landscape.modes, wanted, least, rng), None

    with stage("finding the MAP point"):
        first = landscape.modes.centres[0] if start is None else start
        estimate = find_map(target, first, tolerance=effort.map_tolerance)
    count = settings.count
    if settings.method == "pcn":
        with stage("pCN", count + count // 4):
            starts = np.repeat(estimate.point[None], settings.chains or 8, axis=0)
            return pcn(target, starts, count, landscape.cover, rng, step=settings.step), estimate
    if settings.method == "lmap":
        with stage("LMAP", count):
            return lmap(target, estimate, count, rng), estimate
    with stage("implicit sampling", count):
        return implicit(
            target, estimate, count, rng, theta=settings.theta or 1.0, target_ess=settings.target_ess
        ), estimate
