"""Where, when and what is measured."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..limits import check_limit

KINDS = ("flux", "value")


class Observations:
    """A row for each measurement. Anything given once holds for all rows.

    Args:
        kind: "flux", the outward flux on the boundary, or "value", which is u.
        t: times after the start.
        points: (rows, dimension) places; on a radial mesh, radii.
        values: what was measured. `solve` does without.
        noise: standard deviations of the measurements.
    """

    def __init__(
        self, *, kind: str | Sequence[str], t: Any, points: Any, values: Any = None, noise: Any = None
    ) -> None:
        self._origins: Sequence[str] | None = None
        self._notes: Mapping[str, Sequence[str]] = {}  # further columns of the user's file
        self._assign(kind, t, points, values, noise)

    @classmethod
    def _from_rows(cls, origins: Sequence[str], notes: Mapping[str, Sequence[str]], *columns: Any) -> "Observations":
        self = cls.__new__(cls)
        self._origins, self._notes = origins, notes
        self._assign(*columns)
        return self

    def _assign(self, kind: Any, t: Any, points: Any, values: Any, noise: Any) -> None:
        given = {"t": t, "points": points, "values": values, "noise": noise}
        columns = {"kind": np.atleast_1d(np.asarray(kind, dtype=str))}
        for name, column in given.items():
            try:
                if column is not None or name in ("t", "points"):
                    columns[name] = np.array(column, dtype=float, ndmin=2 if name == "points" else 1)
            except (TypeError, ValueError):
                raise InputError(f"the observations' {name} must be an array of numbers.") from None
        if columns["points"].ndim > 2 or not 1 <= columns["points"].shape[1] <= 3:
            raise InputError(f"points must have the shape (rows, dimension), not {columns['points'].shape}.")
        count = max(len(column) for column in columns.values())
        check_limit("observations", count)
        for name, column in columns.items():
            if len(column) not in (1, count) or (column.ndim > 1 and name != "points"):
                raise InputError(f"the observations have {count} rows, but {name} has the shape {column.shape}.")
            columns[name] = np.broadcast_to(column, (count, *column.shape[1:]))  # which is read-only too
        self.kind, self.t, self.points = columns["kind"], columns["t"], columns["points"]
        self.values, self.noise = columns.get("values"), columns.get("noise")
        self._validate()

    def _validate(self) -> None:
        if (wrong := np.flatnonzero(~np.isin(self.kind, KINDS))).size:
            kind = str(self.kind[wrong[0]])
            raise InputError(f"{self._origin(wrong[0])}: unknown kind {kind!r}. {suggest(kind, KINDS)}")
        for name, column in (("t", self.t), ("a coordinate", self.points), ("value", self.values)):
            if column is not None:
                self._require(
                    np.isfinite(column).reshape(len(self), -1).all(axis=1),
                    f"{name} is missing or not finite.",
                )
        self._require(self.t > 0, "t must be positive. Remove the row: at t = 0 the initial data hold.")
        if self.noise is not None:
            self._require(np.isfinite(self.noise) & (self.noise > 0), "noise must be a positive number.")

    def _require(self, holds: Array, complaint: str) -> None:
        if not holds.all():
            raise InputError(f"{self._origin(int(np.argmin(holds)))}: {complaint}")

    def _origin(self, row: int) -> str:
        return self._origins[row] if self._origins else f"observation {row + 1}"

    def _with(self, values: Any, noise: Any) -> "Observations":
        other = copy.copy(self)
        other._assign(self.kind, self.t, self.points, values, noise)
        return other

    def _columns(self) -> dict[str, Array]:
        """The rows as a table, in the layout that `read_observations` takes."""
        columns = {"kind": self.kind, "t": self.t, **dict(zip("xyz", self.points.T, strict=False))}
        columns |= {name: part for name, part in (("value", self.values), ("noise", self.noise)) if part is not None}
        return columns | {name: np.array(texts, dtype=str) for name, texts in self._notes.items()}

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} rows from t = {self.t.min():g} to {self.t.max():g}>"

    def __add__(self, other: "Observations") -> "Observations":
        """The rows of both."""
        parts, columns = (self, other), []
        for name in ("kind", "t", "points", "values", "noise"):
            first, second = (getattr(part, name) for part in parts)
            if np.shape(first)[1:] != np.shape(second)[1:] or (first is None) != (second is None):
                raise InputError(f"{self._origin(0)} and {other._origin(0)} must give their {name} alike.")
            columns.append(None if first is None else np.concatenate([first, second]))
        origins = [part._origin(row) for part in parts for row in range(len(part))]
        names = {**self._notes, **other._notes}
        notes = {n: [text for part in parts for text in part._notes.get(n, [""] * len(part))] for n in names}
        return Observations._from_rows(origins if self._origins and other._origins else [], notes, *columns)


def from_rows(origins: Sequence[str], notes: Mapping[str, Sequence[str]], *columns: Any) -> Observations:
    return Observations._from_rows(origins, notes, *columns)


def origin(observations: Observations, row: int) -> str:
    """Where a row came from, for a message."""
    return observations._origin(row)


def require_rows(observations: Observations, holds: Array, complaint: str) -> None:
    observations._require(holds, complaint)


def with_values(observations: Observations, values: Any, noise: Any) -> Observations:
    return observations._with(values, noise)


def table_of(observations: Observations) -> dict[str, Array]:
    return observations._columns()
