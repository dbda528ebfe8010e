"""What tells one inversion's inputs from another's."""

from collections.abc import Mapping
from dataclasses import replace

from ..digest import digest
from ..inference.settings import Settings
from ..io.identity import Identity
from ..model.discrete import Discrete
from ..model.measurement import noise_inputs
from ..model.observations import table_of
from ..priors.specs import Prior
from ..reduction.options import GMsFEM


def identify(discrete: Discrete, priors: Mapping[str, Prior], reduction: GMsFEM | str, settings: Settings) -> Identity:
    """Stands for all the inputs but the loads, which a prediction stands for."""
    problem, gather = discrete.statement, discrete.grid.gather
    arrays = [gather(part) for part in (discrete.grid.volumes, problem.diffusivity, problem.reaction)]
    reduction = replace(reduction, file=None) if isinstance(reduction, GMsFEM) else reduction
    stated = (problem.orders, problem.weights, problem.step, dict(priors), reduction)
    parts = [*arrays, *stated, *table_of(discrete.observations).values(), replace(settings, budget=None)]
    parts += noise_inputs(discrete.observations)
    return Identity.of(parts, lambda: digest(*parts))
