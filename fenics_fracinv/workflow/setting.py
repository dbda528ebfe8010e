"""What a posterior's draws are conditional on, and whether another problem shares it."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.identity import Identity
from ..model.discrete import Discrete
from ..model.measurement import noise_inputs
from ..model.problem import Statement
from ..model.unknowns import Unknowns
from ..priors.specs import PRIORS, Field, Gamma, Prior
from ..results.posterior import Posterior

_MAKERS = {maker.__name__: maker for maker in (*PRIORS, Gamma)}
_SAME_PLACE = 1e-9  # relative to the mesh's size
_SAME_FIELD = 1e-5  # in the logarithm of a coefficient


def _mesh(statement: Statement) -> Identity:
    grid = statement.domain.grid
    return Identity.of([grid.gather(grid.volumes), grid.gather(grid.centres)])


def _medium(statement: Statement, priors: Mapping[str, Prior]) -> dict[str, Identity]:
    """The steady coefficients, less what the unknowns replace or move."""
    grid = statement.domain.grid
    quantities = {**statement.coefficients, **statement.terms.named()}
    quantities |= {f"anisotropy along {axis}": part for axis, part in zip("xyz", statement.anisotropy, strict=False)}
    on_facets = {"velocity": statement.carried, "resistance": statement.boundary.skin}
    quantities |= {name: part for name, part in on_facets.items() if part is not None}
    replaced = {name.partition(".")[0] for name, prior in priors.items() if not isinstance(prior, Field)}
    medium = {}
    for name, quantity in quantities.items():
        if name not in replaced:
            values = quantity.given(priors.keys()).fixed.reshape(-1, grid.facets.shape[1] if name in on_facets else 1)
            medium[name] = Identity.of([grid.gather(np.sort(values, axis=1))])  # facets come in the ranks' own order
    return medium


def setting_of(discrete: Discrete, priors: Mapping[str, Prior]) -> dict[str, Any]:
    """The entry `setting` of summary.json. Every rank of the grid must call this."""
    return {
        "cells": discrete.grid.cell_count,
        "mesh": _mesh(discrete.statement).record(),
        "medium": {name: part.record() for name, part in _medium(discrete.statement, priors).items()},
        "plain_noise": not noise_inputs(discrete.observations),
    }


def _made(node: ast.expr) -> Any:
    """The value of a prior's repr. Nothing is run but the priors' own constructors."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):  # such as np.float64(0.5)
        return ast.literal_eval(node.args[0])
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return _MAKERS[node.func.id](**{str(keyword.arg): _made(keyword.value) for keyword in node.keywords})
    return ast.literal_eval(node)


def stored_priors(posterior: Posterior) -> dict[str, Prior]:
    priors = {}
    for name, text in posterior.info["priors"].items():
        with suppress(SyntaxError, ValueError, KeyError, TypeError, IndexError):
            priors[name] = _made(ast.parse(text, mode="eval").body)
        if not isinstance(priors.get(name), PRIORS):
            raise InputError(
                f"the prior of {name} cannot be read back from {text!r}. If it holds a Python function, predict from "
                "the posterior that `invert` returned, or state it as an expression."
            )
    return priors


def check_unknowns(stated: Mapping[str, Prior], priors: Mapping[str, Prior]) -> None:
    remedy = "Use the case of that run, and change only its loads."
    if set(stated) != set(priors):
        ours, theirs = ", ".join(stated) or "none", ", ".join(priors)
        raise InputError(f"the case's unknowns ({ours}) are not those of the results ({theirs}). {remedy}")
    for name, prior in priors.items():
        if stated[name] != prior:
            raise InputError(f"unknowns.{name} is {stated[name]}, but the results have {prior}. {remedy}")


def _other_mesh(cells: int, statement: Statement) -> InputError:
    count = statement.domain.grid.cell_count
    how = f"has {count:,} cells, not {cells:,}" if count != cells else "has other cells"
    return InputError(f"the mesh is not that of the results: it {how}. Use the mesh of that run.")


def check_mesh(posterior: Posterior, statement: Statement) -> bool:
    """Refuse another mesh. False if the results cannot tell, as those of format 1 without a field."""
    grid = statement.domain.grid
    if setting := posterior.info.get("setting"):
        if not _mesh(statement).matches(setting["mesh"]):
            raise _other_mesh(setting["cells"], statement)
        return True
    if not posterior.fields:
        return False
    kept = np.column_stack([posterior.fields[axis] for axis in "xyz" if axis in posterior.fields])
    centres = grid.gather(grid.centres)
    if kept.shape != centres.shape or np.abs(kept - centres).max() > _SAME_PLACE * np.abs(grid.bounds).max():
        raise _other_mesh(len(kept), statement)
    return True


def changed_medium(posterior: Posterior, statement: Statement, priors: Mapping[str, Prior]) -> list[str]:
    """The names of the known coefficients and terms that are not those of the run."""
    if "setting" not in posterior.info:
        return []
    kept, ours = posterior.info["setting"]["medium"], _medium(statement, priors)
    return [name for name in kept | ours if name not in kept or name not in ours or not ours[name].matches(kept[name])]


def check_fields(posterior: Posterior, statement: Statement, unknowns: Unknowns, weighted: Array) -> None:
    """The `weighted` draws must give the stored mean of each field, or their coefficients mean something else here."""
    alive = posterior.weights > 1e-14
    for name in unknowns.expansions:
        part = getattr(unknowns.map, name)
        mean = np.log(part.base) + part.basis @ (posterior.weights[alive] @ part.exponents(weighted[alive]))
        if np.abs(statement.domain.grid.gather(mean) - posterior.fields[f"log_{name}_mean"]).max() > _SAME_FIELD:
            raise InputError(
                f"the draws of the field do not give the {name} of the results. The field multiplies the equation's "
                f"{name}, so give the one of that run."
            )
