"""The terms in time: an order, a weight and a tempering rate for each, in every cell."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, finite, listed, located, positive
from ..fem.domain import is_form
from ..limits import check_limit
from .coefficients import Places
from .quantities import Quantity

_NO_ORDER = "Order 0 needs a positive tempering."


@dataclass(frozen=True, eq=False)
class Terms:
    orders: tuple[Quantity, ...]
    weights: tuple[Quantity, ...]
    tempering: tuple[Quantity, ...]

    def named(self) -> dict[str, Quantity]:
        """By the name of the unknown that would replace each: the orders, then the weights, then the rates."""
        kinds = {"order": self.orders, "weight": self.weights, "tempering": self.tempering}
        return {f"{kind}_{i}": part for kind, parts in kinds.items() for i, part in enumerate(parts, 1)}


def _entries(value: Any) -> list[Any]:
    return [value] if isinstance(value, Mapping) or is_form(value) else listed(value)


def _is_number(value: Any) -> bool:
    return value is None or isinstance(value, numbers.Number)


def check_terms(orders: Any, weights: Any, tempering: Any = None) -> tuple[list[Any], list[Any], list[Any]]:
    """The three lists, with their defaults, and with what can be checked without a mesh."""
    orders = _entries(orders)
    check_limit("terms", len(orders))
    if not orders:
        raise InputError("orders is empty. Give at least one; the ordinary derivative has order 1.")
    weights = [1.0] * len(orders) if weights is None else _entries(weights)
    tempering = [0.0] * len(orders) if tempering is None else _entries(tempering)
    for order, rate in zip(orders, tempering, strict=False):
        if _is_number(order) and not 0 <= finite("each of orders", order) <= 1:
            raise InputError(f"orders must lie in (0, 1], but one is {order:g}.")
        if _is_number(order) and _is_number(rate) and order == rate == 0:
            raise InputError(f"orders must lie in (0, 1], but one is 0. {_NO_ORDER}")
    if len(weights) != len(orders):
        raise InputError(f"there are {len(orders)} orders but {len(weights)} weights. Give a weight for each.")
    if len(tempering) != len(orders):
        raise InputError(f"there are {len(orders)} orders but tempering has {len(tempering)} rates. Give one for each.")
    for weight in filter(_is_number, weights):
        positive("each of weights", weight)
    for rate in filter(_is_number, tempering):
        if finite("each of tempering", rate) < 0:
            raise InputError(f"tempering must not be negative, but one rate is {rate:g}.")
    return orders, weights, tempering


def terms_on(cells: Places, orders: list[Any], weights: list[Any], tempering: list[Any]) -> Terms:
    def quantities(key: str, entries: list[Any]) -> tuple[Quantity, ...]:
        with located(key):
            size = len(cells.points)
            return tuple(Quantity.uniform(float(e), size) if _is_number(e) else Quantity.of(e, cells) for e in entries)

    terms = Terms(quantities("orders", orders), quantities("weights", weights), quantities("tempering", tempering))
    for order, weight, rate in zip(terms.orders, terms.weights, terms.tempering, strict=True):
        _check_term(cells, order, weight, rate)
    present = np.any([weight.stated > 0 for weight in terms.weights], axis=0)
    cells.require(present, lambda _: "weights: all are 0 in the cell at {where}. At least one must be positive.")
    return terms


def _check_term(cells: Places, order: Quantity, weight: Quantity, rate: Quantity) -> None:
    """A weight may be 0 in part of the mesh, where the term is then absent."""
    a, w, r = order.stated, weight.stated, rate.stated
    at = "in the cell at {where}."
    cells.require((a >= 0) & (a <= 1), lambda i: f"orders must lie in (0, 1], but one is {a[i]:g} {at}")
    cells.require(w >= 0, lambda i: f"weights must not be negative, but one is {w[i]:g} {at}")
    cells.require(r >= 0, lambda i: f"tempering must not be negative, but one rate is {r[i]:g} {at}")
    cells.require((a > 0) | (r > 0) | (w == 0), lambda _: f"orders must lie in (0, 1], but one is 0 {at} {_NO_ORDER}")
