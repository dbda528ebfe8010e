"""Meshes that stand for a body of revolution or a ball, with x as the radius."""

from typing import Any, Literal

import numpy as np

from ..arrays import Array

type Symmetry = Literal["cylinder", "sphere"] | None
"""A cylinder is rings of unit thickness in 1D, and a mesh turned about x = 0 in 2D. A sphere is shells."""


def girth(radius: Any, symmetry: Symmetry) -> Any:
    """The weight of every integral: 1, 2 pi r or 4 pi r^2. `radius` is an array or a UFL expression."""
    if symmetry is None:
        return 1.0
    return 2 * np.pi * radius if symmetry == "cylinder" else 4 * np.pi * radius**2


def reciprocal(girths: Array) -> Array:
    """1 / girth, and 0 on the axis, through which nothing flows."""
    return np.divide(1.0, girths, out=np.zeros_like(girths), where=girths > 0)
