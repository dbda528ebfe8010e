"""The symbol of one term at real values s >= 0 of the symbol of d/dt. Arrays are (orders, poles)."""

import numpy as np

from ..arrays import Array

_SPACING = 0.15  # of the trapezoidal rule in log y, which then errs by under 1e-9
_LOG_NODES = np.arange(-32, 18, _SPACING)


def continuous(orders: Array, tempering: Array, poles: Array) -> tuple[Array, Array, Array]:
    """s (s + tempering)^(order - 1), and its derivatives by the order and by the tempering."""
    shifted = poles + tempering[:, None]
    shifted = np.where(shifted > 0, shifted, 1.0)  # where s is 0, so is the symbol
    symbol = poles * shifted ** (orders[:, None] - 1)
    return symbol, symbol * np.log(shifted), symbol * (orders[:, None] - 1) / shifted


class Stepped:
    """The L1 scheme's (1 - x) sum_j b_j x^j at x = 1 - q, where q = s step.

    The weights b_j are averages of a mixture of exponentials, so the series is an integral that also holds for x < -1:

        step^order symbol = q^order + sin(pi order) / pi int_0^inf y^(order - 1) (g(y) - q / (y + q)) dy,
        g(y) = q (1 - exp(-y)) / (y (1 - (1 - q) exp(-y)))
    """

    def __init__(self, poles: Array, step: float) -> None:
        self._poles, self._step = poles, step
        y, q = np.exp(_LOG_NODES)[:, None], poles * step
        gone = -np.expm1(-y)
        self._excess = _SPACING * (q * gone / (y * (gone + q * np.exp(-y))) - q / (y + q))

    def __call__(self, orders: Array, tempering: Array) -> tuple[Array, Array, Array]:
        symbol, by_order, _ = continuous(orders, np.zeros_like(tempering), self._poles)
        log_rates = _LOG_NODES - np.log(self._step)
        powers = np.exp(orders[:, None] * log_rates)
        integral, slope = powers @ self._excess, (powers * log_rates) @ self._excess
        sine, cosine = np.sin(np.pi * orders[:, None]) / np.pi, np.cos(np.pi * orders[:, None])
        return symbol + sine * integral, by_order + cosine * integral + sine * slope, np.zeros_like(symbol)
