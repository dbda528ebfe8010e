"""posterior.nc: groups of arrays in the layout of an ArviZ DataTree, with the summary as an attribute."""

import io
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..errors import InputError

FORMAT = 1
_MOST_NUMBERED_CELLS = 100_000  # more do without the array 0, 1, 2, ...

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


def _add_dimension(group: h5py.Group, name: str, size: int, numbers: Array | None) -> None:
    if name == "cell" and size > _MOST_NUMBERED_CELLS:
        scale = group.create_dataset(name, (size,), "f4")  # never written, so it takes no room
        scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10}")
    else:
        group.create_dataset(name, data=np.arange(size) if numbers is None else numbers).make_scale(name)
    if numbers is not None:
        group[name].attrs["long_name"] = name


def _add_group(file: h5py.File, title: str, arrays: Mapping[str, Array], fields: Collection[str]) -> None:
    group = file.create_group(title, track_order=True)
    group.attrs["inference_library"] = "fenics_fracinv"
    arrays = dict(arrays)
    numbers = {"observation": arrays.pop("observation")} if title in _OF_SOME_ROWS else {}
    for number, (name, values) in enumerate(arrays.items()):
        key = name.replace("/", "_").replace("\0", "_")
        if key in _ROWS[title] or not key.strip(". ") or key in group:
            key += f"_{number}"
        dimensions = _dimensions(title, name, key, values.ndim, fields)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in group:
                _add_dimension(group, dimension, size, numbers.get(dimension))
        if values.dtype.kind == "U":
            variable = group.create_dataset(key, data=values.astype(object), dtype=h5py.string_dtype())
        else:
            variable = group.create_dataset(key, data=values)
        variable.attrs["long_name"] = name
        for axis, dimension in zip(variable.dims, dimensions, strict=True):
            axis.attach_scale(group[dimension])
    if title == "observed_data":  # ArviZ takes every variable that is no coordinate for a measurement
        others = [key for key in group if key not in ("observation", "value") and key.split() == [key]]
        if others:
            group["value"].attrs["coordinates"] = " ".join(others)


def netcdf_bytes(summary: dict[str, Any], groups: Groups) -> memoryview:
    """netCDF-4 is HDF5 with a scale for each dimension. h5py writes that in a fifth of h5netcdf's time."""
    stream = io.BytesIO()
    with h5py.File(stream, "w", track_order=True) as file:
        file.attrs["format"] = FORMAT
        file.attrs["summary"] = json.dumps(summary)
        for title, arrays in groups.items():
            _add_group(file, title, arrays, summary["fields"])
    return stream.getbuffer()


def as_data_tree(summary: dict[str, Any], groups: Groups) -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_arviz needs xarray, which comes with ArviZ. Install it: pip install arviz") from None
    with xarray.open_datatree(io.BytesIO(netcdf_bytes(summary, groups)), engine="h5netcdf") as tree:
        return tree.load()


def read_netcdf(path: Path) -> tuple[dict[str, Any], Groups]:
    import h5netcdf  # only here, since most commands read no result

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
