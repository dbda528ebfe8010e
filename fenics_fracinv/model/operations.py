"""The functions and operators that an expression may use, each with its partial derivatives."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Operation:
    function: Callable[..., Any]
    partials: tuple[Callable[..., Any] | None, ...]
    """For each argument, the derivative by it as a function of all arguments; None if that is 0 between jumps."""


def _operation(function: Callable[..., Any], *partials: Callable[..., Any] | None) -> Operation:
    return Operation(function, partials)


def _one(*_: Any) -> float:
    return 1.0


def _bell(a: Any) -> Any:
    return 2 / np.sqrt(np.pi) * np.exp(-a * a)


FUNCTIONS = {
    "sin": _operation(np.sin, np.cos),
    "cos": _operation(np.cos, lambda a: -np.sin(a)),
    "tan": _operation(np.tan, lambda a: 1 / np.cos(a) ** 2),
    "sinh": _operation(np.sinh, np.cosh),
    "cosh": _operation(np.cosh, np.sinh),
    "tanh": _operation(np.tanh, lambda a: 1 / np.cosh(a) ** 2),
    "exp": _operation(np.exp, np.exp),
    "log": _operation(np.log, lambda a: 1 / a),
    "log10": _operation(np.log10, lambda a: 1 / (a * np.log(10))),
    "sqrt": _operation(np.sqrt, lambda a: 0.5 / np.sqrt(a)),
    "abs": _operation(np.abs, np.sign),
    "sign": _operation(np.sign, None),
    "floor": _operation(np.floor, None),
    "ceil": _operation(np.ceil, None),
    "erf": _operation(special.erf, _bell),
    "erfc": _operation(special.erfc, lambda a: -_bell(a)),
    "gamma": _operation(special.gamma, lambda a: special.gamma(a) * special.digamma(a)),
    "asin": _operation(np.arcsin, lambda a: 1 / np.sqrt(1 - a * a)),
    "acos": _operation(np.arccos, lambda a: -1 / np.sqrt(1 - a * a)),
    "atan": _operation(np.arctan, lambda a: 1 / (1 + a * a)),
    "atan2": _operation(np.arctan2, lambda a, b: b / (a * a + b * b), lambda a, b: -a / (a * a + b * b)),
    "min": _operation(np.minimum, np.less_equal, np.greater),
    "max": _operation(np.maximum, np.greater_equal, np.less),
    "where": _operation(np.where, None, lambda test, *_: test != 0, lambda test, *_: test == 0),
}
OPERATORS: dict[type, Operation] = {
    ast.Add: _operation(np.add, _one, _one),
    ast.Sub: _operation(np.subtract, _one, lambda *_: -1.0),
    ast.Mult: _operation(np.multiply, lambda _, b: b, lambda a, _: a),
    ast.Div: _operation(np.divide, lambda _, b: 1 / b, lambda a, b: -a / b / b),
    ast.Pow: _operation(np.power, lambda a, b: b * a ** (b - 1), lambda a, b: special.xlogy(a**b, a)),
    ast.Mod: _operation(np.mod, _one, lambda a, b: -np.floor(a / b)),
    ast.USub: _operation(np.negative, lambda _: -1.0),
    ast.UAdd: _operation(np.positive, _one),
    ast.Lt: _operation(np.less, None, None),
    ast.LtE: _operation(np.less_equal, None, None),
    ast.Gt: _operation(np.greater, None, None),
    ast.GtE: _operation(np.greater_equal, None, None),
    ast.And: _operation(np.logical_and, None, None),
    ast.Or: _operation(np.logical_or, None, None),
    ast.Not: _operation(np.logical_not, None),
}
