"""The time schemes on one scalar mode, D^a u + rate u = f, against closed forms."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pycaputo.differentiation import caputo, diff
from pycaputo.grid import make_uniform_points
from pymittagleffler import mittag_leffler

import fenics_fracinv as fi
from fenics_fracinv.fractional.history import History
from fenics_fracinv.fractional.l1 import l1_weights, l1_windows
from fenics_fracinv.fractional.laplace import laplace_windows
from fenics_fracinv.fractional.signal import CONSTANT, Signal


def response(windows, orders, weights, rate, count):
    result = np.zeros(count)
    for window in windows:
        z = window.symbol(np.array([orders]), np.array([weights]))
        result[window.times] += window.invert(1 / (z + rate), 0)[0]
    return result


def relaxation(order, rate, times):
    return (1 - np.real(mittag_leffler(-rate * times**order, order, 1.0))) / rate


def test_l1_weights_match_pycaputo():
    points = make_uniform_points(41, a=0.0, b=2.0)
    ours = np.convolve(l1_weights(np.array([0.37]), np.array([1.0]), 0.05, 40), np.diff(np.sin(points.x)))[:40]
    assert ours == pytest.approx(diff(caputo.L1(alpha=0.37), np.sin, points)[1:], rel=1e-11)


@pytest.mark.parametrize("order", [0.3, 0.7, 1.0])
def test_l1_is_first_order_against_mittag_leffler(order):
    times = np.array([1.0])
    errors = [
        response(l1_windows(times, step, [CONSTANT]), [order], [1.0], 2.0, 1)[0] - relaxation(order, 2.0, times)[0]
        for step in (1 / 1000, 1 / 2000)
    ]
    assert 0.95 < np.log2(errors[0] / errors[1]) < 1.1


@pytest.mark.parametrize("order", [0.3, 0.7])
def test_l1_has_order_two_less_alpha_on_a_smooth_solution(order):
    source = Signal(lambda t: 2 * t ** (2 - order) / float(mpmath.gamma(3 - order)) + t**2)
    errors = [response(l1_windows(np.ones(1), h, [source]), [order], [1.0], 1.0, 1)[0] - 1 for h in (1e-3, 5e-4)]
    assert abs(np.log2(errors[0] / errors[1]) - (2 - order)) < 0.05


@given(
    orders=st.lists(st.floats(0.01, 1.0), min_size=1, max_size=3),
    rate=st.floats(0, 1e4),
    steps=st.integers(1, 150),
    every=st.sampled_from([1, 7]),
)
def test_the_transform_equals_the_recursion_also_between_steps(orders, rate, steps, every):
    step, weights = 0.02, np.linspace(0.5, 1.5, len(orders))
    kernel, u = l1_weights(np.array(orders), weights, step, steps + 1), np.zeros(steps + 2)
    for n in range(1, steps + 2):
        memory = kernel[1:n] @ np.diff(u[:n])[::-1]
        u[n] = (np.cos(n * step) + kernel[0] * u[n - 1] - memory) / (kernel[0] + rate)
    times = step * np.arange(1, steps + 1, 0.4 * every)
    got = response(l1_windows(times, step, [Signal(np.cos)]), orders, weights, rate, len(times))
    assert got == pytest.approx(np.interp(times, step * np.arange(steps + 2), u), abs=1e-9 * np.abs(u).max())


@given(steps=st.integers(1, 300))
def test_the_fast_history_equals_the_direct_sum(steps):
    rng = np.random.default_rng(steps)
    kernel, increments = rng.random(steps), rng.standard_normal((steps, 2))
    history = History(kernel, 2)
    for n in range(steps):
        assert history.current() == pytest.approx(kernel[n:0:-1] @ increments[:n], abs=1e-11)
        history.append(increments[n])


@pytest.mark.parametrize("order", [0.1, 0.5, 0.9, 1.0])
def test_laplace_inversion_over_ten_decades(order):
    times = np.geomspace(1e-6, 1e4, 41)
    got = response(laplace_windows(times, [CONSTANT]), [order], [1.0], 3.0, len(times))
    assert got == pytest.approx(relaxation(order, 3.0, times), rel=1e-8)


def test_several_terms_and_a_smooth_signal_against_mpmath():
    times = np.array([0.003, 0.4, 2.5])
    got = response(laplace_windows(times, [Signal(lambda t: np.sin(3 * t))]), [0.3, 1.0], [0.5, 0.2], 4.0, 3)
    exact = [mpmath.invertlaplace(lambda s: 3 / (s * s + 9) / (0.5 * s**0.3 + 0.2 * s + 4), t) for t in times]
    assert got == pytest.approx(np.array(exact, dtype=float), rel=1e-8)


@pytest.mark.parametrize("declared", [True, False])
def test_a_pump_that_stops_is_two_steps_superposed(declared):
    signal = fi.Schedule([0, 0.7], [2, 0])._signal if declared else Signal(lambda t: 2.0 * (t < 0.7))
    times = np.array([0.01, 0.69, 0.7, 0.7001, 0.9, 50.0])
    exact = 2 * (relaxation(0.6, 3.0, times) - relaxation(0.6, 3.0, np.maximum(times - 0.7, 0)))
    assert response(laplace_windows(times, [signal]), [0.6], [1.0], 3.0, 6) == pytest.approx(exact, abs=1e-6)


@given(
    switches=st.lists(st.integers(0, 2000), min_size=1, max_size=5, unique=True),
    delays=st.lists(st.floats(-7, 1), min_size=1, max_size=4),
    order=st.floats(0.2, 1.0),
)
def test_any_rate_table_is_its_steps_superposed(switches, delays, order):
    starts = np.sort(switches) / 1000
    rates = np.cos(np.arange(len(starts)))
    times = np.unique(np.append(starts[:, None] + 10.0 ** np.array(delays), starts[starts > 0]))
    lags = np.maximum(times - starts[:, None], 0)
    exact = np.diff(rates, prepend=0) @ [relaxation(order, 3.0, np.where(lag < 1e-12, 0, lag)) for lag in lags]
    got = response(laplace_windows(times, [fi.Schedule(starts, rates)._signal]), [order], [1.0], 3.0, len(times))
    assert got == pytest.approx(exact, abs=1e-8)


def test_a_linear_schedule_is_ramps_superposed():
    signal = fi.Schedule([0, 1, 3], [0, 2, 1], interpolation="linear")._signal
    times = np.array([0.5, 1.0, 2.2, 8.0])

    def ramp(t):
        return np.maximum(t, 0) - 1 + np.exp(-np.maximum(t, 0))

    exact = 2 * ramp(times) - 2.5 * ramp(times - 1) + 0.5 * ramp(times - 3)
    assert response(laplace_windows(times, [signal]), [1.0], [1.0], 1.0, 4) == pytest.approx(exact, rel=1e-9)
