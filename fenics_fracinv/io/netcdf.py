"""posterior.nc: groups of arrays in the layout of an ArviZ DataTree, with the summary as an attribute."""

import io
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from ..arrays import Array
from ..errors import InputError

FORMAT = 1
_LONGEST_NUMBERED = 100_000  # a longer dimension does without the array 0, 1, 2, ...

type Groups = dict[str, dict[str, Array]]

_ROWS = {
    "posterior": ("chain", "draw"),
    "prior": ("chain", "draw"),
    "weighted_draws": ("sample",),
    "weights": ("sample",),
    "observed_data": ("observation",),
    "predictions": ("observation",),
    "fields": ("cell",),
    "prior_fields": ("cell",),
    "prior_field_deviations": ("cell",),
    "field_draws": ("draw", "cell"),
    "cells": ("cell",),
    "bounds": ("end",),
    "wells": ("well",),
    "log_likelihood": ("chain", "draw", "observation"),
    "posterior_predictive": ("chain", "draw", "observation"),
    "history": ("iteration",),
}
_OF_SOME_ROWS = ("log_likelihood", "posterior_predictive")  # their array `observation` says which


def _dimensions(title: str, name: str, key: str, count: int, fields: Collection[str]) -> tuple[str, ...]:
    rows = _ROWS[title]
    if title == "cells":
        return (*rows, "corner", "axis")[:count]
    return rows[:count] + (f"{key}_mode" if name in fields else f"{key}_entry",) * (count - len(rows))


def netcdf_bytes(summary: dict[str, Any], groups: Groups) -> bytes:
    stream = io.BytesIO()
    with h5netcdf.File(stream, "w") as file:
        file.attrs["format"] = FORMAT
        file.attrs["summary"] = json.dumps(summary)
        for title, arrays in groups.items():
            group, rows = file.create_group(title), _ROWS[title]
            group.attrs["inference_library"] = "fenics_fracinv"
            for number, (name, values) in enumerate(arrays.items()):
                if title in _OF_SOME_ROWS and name == "observation":
                    group.dimensions[name] = len(values)
                    group.create_variable(name, (name,), data=values).attrs["long_name"] = name
                    continue
                key = name.replace("/", "_").replace("\0", "_")
                key += f"_{number}" if key in rows or key in group.variables or not key.strip(". ") else ""
                dimensions = _dimensions(title, name, key, values.ndim, summary["fields"])
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in group.dimensions:
                        group.dimensions[dimension] = size
                        if size <= _LONGEST_NUMBERED:
                            group.create_variable(dimension, (dimension,), data=np.arange(size))
                text = values.dtype.kind == "U"
                variable = group.create_variable(key, dimensions, h5py.string_dtype() if text else values.dtype)
                variable[...] = values.astype(object) if text else values
                variable.attrs["long_name"] = name
    return stream.getvalue()


def as_data_tree(summary: dict[str, Any], groups: Groups) -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_arviz needs xarray, which comes with ArviZ. Install it: pip install arviz") from None
    with xarray.open_datatree(io.BytesIO(netcdf_bytes(summary, groups)), engine="h5netcdf") as tree:
        return tree.load()


def read_netcdf(path: Path) -> tuple[dict[str, Any], Groups]:
    def values(variable: Any) -> Array:
        array = variable[...]
        return array.astype(str) if array.dtype.kind == "O" else array

    try:
        with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
            if file.attrs["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {file.attrs['format']}, from a later version. Upgrade fenics_fracinv."
                )
            groups = {
                title: {v.attrs["long_name"]: values(v) for v in group.variables.values() if "long_name" in v.attrs}
                for title, group in file.groups.items()
            }
            return json.loads(file.attrs["summary"]), groups
    except FileNotFoundError:
        raise InputError(f"there is no {path}. Name the output folder of a finished inversion.") from None
    except (OSError, KeyError):
        raise InputError(f"{path} is damaged, or is not a result of fenics_fracinv.") from None
