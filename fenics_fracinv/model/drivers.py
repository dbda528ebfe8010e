"""The factor of a load that holds unknowns, as the forward models take it: an amplitude, or a course in time."""

import ast
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..forward.convolved import Course
from ..forward.superposed import Amplitude
from ..fractional.signal import Signal
from .expressions import Expression
from .factors import names_in
from .quantities import Formula

_SCANNED_TIMES = 1000  # evenly spaced and as many in log t, between which a switch is sought
_BESIDE = 1e-11  # relative distance from a jump at which its two sides are read
_MOST_CONVOLVED_TIMES = 2000  # each costs a quadrature in each sample


def amplitude_of(driver: Expression | None, named: Mapping[str, int]) -> Amplitude | None:
    if driver is None:
        return None
    formula = Formula(driver, np.zeros(1, dtype=int), np.ones(1), np.zeros((3, 1)))
    return lambda parameters, derive: formula.at(parameters, named, derive)


class Courses:
    """An expression in t and unknowns, as a Course for each sample. It jumps where one of its switches changes sign."""

    def __init__(self, driver: Expression, values: Mapping[str, float], named: Mapping[str, int], times: Array) -> None:
        self._driver, self._times = driver, times
        self._named = {name: column for name, column in named.items() if name in driver.names}
        self.columns = list(self._named.values())
        self._switches = [Expression(ast.unparse(node), values) for node in _switches(driver.tree)]
        for node in ast.walk(driver.tree):
            if _is_periodic(node) and "t" in names_in(node) and names_in(node) & named.keys():
                raise InputError(f"floor, ceil and % cannot hold both t and an unknown, as they do in {driver!r}.")
        self._is_stepwise = _is_stepwise(driver.tree)
        if not self._is_stepwise and len(np.unique(times)) > _MOST_CONVOLVED_TIMES:
            raise InputError(
                f"with an unknown in the time factor {driver!r}, at most {_MOST_CONVOLVED_TIMES:,} distinct times "
                "can be read. Thin the record."
            )
        spread = [
            np.linspace(0, 1, _SCANNED_TIMES)[1:],
            np.geomspace(1e-6 * times.min() / times.max(), 1, _SCANNED_TIMES),
        ]
        self._scanned = times.max() * np.unique(np.concatenate(spread))

    def __call__(self, sample: Array, derive: bool) -> Course | None:
        known = {name: sample[column] for name, column in self._named.items()}
        by = list(self._named) if derive else []

        def values(times: Array) -> Array:
            value, slopes = self._driver.with_slopes(known | {"t": times}, by)
            return np.array([value, *slopes.values()])

        def value(times: Array) -> Array:
            return self._driver.evaluate(known | {"t": times})

        if not np.isfinite(value(self._scanned)).all():
            return None
        breaks, speeds = self._breaks(known, by)
        jumps = value(breaks * (1 + _BESIDE)) - value(breaks * (1 - _BESIDE))
        if self._is_stepwise:
            return Course(values, breaks, jumps * speeds, None)
        try:
            edges = Signal(value, tuple(breaks)).panels(self._times.min(), self._times.max())[0]
        except InputError:  # it varies too fast to be integrated
            return None
        return Course(values, breaks, jumps * speeds, edges)

    def _breaks(self, known: Mapping[str, float], by: list[str]) -> tuple[Array, Array]:
        """The times at which a switch changes sign, and their slopes (by, breaks)."""
        from scipy.optimize import brentq  # here, since it takes long to import and few runs need it

        found = []
        for switch in self._switches:
            is_positive = switch.evaluate({**known, "t": self._scanned}) > 0
            for index in np.flatnonzero(np.diff(is_positive)):
                ends = self._scanned[index : index + 2]
                time = brentq(lambda t, h=switch: h.evaluate({**known, "t": t}), *ends, xtol=1e-300, rtol=1e-14)
                slopes = switch.with_slopes({**known, "t": time}, ["t", *by])[1]
                found.append([time, *(-slopes[name] / slopes["t"] if slopes[name] else 0.0 for name in by)])
        table = np.reshape(sorted(found), (-1, 1 + len(by)))
        is_new = np.diff(table[:, 0], prepend=0.0) > 2 * _BESIDE * table[:, 0]
        return table[is_new, 0], table[is_new, 1:].T


def _switches(tree: ast.expr) -> Iterator[ast.expr]:
    """The functions of t whose signs choose between the expression's branches."""
    for node in ast.walk(tree):
        found: list[ast.expr] = []
        match node:
            case ast.Compare(left, _, others):
                found = [ast.BinOp(first, ast.Sub(), second) for first, second in pairwise([left, *others])]
            case ast.Call(func=ast.Name(id="min" | "max"), args=[first, second]):
                found = [ast.BinOp(first, ast.Sub(), second)]
            case ast.Call(func=ast.Name(id="sign" | "abs"), args=arguments):
                found = arguments
        yield from (part for part in found if "t" in names_in(part))


def _is_periodic(node: ast.AST) -> bool:
    match node:
        case ast.BinOp(op=ast.Mod()) | ast.Call(func=ast.Name(id="floor" | "ceil")):
            return True
    return False


def _is_stepwise(node: ast.AST) -> bool:
    """Whether t stands only as one whole side of comparisons, so that the expression is constant between switches."""
    if isinstance(node, ast.Name):
        return node.id != "t"
    children = ast.iter_child_nodes(node)
    if isinstance(node, ast.Compare):
        children = (side for side in (node.left, *node.comparators) if not isinstance(side, ast.Name))
    return all(map(_is_stepwise, children))
