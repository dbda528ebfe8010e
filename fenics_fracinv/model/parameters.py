"""The named numbers that expressions may mention."""

import keyword
import re
from collections.abc import Collection, Mapping

from ..errors import InputError, finite
from .expressions import CONSTANTS, VARIABLES, Expression
from .operations import FUNCTIONS

_UNKNOWNS = re.compile(r"(order|weight|tempering)_\d+|(diffusivity|reaction)(_factor)?|noise|source|initial")
_MEANINGS = {
    **dict.fromkeys(VARIABLES, "a variable"),
    **dict.fromkeys(CONSTANTS, "a constant"),
    **dict.fromkeys(FUNCTIONS, "a function"),
    **dict.fromkeys(keyword.kwlist, "a reserved word"),
    "value": "the reading in an expression for the noise",
}


class Parameters:
    """The stated values, and which of them the expressions read so far have mentioned."""

    def __init__(self, values: Mapping[str, float] | None = None) -> None:
        if not isinstance(values, Mapping | None):
            raise InputError("parameters must map names to numbers, like {'casing': 0.3}.")
        self.values = {name: finite(f"parameters.{name}", value) for name, value in (values or {}).items()}
        self.used: set[str] = set()
        self.texts: list[str] = []
        """The expressions that mention any."""
        for name in self.values:
            if not (isinstance(name, str) and name.isascii() and name.isidentifier()):
                raise InputError(f"parameters.{name}: a name has only letters, digits and _, and no digit first.")
            if meaning := "a built-in unknown" if _UNKNOWNS.fullmatch(name) else _MEANINGS.get(name):
                raise InputError(f"parameters.{name}: {name!r} is already {meaning}. Choose another name.")

    def read(self, text: str) -> Expression:
        expression = Expression(text, self.values)
        self.used |= expression.names
        if expression.names:
            self.texts.append(text)
        return expression


def require_used(names: Collection[str], used: Collection[str]) -> None:
    for name in names:
        if name not in used:
            raise InputError(f"parameters.{name} stands in no expression, so it has no effect. Use it, or remove it.")
