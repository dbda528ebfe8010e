"""Where, when and what is measured. Other modules use the public attributes and the functions at the end."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, SetupError, suggest
from .rows import COLUMNS, aligned, stacked
from .series import Instrument, Series, Setting

if TYPE_CHECKING:
    import pandas

KINDS = ("flux", "value", "level", "total_flux", "cumulative", "mean")


class Observations:
    """A row for each measurement. Anything given once holds for all rows.

    Args:
        kind: "value" (u), "flux" (outward, on the boundary), "level" (of a side's reservoir), "total_flux" (through a
            whole side), "cumulative" (its integral over time) or "mean" (of u over a region).
        t: times after the start. `inf` reads the steady state.
        points: (rows, dimension) places; on a radial mesh, radii.
        values: what was measured. `solve` does without.
        noise: standard deviations of the measurements, or an expression in parameters, t and `value`, the reading.
        experiment: the name of the problem's experiment that a row belongs to.
        offset, gain: reading = offset + gain * model. Each is a number, or an expression in parameters and t.
        correlation_time: one sensor's errors have the correlation exp(-abs(dt) / correlation_time).
        degrees_of_freedom: errors follow Student's t, with `noise` as its scale.

    `a + b` joins series that differ in these. The attribute `noise` is NaN on rows that have no number for it, and
    None if none has.
    """

    kind: Array
    t: Array
    points: Array
    values: Array | None
    noise: Array | None
    experiment: Array | None

    def __init__(
        self,
        *,
        kind: str | Sequence[str],
        t: ArrayLike,
        points: ArrayLike,
        values: ArrayLike | None = None,
        noise: ArrayLike | None = None,
        experiment: str | Sequence[str] | None = None,
        offset: Setting | None = None,
        gain: Setting | None = None,
        correlation_time: Setting | None = None,
        degrees_of_freedom: Setting | None = None,
    ) -> None:
        instrument = Instrument(
            noise=noise if isinstance(noise, str) else None,
            offset=offset,
            gain=gain,
            correlation_time=correlation_time,
            degrees_of_freedom=degrees_of_freedom,
        )
        columns = {"kind": kind, "t": t, "points": points, "values": values, "experiment": experiment}
        columns["noise"] = None if isinstance(noise, str) else noise
        self._fill(columns, Series(instrument, names_experiment=experiment is not None))

    def _fill(
        self,
        columns: Mapping[str, Any],
        series: Series,
        lines: Array | None = None,
        notes: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        vars(self).update(aligned(columns))
        self._series: tuple[Series, ...] = (series,)
        self._series_of_row = np.zeros(len(self), dtype=int)
        self._lines = np.zeros(len(self), dtype=int) if lines is None else lines
        self._notes = {name: np.array(texts, dtype=str) for name, texts in (notes or {}).items()}
        if series.names_experiment:
            self._notes["experiment"] = np.asarray(self.experiment)
        self._validate()
        self._validate_noise()

    def _validate(self) -> None:
        if (wrong := np.flatnonzero(~np.isin(self.kind, KINDS))).size:
            kind = str(self.kind[wrong[0]])
            raise InputError(f"{origin(self, wrong[0])}: unknown kind {kind!r}. {suggest(kind, KINDS)}")
        require_rows(self, ~np.isnan(self.t), "t is missing or not finite.")
        require_rows(self, np.isfinite(self.points).all(axis=1), "a coordinate is missing or not finite.")
        if self.values is not None:
            require_rows(self, np.isfinite(self.values), "value is missing or not finite.")
        require_rows(self, self.t > 0, "t must be positive. Remove the row: at t = 0 the initial data hold.")

    def _validate_noise(self) -> None:
        if self.noise is not None:
            require_rows(self, np.isfinite(self.noise) & (self.noise > 0), "noise must be a positive number.")

    def _replaced(self, **columns: Any) -> "Observations":
        other = copy.copy(self)
        vars(other).update(aligned({name: getattr(self, name) for name in COLUMNS} | columns))
        return other

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} rows from t = {self.t.min():g} to {self.t.max():g}>"

    def __getitem__(self, rows: int | slice | ArrayLike) -> "Observations":
        """The rows at a position, a slice, a list of positions or a mask."""
        chosen = np.atleast_1d(np.arange(len(self))[rows])  # type: ignore[index]
        if chosen.ndim != 1 or not chosen.size:
            raise InputError("that selects no rows of the observations. Give a slice, positions or a mask.")
        columns = {name: getattr(self, name) for name in COLUMNS}
        part = self._replaced(**{name: column[chosen] for name, column in columns.items() if column is not None})
        present, part._series_of_row = np.unique(self._series_of_row[chosen], return_inverse=True)
        part._series = tuple(self._series[index] for index in present)
        part._lines = self._lines[chosen]
        part._notes = {name: texts[chosen] for name, texts in self._notes.items()}
        if part.noise is not None and np.isnan(part.noise).all():
            part.noise = None
        return part

    def __add__(self, other: "Observations") -> "Observations":
        """The rows of both."""
        return joined([self, other]) if isinstance(other, Observations) else NotImplemented

    def to_dataframe(self) -> "pandas.DataFrame":
        """The rows, in the columns that `read_observations` takes from a DataFrame as from a file."""
        try:
            import pandas
        except ImportError:
            raise SetupError("to_dataframe needs pandas. Install it with: pip install pandas") from None
        return pandas.DataFrame(table_of(self))


def from_rows(
    columns: Mapping[str, Any], series: Series, lines: Array, notes: Mapping[str, Sequence[str]]
) -> Observations:
    """A reader's rows. `columns` has the attributes by name; `notes` has the user's own columns, as text."""
    observations = Observations.__new__(Observations)
    observations._fill(columns, series, lines, notes)
    return observations


def joined(parts: Sequence[Observations]) -> Observations:
    """The rows of all the parts, in their order."""
    first = parts[0]
    for part in parts:
        for name in ("points", "values"):
            ours, theirs = getattr(first, name), getattr(part, name)
            if np.shape(ours)[1:] != np.shape(theirs)[1:] or (ours is None) != (theirs is None):
                raise InputError(f"{origin(first, 0)} and {origin(part, 0)} must give their {name} alike.")
    counts = [len(part) for part in parts]
    whole = first._replaced(**{name: stacked([getattr(p, name) for p in parts], counts) for name in COLUMNS})
    whole._series = tuple(dict.fromkeys(series for part in parts for series in part._series))
    place = {series: index for index, series in enumerate(whole._series)}
    renumbered = [np.array([place[series] for series in part._series])[part._series_of_row] for part in parts]
    whole._series_of_row = np.concatenate(renumbered)
    whole._lines = np.concatenate([part._lines for part in parts])
    names = dict.fromkeys(name for part in parts for name in part._notes)
    whole._notes = {name: np.asarray(stacked([part._notes.get(name) for part in parts], counts)) for name in names}
    return whole


def origin(observations: Observations, row: int) -> str:
    """Where a row came from, for a message."""
    source = observations._series[observations._series_of_row[row]].source
    return f"observation {row + 1}" if source is None else f"{source.file}: line {observations._lines[row]}"


def require_rows(observations: Observations, holds: Array, complaint: str) -> None:
    """Refuse the first row for which `holds` (rows,) is false."""
    if not holds.all():
        raise InputError(f"{origin(observations, int(np.argmin(holds)))}: {complaint}")


def series_of(observations: Observations) -> tuple[tuple[Series, ...], Array]:
    """The series, and each row's position among them."""
    return observations._series, observations._series_of_row


def names_experiment(observations: Observations) -> bool:
    """Whether a key or an argument names an experiment. A column of that name may be the user's own."""
    return any(series.names_experiment for series in observations._series)


def with_values(observations: Observations, values: ArrayLike | None, noise: ArrayLike | None) -> Observations:
    """The same rows with other values and other noise."""
    other = observations._replaced(values=values, noise=noise)
    other._validate()
    if noise is not observations.noise:  # which may have gaps, where a series has an expression
        other._validate_noise()
    return other


def with_series(
    observations: Observations, series: Sequence[Series], series_of_row: Array, **columns: Array | None
) -> Observations:
    """The same rows, grouped into other series, and with other `columns`."""
    other = observations._replaced(**columns)
    other._series = tuple(series)
    other._series_of_row = series_of_row
    return other


def table_of(observations: Observations) -> dict[str, Array]:
    """The rows in the layout that `read_observations` takes, with the user's own columns last."""
    columns = {"kind": observations.kind, "t": observations.t, **dict(zip("xyz", observations.points.T, strict=False))}
    complete = observations.noise is not None and not np.isnan(observations.noise).any()
    measured = {"value": observations.values, "noise": observations.noise if complete else None}
    return columns | {name: column for name, column in measured.items() if column is not None} | observations._notes
