"""A load's expression as a sum of products, whose factors part the unknowns' effects in size, space and time."""

import ast
import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..errors import InputError
from .expressions import Expression

_MOST_PRODUCTS = 32  # each costs a solve of its own
_SPACE = {"x", "y", "z"}


@dataclass(frozen=True, eq=False)
class Factors:
    """known(x, t) shape(x, unknowns) driver(t, unknowns). If the driver mentions t, `known` does not."""

    known: Expression
    shape: Expression | None
    driver: Expression | None


def factorised(expression: Expression, values: Mapping[str, float], unknown: Collection[str]) -> list[Factors]:
    """`values` are those of all parameters."""

    def product(nodes: list[ast.expr]) -> Expression | None:
        if not nodes:
            return None
        return Expression(ast.unparse(functools.reduce(lambda a, b: ast.BinOp(a, ast.Mult(), b), nodes)), values)

    result = []
    for nodes in _products(expression.tree, set(unknown)):
        moved = [node for node in nodes if names_in(node) & set(unknown)]
        known = [node for node in nodes if node not in moved]
        shape = [node for node in moved if names_in(node) & _SPACE]
        driver = [node for node in moved if node not in shape]
        if any("t" in names_in(node) for node in driver):
            driver += [node for node in known if "t" in names_in(node)]
            known = [node for node in known if node not in driver]
        if any(names_in(node) & _SPACE for node in driver) or any("t" in names_in(node) for node in shape):
            raise InputError(
                f"an unknown in {expression!r} changes its shape in space and in time at once, which is not supported. "
                "Write it as a sum of products, each of factors in space alone or in time alone."
            )
        result.append(Factors(product(known) or Expression("1"), product(shape), product(driver)))
    if len(result) > _MOST_PRODUCTS:
        raise InputError(f"{expression!r} is a sum of over {_MOST_PRODUCTS} products with unknowns. Simplify it.")
    return result


def names_in(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def _products(node: ast.expr, unknown: set[str]) -> list[list[ast.expr]]:
    """The node as a sum of products of nodes, opened as far as that parts the unknowns from the variables."""
    names = names_in(node)
    if not names & unknown or not names & {*_SPACE, "t"}:
        return [[node]]
    opened = _opened(node, unknown)
    is_mixed = "t" in names and names & _SPACE
    is_apart = all(
        not names_in(part) & unknown or not names_in(part) & {*_SPACE, "t"} for parts in opened for part in parts
    )
    return opened if is_mixed or is_apart or len(opened) == 1 else [[node]]


def _opened(node: ast.expr, unknown: set[str]) -> list[list[ast.expr]]:
    def times(factor: ast.expr, other: ast.expr) -> list[list[ast.expr]]:
        is_zero = isinstance(other, ast.Constant) and other.value == 0
        return [] if is_zero else [[factor, *parts] for parts in _products(other, unknown)]

    def crossed(left: list[list[ast.expr]], right: list[list[ast.expr]]) -> list[list[ast.expr]]:
        return [first + second for first in left for second in right][: _MOST_PRODUCTS + 1]

    one, zero, minus = ast.Constant(1), ast.Constant(0), ast.UnaryOp(ast.USub(), ast.Constant(1))
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _products(left, unknown) + _products(right, unknown)
        case ast.BinOp(left, ast.Sub(), right):
            return _products(left, unknown) + times(minus, right)
        case ast.UnaryOp(ast.USub(), operand):
            return times(minus, operand)
        case ast.BinOp(left, ast.Mult(), right):
            return crossed(_products(left, unknown), _products(right, unknown))
        case ast.BinOp(left, ast.Div(), right):
            below = _products(right, unknown)
            divisors = below[0] if len(below) == 1 else [right]
            return crossed(_products(left, unknown), [[ast.BinOp(one, ast.Div(), part) for part in divisors]])
        case ast.Call(func=ast.Name(id="where") as where, args=[test, chosen, other]):
            holds, fails = (ast.Call(where, [test, *pair], []) for pair in ((one, zero), (zero, one)))
            return times(holds, chosen) + times(fails, other)
    return [[node]]
