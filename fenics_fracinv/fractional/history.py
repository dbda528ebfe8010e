"""The memory term of the L1 scheme for plain stepping, in O(steps log² steps)."""

import numpy as np

from ..arrays import Array

_BLOCK = 32  # recent increments are summed directly
_FFT_VALUES = 4_000_000  # bounds the memory of one transform


class History:
    """Keeps h_n = sum_{k<n} b_{n-k} d_k as increments d_0, d_1, ... arrive.

    Whenever the number of increments is an odd multiple of a block of size 32 * 2^p, that last block's
    effect on the next as many steps is added by one FFT. Every pair (n, k) is counted exactly once.
    """

    def __init__(self, kernel: Array, size: int) -> None:
        self._kernel = kernel
        self._rows = np.zeros((len(kernel), size))  # increments before `_count`, partial sums from it on
        self._count = 0

    def current(self) -> Array:
        n = self._count
        recent = n % _BLOCK
        return self._rows[n] + self._kernel[recent:0:-1] @ self._rows[n - recent : n]

    def append(self, increment: Array) -> None:
        self._rows[self._count] = increment
        self._count = n = self._count + 1
        if n % _BLOCK or n == len(self._rows):
            return
        block = n & -n
        ahead = min(block, len(self._rows) - n)
        spectrum = np.fft.rfft(self._kernel[: 2 * block], 2 * block)[:, None]
        width = max(1, _FFT_VALUES // block)
        for start in range(0, self._rows.shape[1], width):
            columns = slice(start, start + width)
            past = np.fft.rfft(self._rows[n - block : n, columns], 2 * block, axis=0)
            self._rows[n : n + ahead, columns] += np.fft.irfft(spectrum * past, axis=0)[block : block + ahead]
