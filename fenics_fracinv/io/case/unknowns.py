"""The section [unknowns]."""

import dataclasses
from typing import Any

from ...errors import InputError, located, suggest
from ...priors.specs import Arctan, Field, Gamma, LogNormal, Normal, Prior, Uniform
from .schema import require_keys

_PRIORS = {"uniform": Uniform, "lognormal": LogNormal, "normal": Normal, "arctan": Arctan, "field": Field}


def _build(kind: Any, table: Any, place: str) -> Any:
    """A prior from a table of its arguments."""
    fields = [f for f in dataclasses.fields(kind) if f.name != "size"]  # an unknown of the equation is one number
    require_keys(table, [f.name for f in fields], [f.name for f in fields if f.default is dataclasses.MISSING], place)
    if "hyperprior" in table:
        table = table | {"hyperprior": _build(Gamma, table["hyperprior"], f"{place}.hyperprior")}
    with located(place):
        return kind(**table)


def unknowns_of(table: dict[str, Any], prefix: str = "") -> dict[str, Prior]:
    unknowns: dict[str, Prior] = {}
    for name, entry in table.items():
        place = f"unknowns.{prefix}{name}"
        if isinstance(entry, dict) and entry and not prefix and all(isinstance(v, dict) for v in entry.values()):
            unknowns |= unknowns_of(entry, f"{name}.")
        elif not isinstance(entry, dict) or "prior" not in entry:
            raise InputError(f'{place} needs the key prior, like {{ prior = "uniform", low = 0.0, high = 1.0 }}.')
        elif str(entry["prior"]) not in _PRIORS:
            raise InputError(f"{place}: unknown prior {entry['prior']!r}. {suggest(entry['prior'], _PRIORS)}")
        else:
            arguments = {key: value for key, value in entry.items() if key != "prior"}
            unknowns[prefix + name] = _build(_PRIORS[entry["prior"]], arguments, place)
    return unknowns
