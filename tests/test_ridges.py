"""Jumps along a scalar's ridge, and the length of a path, on posteriors that are known."""

import numpy as np
import pytest
from scipy import special

from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.wholefield.density import Point
from fenics_fracinv.wholefield.metric import Curvature, Metric
from fenics_fracinv.wholefield.ridge import fitted_ridge
from fenics_fracinv.wholefield.ridges import Ridges
from fenics_fracinv.wholefield.work import Work

NOISE = 0.2
PLACES = np.linspace(-3, 3, 601)
MARGINAL = special.softmax(-(PLACES**2) / 2 - (PLACES**2 - 2) ** 2 / (2 * (1 + NOISE**2)))


class Horseshoe:
    """One reading, x1 - x0² = -2, so that x0 has two humps."""

    def at(self, x, derive=False):
        return Point(x, x[None], x[None], -(((x[1] - x[0] ** 2 + 2) / NOISE) ** 2) / 2)

    def gradient(self, point):
        x = point.x
        return -(x[1] - x[0] ** 2 + 2) / NOISE**2 * np.array([-2 * x[0], 1, 0])


def exact_draws(count, rng):
    first = rng.choice(PLACES, count, p=MARGINAL)
    second = (first**2 - 2) / (1 + NOISE**2) + NOISE / np.hypot(1, NOISE) * rng.standard_normal(count)
    return np.column_stack([first, second, rng.standard_normal(count)])


def test_jumps_cross_between_the_humps_and_keep_the_posterior():
    rng, density = np.random.default_rng(0), Horseshoe()
    starts = exact_draws(4000, rng)
    curvature = Curvature([np.array([[-2 * x[0], 1, 0]]) / NOISE for x in starts[:32]])
    ridge = fitted_ridge(density, curvature, Work(Evaluator(), None, 0), "", 0, starts[:200, 0], starts[:12])
    assert np.ptp(ridge.path[:, 1] - ridge.places**2) < 2 * NOISE
    points = [density.at(x) for x in starts]
    for _ in range(5):
        points = [ridge.jump(density, point, rng) for point in points]
    ends = np.array([point.x for point in points])
    assert np.mean(ends[:, 0] * starts[:, 0] < 0) > 0.4
    variance = MARGINAL @ PLACES**2
    error = np.sqrt(MARGINAL @ (PLACES**2 - variance) ** 2 / len(ends))
    assert np.mean(ends[:, 0] ** 2) == pytest.approx(variance, abs=3 * error)
    assert np.std(ends[:, 1] - ends[:, 0] ** 2) == pytest.approx(np.std(starts[:, 1] - starts[:, 0] ** 2), rel=0.05)


def test_only_a_slow_scalar_gets_a_ridge():
    rng = np.random.default_rng(0)
    traces = rng.standard_normal((4, 200, 2))
    ridges = Ridges(np.array([3, 7]))
    assert not ridges.add(traces, lambda column, values: column)
    traces[..., 1] = traces[..., 1].cumsum(axis=1)
    assert ridges.add(traces, lambda column, values: column)
    assert ridges.all == (7,)


@pytest.mark.parametrize("width", [1.0, 3.0])
def test_the_widest_directions_are_measured_without_the_bias_of_chance(width):
    draws = np.random.default_rng(0).standard_normal((256, 100)) / 2
    draws[:, :3] *= width
    metric = Metric(np.eye(100), np.full(100, 4.0), np.zeros(100))
    assert metric.widest(draws) == pytest.approx(width, rel=0.12)
