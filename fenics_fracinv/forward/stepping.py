"""Plain L1 stepping of the whole system: the general fallback, and the check on the fast path."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array
from ..fractional.history import History
from ..fractional.l1 import bracket, l1_weights
from ..systems.factors import factorise
from ..systems.system import Load, State, System


def step_through(
    system: System,
    orders: Array,
    weights: Array,
    step: float,
    load_at: Callable[[float], Load],
    initial: Array,
    times: Array,
) -> Iterator[State]:
    """The state at each of the increasing `times`. `load_at` and `initial` are fine."""
    before, after, share = bracket(times, step)
    kernel = l1_weights(orders, weights, step, int(after[-1]))
    volumes = system.skeleton.volumes[:, None]
    diagonal = system.integrate(system.reaction[:, None]) + kernel[0] * volumes
    factor = factorise(system.skeleton, system.conductance(1 / system.diffusivity[:, None]), diagonal)
    history = History(kernel, len(volumes))
    values = system.integrate(initial[:, None]) / volumes
    previous = None
    for n in range(1, len(kernel) + 1):
        memory = Load(volumes * (kernel[0] * values - history.current()[:, None]))
        state = factor.solve(system.restrict(load_at(n * step)) + memory)
        history.append((state.values - values)[:, 0])
        for index in range(*np.searchsorted(after, [n, n + 1])):
            if before[index] == n or previous is None:
                yield state
            else:
                late, early = share[index], 1 - share[index]
                yield State(early * previous.values + late * state.values, early * previous.flows + late * state.flows)
        values, previous = state.values, state
