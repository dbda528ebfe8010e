"""The section [sampling]."""

from typing import Any

from ...errors import located
from ...inference.settings import Settings
from .schema import Section, validate


class Sampling(Section):
    method: str = "auto"
    samples: int | None = None
    seed: int = 0
    theta: float | None = None
    target_ess: float | None = None
    step: float | None = None
    chains: int | None = None
    start: dict[str, float] | None = None
    budget: int | None = None


def sampling_of(table: dict[str, Any]) -> dict[str, Any]:
    options = validate(Sampling, table, "sampling").given()
    with located("sampling"):
        Settings(**options)
    return options
