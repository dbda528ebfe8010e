"""The array type used in annotations, and the selection of rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]


def as_slice(rows: Array) -> Array | slice:
    """Consecutive rows as a slice, which selects without a copy and is assigned to many times faster."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
