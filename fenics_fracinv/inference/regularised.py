"""The paper's two routes to the MAP point, which are one iteration with different weights.

Each step solves (J' J / sigma² + diag(p)) h = J' r / sigma² - p c, and is shortened until the functional
falls. In augmented Tikhonov p is the precision lambda, updated from its hyperprior. In the iteratively
reweighted method p is rate / sqrt(c² + eps), which minimises misfit / (2 sigma²) + rate |c|_1.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import SolveError
from ..priors.laws import Laplace
from .optimise import maximise
from .target import Quadratic, Target

_SMOOTHINGS = (1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4)  # rate sqrt(eps); a small one at once would pin c at 0
_LAST_SMOOTHING = 1e-5


@dataclass(frozen=True, eq=False)
class Estimate:
    point: Array
    precision: Array
    iterates: Array
    """(iterations, d), from the start to `point`."""
    lambdas: Array
    """At each iterate, the precision of the first hierarchical block, the Laplace rate, or 1."""


def find_map(target: Target, start: Array, *, tolerance: float = 1e-8, iterations: int = 150) -> Estimate:
    target, iterates = replace(target, prior=target.prior.with_best_lambda()), [start]

    def record(points: Array, _: Quadratic | None = None) -> None:
        if not np.array_equal(points[0], iterates[-1]):
            iterates.append(points[0].copy())

    laws = target.prior.laws
    sparse = any(isinstance(law, Laplace) for law in laws)
    for smoothing, count in [*((s, 3) for s in _SMOOTHINGS if sparse), (_LAST_SMOOTHING, iterations)]:
        functions = partial(target.smooth, smoothing=smoothing), partial(target.quadratic, smoothing=smoothing)
        record(maximise(*functions, iterates[-1][None], iterations=count, tolerance=tolerance, watch=record)[0])
    local, path = target.quadratic(iterates[-1][None]), np.array(iterates)
    if not np.isfinite(local.value[0]):
        raise SolveError("the model fails at the start of the search for the MAP point.")
    lambdas = np.ones(len(path))
    for law, columns in reversed(laws.items()):
        lambdas[:] = law.rate if isinstance(law, Laplace) else law.precision(path[:, columns], 0.0)[:, 0]
    return Estimate(path[-1], local.precision[0], path, lambdas)
