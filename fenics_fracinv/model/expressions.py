"""Arithmetic in x, y, z and t. The text is parsed and its tree walked; it is never run as Python."""

import ast
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array
from ..errors import InputError, suggest
from ..limits import LIMITS, check_limit

type _Compiled = Callable[[dict[str, Any]], Any]

_VARIABLES = ("x", "y", "z", "t")
_CONSTANTS = {"pi": np.pi, "e": np.e}
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{n: (1, getattr(np, n)) for n in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10")},
    **{n: (1, getattr(np, n)) for n in ("sqrt", "abs", "sign", "floor", "ceil")},
    **{n: (1, getattr(special, n)) for n in ("erf", "erfc", "gamma")},
    **{f"a{n}": (1, getattr(np, f"arc{n}")) for n in ("sin", "cos", "tan")},
    "atan2": (2, np.arctan2),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, np.where),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}


class Expression:
    def __init__(self, text: str) -> None:
        check_limit("characters in an expression", len(text))
        self.variables: set[str] = set()
        self._shown = repr(text if len(text) <= 60 else text[:57] + "...")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(" ".join(text.split()).replace("^", "**"), mode="eval")
        except (RecursionError, MemoryError):
            raise self._error(f"it has more than {LIMITS['levels in an expression']} levels.") from None
        except (SyntaxError, ValueError) as error:
            reason = getattr(error, "msg", error)
            raise self._error(f"{reason}. Write it like '2 * x + sin(pi * t)'.") from None
        self._compiled = self._compile(tree.body, 1)

    def _error(self, reason: str) -> InputError:
        return InputError(f"the expression {self._shown} cannot be read: {reason}")

    def _compile(self, node: ast.expr, depth: int) -> _Compiled:
        check_limit("levels in an expression", depth)

        def apply(function: Callable[..., Any], *operands: ast.expr) -> _Compiled:
            parts = [self._compile(operand, depth + 1) for operand in operands]
            return lambda values: np.asarray(function(*(part(values) for part in parts)), dtype=float)

        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if abs(number) > 1.7e308:
                    raise self._error("a number is too large.")
                return lambda _: float(number)
            case ast.Name(id=name) if name in _CONSTANTS:
                return lambda _: _CONSTANTS[name]
            case ast.Name(id=name):
                if name not in _VARIABLES:
                    raise self._error(f"{name!r} is no variable. {suggest(name, [*_VARIABLES, *_CONSTANTS])}")
                self.variables.add(name)
                return lambda values: values[name]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], left, right)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return apply(_OPERATORS[type(sign)], operand)
            case ast.BoolOp(joint, operands):
                return apply(lambda *v: functools.reduce(_OPERATORS[type(joint)], v), *operands)
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):

                def chain(*v: Any) -> Any:
                    links = [_OPERATORS[type(op)](v[i], v[i + 1]) for i, op in enumerate(ops)]
                    return functools.reduce(np.logical_and, links)

                return apply(chain, left, *others)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise self._error(f"{name!r} is no function. {suggest(name, _FUNCTIONS)}")
                count, function = _FUNCTIONS[name]
                if len(arguments) != count:
                    raise self._error(f"{name} takes {count} argument{'s' * (count > 1)}.")
                return apply(function, *arguments)
        raise self._error("it may hold only numbers, x, y, z, t, arithmetic, comparisons and functions.")

    def __call__(self, x: Array, t: float | Array = 0.0) -> Array:
        """`x` is (3, ...) and broadcasts against `t`."""
        with np.errstate(all="ignore"):
            return np.asarray(self._compiled({"x": x[0], "y": x[1], "z": x[2], "t": t}), dtype=float)
