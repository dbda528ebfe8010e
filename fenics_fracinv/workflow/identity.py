"""What tells one inversion's inputs from another's."""

from collections.abc import Mapping
from dataclasses import replace

from ..arrays import Array
from ..digest import digest
from ..inference.settings import Settings
from ..io.identity import Identity
from ..model.description import further_inputs
from ..model.discrete import Discrete
from ..model.measurement import noise_inputs
from ..model.observations import table_of
from ..model.problem import Problem, statement_of
from ..model.statement import Statement
from ..priors.specs import Prior
from ..reduction.options import GMsFEM
from ..results.posterior import Posterior, groups_of


def _parts(
    statement: Statement,
    table: Mapping[str, Array],
    priors: Mapping[str, Prior],
    reduction: GMsFEM | str,
    settings: Settings,
) -> list[object]:
    """In the order in which format 1 hashed them."""
    grid = statement.domain.grid
    arrays = [grid.gather(part) for part in (grid.volumes, statement.diffusivity, statement.reaction)]
    reduction = replace(reduction, file=None) if isinstance(reduction, GMsFEM) else reduction
    stated = (statement.orders, statement.weights, statement.step, dict(priors), reduction)
    return [*arrays, *stated, *table.values(), replace(settings, budget=None)]


def identify(discrete: Discrete, priors: Mapping[str, Prior], reduction: GMsFEM | str, settings: Settings) -> Identity:
    """Stands for all the inputs but the loads, which a prediction stands for."""
    parts = _parts(discrete.statement, table_of(discrete.observations), priors, reduction, settings)
    parts += noise_inputs(discrete.observations)
    parts += further_inputs(discrete.statement)
    return Identity.of(parts, lambda: digest(*parts))


def is_run_of_format_1(
    posterior: Posterior,
    problem: Problem,
    priors: Mapping[str, Prior],
    reduction: GMsFEM | str = "auto",
    settings: Settings | None = None,
) -> bool:
    """Whether these inputs, under any loads, gave results of format 1. The settings are by default those it names."""
    info = posterior.info
    settings = settings or Settings(method=info["method"], seed=info["seed"])
    parts = _parts(statement_of(problem), groups_of(posterior)["observed_data"], priors, reduction, settings)
    return digest(*parts) == info["inputs"]["digest"]
