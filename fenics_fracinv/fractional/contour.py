"""Hyperbolas for the inverse Laplace transform, bent as far as the Péclet number allows.

The nodes are s = scale (1 + sin(i k spacing - angle)) for k = 0, 1, ..., and the rule is the trapezoidal one. Its
three errors are those of Weideman and Trefethen, "Parabolic and hyperbolic contours for computing the Bromwich
integral", with one more factor. Advection makes a transfer function grow to the left of the imaginary axis. At an
angle d beyond that axis it is at most exp(Péclet (1 - cos d) / 2), whatever the travel time. No symbol turns s
further from the real axis, so the bound holds for all orders, weights and tempering rates.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array

# Tried as the angle up to which the bound is used. They stop short of the pole that a ramp has at s = 0.
_OPENINGS = np.linspace(0.02, 0.9, 89)[:, None] * np.pi / 2
_SCALES = np.geomspace(0.5, 30.0, 60)  # tried as scale times the longest time
_ROUND_OFF = 1e-16  # of a transfer function's values
_LEAST_PECLET = 4.0  # costs hardly more nodes than none


@dataclass(frozen=True)
class Contour:
    """What is asked of the inversion."""

    peclet: float = 0.0
    """The largest velocity times distance over diffusivity, from a load to a sensor."""
    tolerance: float = 1e-12
    """On the error, relative to the largest response in a window."""
    decades: int = 1
    """Of elapsed time, that may share one window. Four decades take only twice the nodes of one."""

    def suited_to(self, peclet: float) -> "Contour":
        """The lowest rung that serves `peclet` on a ladder with the ratio sqrt(2), so that samples share contours."""
        rung = np.ceil(2 * np.log2(max(peclet, _LEAST_PECLET)))
        return replace(self, peclet=float(2 ** (rung / 2)) if peclet > 0 else 0.0)

    def finer(self) -> "Contour":
        """A contour with other nodes and a far smaller error. The change that it makes is this one's error."""
        return replace(self, peclet=2 * self.peclet, tolerance=self.tolerance / 30)

    @property
    def points(self) -> int:
        """How many Gauss points resolve an impulse response between an elapsed time and twice that.

        A front has the relative width sqrt(2 / Péclet).
        """
        return 16 + int(np.ceil(1.6 * np.sqrt(self.peclet)))

    def rule(self, shortest: float, longest: float) -> tuple[Array, Array]:
        """The fewest nodes s, and weights w, with f(t) = Re sum w exp(s t) F(s) for shortest <= t <= longest."""
        digits = -np.log(self.tolerance)
        # Each side of the contour must damp what the integrand reaches there: by exp(-2 pi its angle / spacing).
        to_the_right = digits + _SCALES
        to_the_left = digits + _SCALES * (1 - np.sin(_OPENINGS)) + self._growth(_OPENINGS)
        spacing = 2 * np.pi * _OPENINGS / (to_the_left + to_the_right)
        angle = spacing * to_the_right / (2 * np.pi)
        # The contour ends where exp(s shortest) has damped the integrand.
        decay = (digits + self._growth(angle)) * longest / (_SCALES * shortest)
        count = np.arccosh((1 + decay) / np.sin(angle)) / spacing
        largest_term = _SCALES * (1 - np.sin(angle)) + self._growth(angle)
        cancels = largest_term > max(np.log(self.tolerance / _ROUND_OFF), largest_term.min() + 3)
        best = np.unravel_index(np.where(cancels, np.inf, count).argmin(), count.shape)
        return _hyperbola(_SCALES[best[1]] / longest, angle[best], spacing[best], int(np.ceil(count[best])))

    def _growth(self, angle: Array) -> Array:
        """The logarithm of the bound on a transfer function."""
        return self.peclet * (1 - np.cos(angle)) / 2


def _hyperbola(scale: float, angle: float, spacing: float, count: int) -> tuple[Array, Array]:
    argument = 1j * spacing * np.arange(count + 1) - angle
    weights = spacing * scale / np.pi * np.cos(argument)
    weights[0] /= 2
    return scale * (1 + np.sin(argument)), weights
