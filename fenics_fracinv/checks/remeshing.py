"""What another mesh would do to the best point."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..fem.domain import Domain, is_form
from ..fem.refinement import Remeshed
from ..model.discrete import Discrete
from ..model.problem import Problem
from ..model.statement import Statement
from .fit import Fit, Unchecked

_COEFFICIENTS = ("diffusivity", "reaction", "source", "initial")
_LISTS_OF_COEFFICIENTS = ("orders", "weights", "tempering", "anisotropy", "velocity")


def shift_on(fit: Fit, remesh: Callable[[], Remeshed], failure: str) -> tuple[str, float]:
    """The unknown that moves most on the other mesh, and how far. `failure` opens the message if that fails."""
    discrete = fit.discrete
    try:
        other = remesh()
        arguments = _arguments_on(discrete.statement, other.parents)
        problem = Problem(other.named, **arguments, distribute=discrete.grid.comm.size > 1)
        predicted = fit.predict_on(Discrete(problem, discrete.observations), other.parents)
    except Exception as error:  # a user's function may know only the points of the stated mesh
        raise Unchecked(f"{failure}, because there: {str(error).rstrip('.')}.") from None
    return fit.largest_shift(predicted - fit.predicted)


def _arguments_on(statement: Statement, parents: Array) -> dict[str, Any]:
    """Expressions and functions are evaluated anew. What is given cell by cell passes from a cell to its children."""
    arguments = dict(statement.arguments)
    lift = partial(_lifted, domain=statement.domain, parents=parents)
    for key in ("diffusivity", "reaction"):
        if is_form(arguments[key]) or isinstance(arguments[key], np.ndarray):  # these may have been changed since
            arguments[key] = statement.domain.grid.gather(getattr(statement, key))
    arguments |= {key: lift(arguments[key]) for key in _COEFFICIENTS}
    for key in _LISTS_OF_COEFFICIENTS:
        if isinstance(arguments.get(key), list | tuple):
            arguments[key] = [lift(entry) for entry in arguments[key]]
    if experiments := arguments.get("experiments"):
        arguments["experiments"] = {
            name: replace(run, source=lift(run.source), initial=lift(run.initial)) for name, run in experiments.items()
        }
    return arguments


def _lifted(value: Any, domain: Domain, parents: Array) -> Any:
    if isinstance(value, Mapping):
        return {region: _lifted(part, domain, parents) for region, part in value.items()}
    if isinstance(value, np.ndarray | list | tuple):
        return domain.cell_values(np.asarray(value))[parents]
    # Evaluating a form needs every rank of its mesh, and ranks with a copy of the grid may be at other work.
    if is_form(value) and domain.mesh.comm.size == domain.grid.comm.size:
        return domain.grid.gather(domain.on_cells(value))[parents]
    return value
