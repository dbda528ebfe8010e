"""Tempering, advection, integrals, the steady state and long records, on scalar transfer functions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erfc, erfcx

import fenics_fracinv as fi
from fenics_fracinv.fractional.contour import Contour
from fenics_fracinv.fractional.signal import CONSTANT, Signal
from fenics_fracinv.fractional.timeline import timeline_of, windows_for

PULSE = Signal(lambda t: 1.0 * (t <= 3.0), (3.0,))


def table(starts, values, linear):
    if linear:
        return Signal(lambda t: np.interp(t, starts, values), tuple(starts))
    return Signal(lambda t: values[np.searchsorted(starts, t * (1 - 1e-12)) - 1], tuple(starts))


def readings(times, signals, transfer, step=None, channels=None, **options):
    """`transfer(window, channel, signal)` gives values at the window's nodes."""
    channels = np.zeros(len(times), dtype=int) if channels is None else channels
    timeline = timeline_of(np.array(times, dtype=float), channels, signals, step, **options)
    responses = np.zeros((channels.max() + 1, timeline.slots.max() + 1))
    for window in timeline.windows:
        for channel, signal in np.ndindex(len(responses), len(signals)):
            responses[channel, window.times] += window.invert(transfer(window, channel, signal), signal)
    rows = responses[channels[timeline.readings], timeline.slots]
    return timeline.readout.apply(rows) if timeline.readout else rows


def decay(window, *_):
    return 1 / (window.nodes + 1)


def ogata_banks(t, peclet, travel):
    t = np.maximum(t, 1e-300) / travel
    scale = np.sqrt(peclet / 4 / t)
    return (erfc(scale * (1 - t)) + np.exp(-((scale * (1 - t)) ** 2)) * erfcx(scale * (1 + t))) / 2


def column(peclet, travel):
    return lambda window, *_: np.exp(peclet / 2 * (1 - np.sqrt(1 + 4 * window.nodes * travel / peclet)))


@settings(max_examples=40)
@given(peclet=st.floats(0.1, 600), travel=st.floats(-2, 1.5), decades=st.sampled_from([1, 4]))
def test_a_pulse_in_a_column_is_right_at_any_peclet_number_and_travel_time(peclet, travel, decades):
    times, travel = np.geomspace(0.1, 8, 80), 10**travel
    contour = Contour(tolerance=1e-8, decades=decades).suited_to(peclet)
    exact = ogata_banks(times, peclet, travel) - ogata_banks(times - 3, peclet, travel)
    assert readings(times, [PULSE], column(peclet, travel), contour=contour) == pytest.approx(exact, abs=1e-8)


def test_a_finer_contour_measures_the_error_of_one_that_is_bent_too_far():
    times, contour = np.geomspace(0.1, 8, 80), Contour(peclet=60, tolerance=1e-8, decades=4)
    coarse, fine = (readings(times, [CONSTANT], column(130, 1.0), contour=c) for c in (contour, contour.finer()))
    error = np.abs(coarse - ogata_banks(times, 130, 1.0)).max()
    assert error > 1e-5
    assert np.abs(coarse - fine).max() == pytest.approx(error, rel=0.01)


def test_a_tempered_term_of_order_zero_is_exchange_with_an_immobile_zone():
    def transfer(window, *_):
        return 1 / (window.symbol(np.array([1.0, 0.0]), np.array([1.0, 6.0]), np.array([0.0, 2.0])) + 0.5)

    # u' + 3 v' + u / 2 = 1, with v' = 2 (u - v)
    rates, vectors = np.linalg.eig(np.array([[-6.5, 6.0], [2.0, -2.0]]))
    times = np.geomspace(0.01, 30, 9)
    exact = 2 - np.exp(np.outer(times, rates)) @ (vectors[0] * np.linalg.solve(vectors, [2.0, 2.0]))
    assert readings(times, [CONSTANT], transfer) == pytest.approx(exact, rel=1e-9)


def test_a_tempered_symbols_slopes_are_its_differences():
    (window,) = windows_for(np.ones(1), [CONSTANT])
    terms = np.array([0.3, 0.8, 1.5, 0.4, 2.0, 0.1])
    moved = [window.symbol(*np.split(terms + sign * 1e-6 * np.eye(6), 3, axis=1)) for sign in (1, -1)]
    assert window.symbol_slopes(*np.split(terms, 3)) == pytest.approx((moved[0] - moved[1]) / 2e-6, rel=1e-6)


def test_integrals_and_the_steady_state_stand_beside_plain_readings():
    times = np.array([np.inf, 2.0, 2.0, 5.0, 5.0])
    integrated = np.array([False, False, True, False, True])
    level = 1 - np.exp(-2.0)
    late = np.exp(-2.0) - np.exp(-5.0)
    exact = [0.0, level, 2 - level, late, 3 - late]  # u' + u = f, so the integral of u is that of f, less u
    assert readings(times, [PULSE], decay, integrated=integrated) == pytest.approx(exact, abs=1e-10)
    stepped = readings(times, [PULSE], decay, 0.1, integrated=integrated)
    assert stepped[[2, 4]] + stepped[[1, 3]] == pytest.approx([2.0, 3.0], abs=1e-9)
    assert readings([np.inf], [Signal(lambda t: 2 + 1 / (1 + t))], decay) == pytest.approx([2.0])


@pytest.mark.parametrize("function", [np.sin, np.log, np.exp])
def test_a_load_with_no_limit_has_no_steady_state(function):
    with pytest.raises(fi.InputError, match="no limit"):
        windows_for(np.array([np.inf]), [Signal(function)])


@settings(max_examples=12)
@given(seed=st.integers(0, 1000), even=st.booleans(), linear=st.booleans(), integrated=st.booleans())
def test_a_long_record_is_its_steps_or_ramps_superposed(seed, even, linear, integrated):
    rng = np.random.default_rng(seed)
    times = np.arange(1, 601) / 20 if even else rng.uniform(0, 30, 600)
    starts = np.arange(60) / 2 if even else np.append(0.0, np.sort(rng.uniform(0, 30, 59)))
    values = rng.standard_normal(60) * (np.arange(60) > 0)
    lags = np.maximum(times[:, None] - starts, 0)
    step = -np.expm1(-lags)
    responses = [step, lags - step, lags**2 / 2 - lags + step]
    changes = np.diff(np.diff(values) / np.diff(starts), prepend=0, append=0) if linear else np.diff(values, prepend=0)
    got = readings(times, [table(starts, values, linear)], decay, integrated=np.full(600, integrated))
    assert got == pytest.approx(responses[linear + integrated] @ changes, abs=1e-7)


def test_a_switch_is_seen_from_twenty_five_decades_of_time():
    times = np.append(np.geomspace(1e-12, 1e13, 26), 3.0 + np.array([1e-7, 1e-3]))
    exact = np.sqrt(times) - np.sqrt(np.maximum(times - 3, 0))
    got = readings(times, [PULSE], lambda window, *_: np.sqrt(np.pi / window.nodes) / 2)
    assert got == pytest.approx(exact, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("linear", [False, True])
def test_a_table_of_many_rates_needs_no_panels_but_its_own(linear):
    starts = 60.0 * np.arange(60_000)
    edges, _ = table(starts, np.cos(starts), linear).panels(2.0, starts[-1])
    assert len(starts) <= len(edges) <= len(starts) + 33


def test_long_and_short_channels_under_two_signals():
    long = np.linspace(0.05, 40, 700)
    times = np.concatenate([long, [0.01, 50.0], long[::-1], long[10:]])
    channels = np.repeat([0, 1, 2, 3], [700, 2, 700, 690])

    def transfer(window, channel, signal):
        return (1 + signal) / (window.nodes + 1 + channel)

    rate = 1.0 + channels
    wave = (rate * np.sin(times) - np.cos(times) + np.exp(-rate * times)) / (1 + rate**2)
    got = readings(times, [Signal(np.sin), CONSTANT], transfer, channels=channels)
    assert got == pytest.approx(wave - 2 * np.expm1(-rate * times) / rate, abs=1e-8)


def test_a_long_record_of_a_front_with_its_steady_state():
    times = np.append(np.inf, np.linspace(0.01, 8, 500))
    got = readings(times, [PULSE], column(300, 1.0), contour=Contour(300, 1e-8, 4))
    assert got[0] == 0
    assert got[1:] == pytest.approx(ogata_banks(times[1:], 300, 1) - ogata_banks(times[1:] - 3, 300, 1), abs=1e-7)


def test_the_rows_do_not_grow_with_the_record_and_keep_its_misfit():
    rng = np.random.default_rng(0)
    channels = np.repeat([0, 1], [5000, 3])
    readout = timeline_of(np.append(np.linspace(1, 100, 5000), [1, 2, 3]), channels, [PULSE]).readout
    rows, data = rng.standard_normal((2, readout.width)), rng.standard_normal(5003)
    deviations = rng.uniform(1, 2, 5003)
    short, rotated = readout.rotated(data, deviations)
    assert short.size == readout.width + 1 < 5000 / 25
    misfit = np.linalg.norm((readout.apply(rows) - data) / deviations, axis=1)
    assert np.linalg.norm(short.apply(rows) - rotated, axis=1) == pytest.approx(misfit, rel=1e-12)
    assert rows @ readout.transpose(data[None])[0] == pytest.approx(readout.apply(rows) @ data)
