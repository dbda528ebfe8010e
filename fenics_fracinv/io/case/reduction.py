"""The section [reduction]."""

from pathlib import Path
from typing import Any

from ...errors import InputError, located, suggest
from ...reduction.options import GMsFEM
from .schema import Section, validate


class Reduction(Section):
    method: str = "auto"
    coarse_cells: list[int] | None = None
    basis: int = 6
    degree: int = 0
    training: int = 0
    correct: bool = True
    file: str | None = None


def reduction_of(table: dict[str, Any], folder: Path) -> GMsFEM | str:
    options = validate(Reduction, table, "reduction").given()
    method, methods = options.pop("method", None), ("auto", "none", "gmsfem")
    with located("reduction"):
        if method is None and options:
            raise InputError(f'{next(iter(options))} has no effect without a method. Add method = "gmsfem".')
        if method not in (None, *methods):
            raise InputError(f"unknown method {method!r}. {suggest(method, methods)}")
        if "file" in options:
            options["file"] = folder / options["file"]
        coarse = GMsFEM(**options)
    return coarse if method == "gmsfem" else method or "auto"
