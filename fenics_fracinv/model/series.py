"""What the rows of one file, or of one call of `Observations`, have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from ..errors import InputError, finite, located, positive
from .expressions import Expression

READING = "value"
"""The name by which a noise expression calls the reading."""

type Setting = float | str
"""A number, or an expression."""


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """How a series is read: reading = offset + gain * response + error. None is what was not stated."""

    noise: str | None = None
    """Only an expression. Numbers are kept with the rows."""
    offset: Setting | None = None
    gain: Setting | None = None
    correlation_time: Setting | None = None
    degrees_of_freedom: Setting | None = None

    def __post_init__(self) -> None:
        for key, setting in self.stated().items():
            if isinstance(setting, str):
                _check_expression(key, setting)
            else:
                check = finite if key in ("offset", "gain") else positive
                object.__setattr__(self, key, check(key, setting))
        if self.gain == 0:
            raise InputError("gain must not be 0.")
        if self.correlation_time is not None and self.degrees_of_freedom is not None:
            raise InputError(
                "correlation_time and degrees_of_freedom cannot hold for one series: errors are correlated and "
                "Gaussian, or independent and Student's. Keep one, and leave out the bad rows or thin the record."
            )

    def stated(self) -> dict[str, Setting]:
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: setting for key, setting in settings.items() if setting is not None}


def _check_expression(key: str, text: str) -> None:
    with located(key):
        expression = Expression(text, None)
    if key != "noise" and READING in expression.names:
        raise InputError(f"{key} cannot depend on {READING}; only noise can. Use parameters.")
    if key in ("correlation_time", "degrees_of_freedom") and expression.variables:
        raise InputError(f"{key} holds for a whole series, so it cannot depend on {min(expression.variables)}.")


@dataclass(frozen=True, eq=False)
class Source:
    """What a reader took from a file, and what it left."""

    file: str
    columns: Mapping[str, str]
    """For each role, such as "t" or "value", the column that was taken."""
    rows: int
    """How many were taken."""
    dated: bool
    left_out: Mapping[str, int]
    """How many rows, for each reason."""
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Series:
    """Two series are the same only if they are one object, so that two loggers at one place stay apart."""

    instrument: Instrument
    source: Source | None = None
    names_experiment: bool = False
    """Whether the experiment was given as a key or an argument, rather than by a column."""
