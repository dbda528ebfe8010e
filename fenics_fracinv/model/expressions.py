"""Arithmetic in x, y, z, t and named parameters. The text is parsed and its tree walked; it is never run as Python."""

import ast
import functools
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..limits import LIMITS, check_limit
from .operations import FUNCTIONS, OPERATORS, Operation

type _Result = tuple[Array, dict[str, Array]]
"""A value, and its derivatives by those of the wanted names on which it depends."""
type _Compiled = Callable[[Mapping[str, Any], Collection[str]], _Result]

VARIABLES = ("x", "y", "z", "t")
CONSTANTS = {"pi": np.pi, "e": np.e}


class Expression:
    """Attributes:
    variables: which of x, y, z and t it mentions.
    names: which other names it mentions.
    """

    def __init__(self, text: str, names: Collection[str] | None = ()) -> None:
        """`names` may stand in the text; with None, any may. If it is a mapping, it gives their default values."""
        check_limit("characters in an expression", len(text))
        self.text = text
        self.variables: set[str] = set()
        self.names: set[str] = set()
        self._allowed = names
        self._defaults = dict(names) if isinstance(names, Mapping) else {}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.tree = ast.parse(" ".join(text.split()).replace("^", "**"), mode="eval").body
        except (RecursionError, MemoryError):
            raise self._error(f"it has more than {LIMITS['levels in an expression']} levels.") from None
        except (SyntaxError, ValueError) as error:
            reason = getattr(error, "msg", error)
            raise self._error(f"{reason}. Write it like '2 * x + sin(pi * t)'.") from None
        self._compiled = self._compile(self.tree, 1)

    def __repr__(self) -> str:
        return repr(self.text if len(self.text) <= 60 else self.text[:57] + "...")

    def _error(self, reason: str) -> InputError:
        return InputError(f"the expression {self!r} cannot be read: {reason}")

    def _compile(self, node: ast.expr, depth: int) -> _Compiled:
        check_limit("levels in an expression", depth)

        def parts(*operands: ast.expr) -> list[_Compiled]:
            return [self._compile(operand, depth + 1) for operand in operands]

        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if abs(number) > 1.7e308:
                    raise self._error("a number is too large.")
                return lambda *_: (np.array(float(number)), {})
            case ast.Name(id=name):
                return self._name(name)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return _apply(OPERATORS[type(op)], parts(left, right))
            case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
                return _apply(OPERATORS[type(sign)], parts(operand))
            case ast.BoolOp(joint, operands):
                return _joined(OPERATORS[type(joint)], parts(*operands))
            case ast.Compare(left, ops, others) if all(type(op) in OPERATORS for op in ops):

                def chain(*sides: Array) -> Array:
                    links = [OPERATORS[type(op)].function(*sides[i : i + 2]) for i, op in enumerate(ops)]
                    return functools.reduce(np.logical_and, links)

                return _apply(Operation(chain, (None,) * (len(ops) + 1)), parts(left, *others))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise self._error(f"{name!r} is no function. {suggest(name, FUNCTIONS)}")
                count = len(FUNCTIONS[name].partials)
                if len(arguments) != count:
                    raise self._error(f"{name} takes {count} argument{'s' * (count > 1)}.")
                return _apply(FUNCTIONS[name], parts(*arguments))
        raise self._error("it may hold only numbers, x, y, z, t, parameters, arithmetic, comparisons and functions.")

    def _name(self, name: str) -> _Compiled:
        if name in CONSTANTS:
            return lambda *_: (np.array(CONSTANTS[name]), {})
        if name in VARIABLES:
            self.variables.add(name)
        elif self._allowed is None or name in self._allowed:
            self.names.add(name)
        else:
            hint = suggest(name, [*VARIABLES, *CONSTANTS, *self._allowed])
            raise self._error(f"{name!r} is no variable, and is not defined under parameters. {hint}")
        return lambda values, by: (np.asarray(values[name], dtype=float), {name: np.ones(())} if name in by else {})

    def with_slopes(self, values: Mapping[str, Any], by: Collection[str]) -> _Result:
        """The value, and its exact derivative by each name or variable in `by`, all of one shape.

        `values` holds arrays that broadcast against each other, for the variables and names that are mentioned.
        """
        with np.errstate(all="ignore"):
            value, slopes = self._compiled({**self._defaults, **values}, by)
        return value, {name: np.broadcast_to(slopes.get(name, 0.0), value.shape) for name in by}

    def evaluate(self, values: Mapping[str, Any]) -> Array:
        return self.with_slopes(values, ())[0]

    def __call__(self, x: Array, t: float | Array = 0.0) -> Array:
        """With the names at their default values. `x` is (3, ...) and broadcasts against `t`."""
        return self.evaluate({"x": x[0], "y": x[1], "z": x[2], "t": t})


def _joined(operation: Operation, operands: list[_Compiled]) -> _Compiled:
    """`and` or `or`, of any number of operands."""
    reduction = Operation(lambda *truths: functools.reduce(operation.function, truths), (None,) * len(operands))
    return _apply(reduction, operands)


def _apply(operation: Operation, operands: list[_Compiled]) -> _Compiled:
    """The chain rule, in forward mode."""

    def run(values: Mapping[str, Any], by: Collection[str]) -> _Result:
        results = [operand(values, by) for operand in operands]
        arguments = [value for value, _ in results]
        slopes: dict[str, Array] = {}
        for partial, (_, inner) in zip(operation.partials, results, strict=True):
            if partial is None or not inner:
                continue
            outer = partial(*arguments)
            for name, slope in inner.items():
                # A zero wins over NaN, as in the branch that `where` does not take.
                product = np.where((outer == 0) | (slope == 0), 0.0, outer * slope)
                slopes[name] = slopes.get(name, 0.0) + product
        return np.asarray(operation.function(*arguments), dtype=float), slopes

    return run
