"""The plots of one result, by name. The report, the notebook and the demos all come here."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..errors import InputError, suggest
from . import curves, distributions, fit, maps
from .columns import draw_columns, flattened

MOST_MARGINALS, MOST_PAIRED = 12, 5
_FIRST_MODES = 3  # of each field, which stand for the rest


def _numbers(values: Any, shape: tuple[int, ...], what: str) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers.") from None
    if array.size != np.prod(shape):
        raise InputError(f"{what} must be {int(np.prod(shape)):,} numbers, not {array.size:,}.")
    return array.reshape(shape)


class Plots:
    """`summary` and `groups` are those of posterior.nc."""

    def __init__(self, summary: Mapping[str, Any], groups: maps.Groups) -> None:
        self.summary, self.groups = summary, groups

    def columns(self, group: str = "posterior", most: int | None = None) -> dict[str, Array]:
        return draw_columns(flattened(self.groups.get(group, {})), self.summary["fields"], most)

    def _chosen(self, names: Sequence[str] | str | None, most: int) -> dict[str, Array]:
        """An array's name stands for its first entries."""
        columns = self.columns()
        if not columns:
            raise InputError("there is no scalar unknown to plot. Use plot_fields.")
        if names is None:
            first = self.columns(most=_FIRST_MODES if self.summary["fields"] else most)
            return dict(list(first.items())[:most])
        chosen, samples = {}, flattened(self.groups["posterior"])
        for name in [names] if isinstance(names, str) else names:
            if name in columns:
                chosen[name] = columns[name]
            elif name in samples:
                chosen |= draw_columns({name: samples[name]}, self.summary["fields"], most)
            else:
                raise InputError(f"there are no draws of {name!r}. {suggest(name, list(columns)[:50])}")
        if not chosen:
            raise InputError("names is empty. Name an unknown, or leave it out.")
        return chosen

    def _truths(self, truth: Mapping[str, Any] | None) -> dict[str, float]:
        samples, columns = flattened(self.groups["posterior"]), self.columns()
        arrays = {}
        for name, value in (truth or {}).items():
            if name not in samples and name not in columns:
                raise InputError(f"truth: there is no unknown {name!r}. {suggest(name, samples)}")
            arrays[name] = _numbers(value, (1, *(samples | columns)[name].shape[1:]), f"the truth of {name}")
        return {name: float(values[0]) for name, values in draw_columns(arrays, self.summary["fields"]).items()}

    def marginals(
        self,
        names: Sequence[str] | None = None,
        truth: Mapping[str, Any] | None = None,
        label: str = "posterior",
        others: Mapping[str, "Plots"] | None = None,
    ) -> Figure:
        if label in (others or {}):
            raise InputError(f"two runs are called {label!r}. Give another label.")
        runs = {label: self._chosen(names, MOST_MARGINALS)}
        runs |= {name: other.columns() for name, other in (others or {}).items()}
        return distributions.marginals(runs, self.columns("prior"), self._truths(truth))

    def pairs(self, names: Sequence[str] | None = None, truth: Mapping[str, Any] | None = None) -> Figure:
        if len(columns := self._chosen(names, MOST_PAIRED)) < 2:
            raise InputError("a plot of pairs needs two unknowns. Use plot_marginals.")
        return distributions.pairs(columns, self._truths(truth))

    @cached_property
    def selection(self) -> curves.Selection:
        return curves.select(self.groups["observed_data"], by_experiment=bool(self.summary.get("experiments")))

    def table(self, truth: Any = None) -> dict[str, Array]:
        values = self.groups["observed_data"]["value"]
        known = {} if truth is None else {"truth": _numbers(truth, values.shape, "truth")}
        return {"value": values, **self.groups["predictions"], **known}

    def fit(self, truth: Any = None) -> Figure:
        return fit.fit(self.selection, self.table(truth))

    def residuals(self, truth: Any = None) -> Figure:
        return fit.residuals(self.selection, self.table(truth))

    def agreement(self) -> Figure:
        return fit.agreement(self.table())

    def field(self, name: str | None = None, truth: Any = None, *, zoom: bool = True) -> Figure:
        names = list(self.summary["fields"])
        if not names:
            raise InputError("no field was unknown, so there is none to plot.")
        if name is None and len(names) > 1:
            raise InputError(f"name the field to plot: {' or '.join(names)}.")
        if name is not None and name not in names:
            raise InputError(f"there is no field {name!r}. {suggest(name, names)}")
        values = None if truth is None else _numbers(truth, self.groups["fields"]["x"].shape, "truth")
        return maps.field_maps(name or names[0], self.groups, truth=values, zoom=zoom)
