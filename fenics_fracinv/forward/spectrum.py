"""What a field model must know before it solves: where to factorise, and where the spectrum starts."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from ..parallel import total
from ..systems.factors import factorise
from ..systems.system import Load, System
from .experiment import Span
from .lanczos import Lanczos

_SHIFT_RATIO = 16.0  # a shift that is 4 times off doubles the terms at worst, and halves the recurrences at least
_FREQUENCY_RATIO = 100.0  # bounds that loss for samples whose orders are higher than the equation's
_LANCZOS_STEPS = 10  # the start is positive, like the slowest mode, so these find that mode to a per cent ...
_MARGIN = 1.02  # ... and this covers the rest


def sharing_a_shift(spans: Sequence[Span], shifts: Sequence[float]) -> list[list[Span]]:
    """Groups of spans that one factorisation and one recurrence serve. `shifts` are the best for each alone."""
    groups: list[list[Span]] = []
    lowest = 0.0
    for shift, span in sorted(zip(shifts, spans, strict=True), key=lambda pair: pair[1].window.frequency):
        slowest = groups[-1][0].window.frequency if groups else -1.0
        if shift <= _SHIFT_RATIO * lowest and span.window.frequency <= _FREQUENCY_RATIO * slowest:
            groups[-1].append(span)
        else:
            groups.append([span])
            lowest = shift
    return groups


def examine(system: System, loads: Sequence[Load], shift: float) -> tuple[float, float]:
    """A lower bound on the spectrum of the reference diffusion, and the share of a flux that round-off spoils."""
    volumes = system.skeleton.volumes[:, None]
    resistivity = 1 / system.diffusivity[:, None]
    factor = factorise(system.skeleton, system.conductance(resistivity), shift * volumes, refine=False)
    theta = Lanczos(system, lambda: factor, resistivity, Load(volumes)).largest_theta(_LANCZOS_STEPS)
    loss = 0.0
    for load in loads:
        factor.refine = False
        plain = factor.solve(load).flows
        factor.refine = True
        refined = factor.solve(load).flows
        error, size = (
            total(system.grid.comm, np.abs(flows).max(initial=0), MPI.MAX) for flows in (plain - refined, refined)
        )
        loss = max(loss, error / max(size, 1e-300))
    return max(0.0, 1 / (_MARGIN * theta) - shift), loss
