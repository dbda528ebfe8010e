"""The section [sampling], whose keys, types and defaults are those of `Settings`."""

from dataclasses import fields
from typing import Any

from pydantic import create_model

from ...errors import located
from ...inference.settings import Settings
from .schema import Section, validate

_KEYS: dict[str, Any] = {key.name: (key.type, key.default) for key in fields(Settings)}
Sampling = create_model("Sampling", __base__=Section, **_KEYS)


def sampling_of(table: dict[str, Any]) -> dict[str, Any]:
    options = validate(Sampling, table, "sampling").given()
    with located("sampling"):
        Settings(**options)
    return options
