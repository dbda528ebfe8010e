"""From a Problem's arguments to its Statement, with every check."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, located, positive
from ..fem.domain import Domain
from .boundary import Boundary
from .coefficients import Places
from .conditions import Experiment
from .loads import Loads
from .parameters import Parameters
from .quantities import Quantity
from .statement import Statement
from .terms import check_terms, terms_on
from .velocity import by_axis, carried_by, check_velocity


def stated_on(domain: Domain, given: Mapping[str, Any]) -> Statement:
    parameters = Parameters(given["parameters"])
    step = None if given["step"] is None else positive("step", given["step"])
    cells = Places.cells(domain, parameters)
    terms = terms_on(cells, *check_terms(given["orders"], given["weights"], given["tempering"]))
    with located("diffusivity"):
        diffusivity = _positive(given["diffusivity"], cells)
    with located("reaction"):
        reaction = Quantity.of(given["reaction"], cells)
        q = reaction.stated
        cells.require(q >= 0, lambda i: f"must not be negative, but is {q[i]:g} in the cell at {{where}}.")
    with located("anisotropy"):
        axes = [] if given["anisotropy"] is None else by_axis(given["anisotropy"], domain.grid.dimension)
        anisotropy = tuple(_positive(axis, cells) for axis in axes)
    with located("velocity"):
        carried = None if given["velocity"] is None else carried_by(given["velocity"], domain, parameters)
    experiments = _experiments(domain, parameters, given)
    statement = Statement(
        domain=domain,
        terms=terms,
        step=step,
        coefficients={"diffusivity": diffusivity, "reaction": reaction},
        anisotropy=anisotropy,
        carried=carried,
        experiments=experiments,
        parameters=parameters.values,
        mentioned=frozenset(parameters.used),
        expressions=tuple(parameters.texts),
        arguments=given,
    )
    statement.settle()
    if step is not None and any(statement.tempering):
        raise InputError("tempering does not work with a time step. Remove the step.")
    if carried is not None:
        with located("velocity"):
            check_velocity(statement, statement.diffusivity, carried.stated)
    return statement


def _positive(value: Any, cells: Places) -> Quantity:
    quantity = Quantity.of(value, cells)
    k = quantity.stated
    cells.require(k > 0, lambda i: f"must be positive, but is {k[i]:g} in the cell at {{where}}.")
    return quantity


def _experiments(domain: Domain, parameters: Parameters, given: Mapping[str, Any]) -> dict[str, Loads]:
    def loads(experiment: Experiment) -> Loads:
        sides = given["boundary"]
        if experiment.boundary is not None:
            is_table = isinstance(sides, Mapping) and isinstance(experiment.boundary, Mapping)
            sides = {**sides, **experiment.boundary} if is_table else None
        own = {key: getattr(experiment, key) for key in ("source", "wells", "initial")}
        chosen = {key: given[key] if value is None else value for key, value in own.items()}
        return Loads(domain, parameters, Boundary(domain, sides, parameters), **chosen)

    if not isinstance(given["experiments"], Mapping | None):
        raise InputError("experiments must map names to experiments, like {'first': Experiment(wells=[...])}.")
    stated: dict[str, Loads] = {}
    for name, experiment in (given["experiments"] or {}).items():
        with located(f"experiments.{name}"):
            if not (isinstance(name, str) and name and isinstance(experiment, Experiment)):
                raise InputError("must be an Experiment, under a name that is text.")
            stated[name] = loads(experiment)
            first = next(iter(stated))
            if not stated[name].boundary.agrees_with(stated[first].boundary):
                raise InputError(
                    f"its boundary differs from that of {first!r} in a kind of condition, a storage or a resistance, "
                    "which is not supported. Experiments may differ in values, fluxes and initial levels."
                )
    return stated or {"": loads(Experiment())}
