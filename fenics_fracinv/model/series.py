"""What the rows of one file, or of one call of `Observations`, have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Source:
    """What a reader took from a file, and what it left."""

    file: str
    columns: Mapping[str, str]
    """For each role, such as "t" or "value", the column that was taken."""
    rows: int
    """How many were taken."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many rows, for each reason."""
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Series:
    """Two series are the same only if they are one object, so that two loggers at one place stay apart."""

    source: Source | None = None
    names_experiment: bool = False
    """Whether the experiment was given as a key or an argument, rather than by a column."""
