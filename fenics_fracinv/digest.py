"""Fingerprints of inputs."""

import hashlib

import numpy as np


def digest(*parts: object) -> str:
    """Arrays count to single precision, since their last digits may differ with the number of ranks."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind != "U":
            # The odd factor keeps round numbers away from the ties and the powers of two of this rounding.
            mantissa, exponent = np.frexp(part.astype(float) * 1.0123456789)
            state.update((np.rint(mantissa * 2**28) + 0.0).astype("<f8").tobytes() + exponent.astype("<i4").tobytes())
        else:
            state.update(repr(part.tolist() if isinstance(part, np.ndarray) else part).encode())
        state.update(b"|")
    return state.hexdigest()
