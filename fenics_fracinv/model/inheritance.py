"""Giving another table the offsets, gains and noise of a case's observations."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .observations import Observations, origin, series_of, with_series
from .series import Instrument


def _same_rows(table: Observations, stated: Observations) -> bool:
    return all(np.array_equal(getattr(table, name), getattr(stated, name)) for name in ("kind", "t", "points"))


def _sensor_numbers(table: Observations, stated: Observations, by_experiment: bool) -> tuple[Array, Array]:
    """A number for each row of either, which is the same for the same sensor."""
    parts = (table, stated)
    points = np.concatenate([np.pad(part.points, ((0, 0), (0, 3 - part.points.shape[1]))) for part in parts])
    keys = [np.concatenate([part.kind for part in parts]), *points.T]
    if by_experiment:
        keys.append(np.concatenate([np.asarray(part.experiment) for part in parts]))
    numbers = np.zeros(len(points), dtype=int)
    for key in keys:
        distinct, code = np.unique(key, return_inverse=True)
        numbers = np.unique(numbers * len(distinct) + code, return_inverse=True)[1]
    return numbers[: len(table)], numbers[len(table) :]


def _models(table: Observations, stated: Observations, traits: Array) -> Array:
    """For each row of the table, a stated row that it takes after, or -1.

    That is one of the same sensor, or else any, provided that all such rows agree in their `traits`.
    """
    models = np.full(len(table), 0 if (traits == traits[0]).all() else -1)
    both_name_experiments = table.experiment is not None and stated.experiment is not None
    for by_experiment in (False, True)[: 1 + both_name_experiments] if models[0] < 0 else ():
        ours, theirs = _sensor_numbers(table, stated, by_experiment)
        example = np.full(max(ours.max(), theirs.max()) + 1, -1)
        example[theirs] = np.arange(len(stated))
        example[theirs[traits != traits[example[theirs]]]] = -1
        models = np.where(example[ours] < 0, models, example[ours])
    return models


def measured_like(table: Observations, stated: Observations) -> Observations:
    """The rows of `table`, with whatever it leaves unsaid of its instruments taken from the `stated` observations.

    Rows that are the stated ones, as simulated data are, take after those one by one.
    """
    series, series_of_row = series_of(stated)
    if same := _same_rows(table, stated):
        models = np.arange(len(table))
    else:
        instruments = [one.instrument for one in series]
        models = _models(table, stated, np.array([instruments.index(one) for one in instruments])[series_of_row])
    own, own_of_row = series_of(table)
    unsaid = np.array([not one.instrument.stated() for one in own])[own_of_row]
    if (lost := np.flatnonzero((models < 0) & unsaid)).size:
        raise InputError(
            f"{origin(table, lost[0])}: the stated series differ in their offset, gain or noise model, and this row's "
            "sensor is not that of just one of them. State the series itself, with its own keys."
        )
    inherited = np.where(models < 0, -1, series_of_row[models])
    pairs, pair_of_row = np.unique(own_of_row * (len(series) + 1) + inherited + 1, return_inverse=True)
    merged = []
    for ours, theirs in zip(*np.divmod(pairs, len(series) + 1), strict=True):
        settings = (series[theirs - 1].instrument.stated() if theirs else {}) | own[ours].instrument.stated()
        merged.append(replace(own[ours], instrument=Instrument(**settings)))  # type: ignore[arg-type]

    noise = table.noise
    if noise is None and stated.noise is not None:
        models = models if same else _models(table, stated, np.nan_to_num(stated.noise))
        has_formula = np.array([one.instrument.noise is not None for one in own])[own_of_row]
        noise = np.where((models < 0) | has_formula, np.nan, stated.noise[models])
    experiment = stated.experiment if same and table.experiment is None else table.experiment
    return with_series(table, merged, pair_of_row, noise=noise, experiment=experiment)
