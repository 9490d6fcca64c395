"""`estimate` itself, and the methods that are exact without noise."""

import numpy as np
import pytest

import modemeter
from modemeter import Mode
from support import POLES_416, WEIGHTS_416, noisy, poles_of, ringdown

EXACT_METHODS = pytest.mark.parametrize("method", ["prony", "matrix-pencil", "emo-esprit", "hsvd-varpro"])
POLE = complex(-0.2, 3.8)


@EXACT_METHODS
@pytest.mark.parametrize("rate", [10, 50, 120])
def test_noise_free_modes_are_recovered_exactly_under_a_trend(method, rate):
    y = ringdown(POLES_416, WEIGHTS_416, rate) + 60 + 0.3 * np.arange(20 * rate) / rate
    modes = modemeter.estimate(y, rate, method).modes
    assert [mode.pole for mode in modes] == pytest.approx(POLES_416, abs=1e-6)
    assert [mode.shape[0] for mode in modes] == pytest.approx(WEIGHTS_416, abs=1e-5)


@EXACT_METHODS
def test_many_channels_give_one_set_of_modes_with_their_shapes(method):
    """The first mode is a standing wave, and each of the other channels sees only one mode."""
    poles, weights = [0.05 + 2.5j, -0.4 + 9j], np.array([[1, -200, 0], [0.5j, 0, 1e-3]])
    modes = modemeter.estimate(ringdown(poles, weights), 30, method).modes
    assert [mode.pole for mode in modes] == pytest.approx(poles, abs=1e-6)
    assert np.array([mode.shape for mode in modes]) == pytest.approx(weights, abs=1e-5)
    assert modes[0].damping_ratio < 0


@EXACT_METHODS
def test_lost_samples_are_interpolated_and_the_input_is_left_alone(method):
    y = ringdown([POLE], [[1, 1j]])
    y[np.random.default_rng(0).random(y.shape) < 0.1] = np.nan
    y[0, 0] = y[-1, 1] = np.nan
    before = y.copy()
    estimate = modemeter.estimate(y, 30, method)
    assert np.abs(poles_of(estimate) - POLE).min() < 2e-3
    assert any("interpolated" in step for step in estimate.steps)
    np.testing.assert_array_equal(y, before)


def test_hsvd_varpro_is_the_least_squares_fit():
    from scipy.optimize import curve_fit

    def model(t, sigma, omega, a, b, offset, slope):
        return np.exp(sigma * t) * (a * np.cos(omega * t) + b * np.sin(omega * t)) + offset + slope * t

    y = noisy(ringdown([POLE], [1], 10), 10, np.random.default_rng(0))
    sigma, omega, *_ = curve_fit(model, np.arange(200) / 10, y, [-0.2, 3.8, 1, 0.1, 0.1, 0.1])[0]
    assert poles_of(modemeter.estimate(y, 10, "hsvd-varpro")) == pytest.approx([complex(sigma, omega)], abs=1e-4)


def test_hsvd_varpro_seldom_finds_a_mode_in_white_noise():
    generator = np.random.default_rng(0)
    assert sum(bool(modemeter.estimate(generator.standard_normal(600), 30).modes) for _ in range(200)) <= 6


def test_prony_of_order_two_is_the_classic_one():
    y = ringdown([POLE], [1], 10)
    assert poles_of(modemeter.estimate(y, 10, "prony", order=2)) == pytest.approx([POLE])


def test_modes_outside_the_band_are_kept_apart():
    estimate = modemeter.estimate(ringdown([POLE, -0.3 + 12j], [1, 1]), 30, band_hz=(1, 3))
    assert (poles_of(estimate), estimate.out_of_band[0].pole) == (pytest.approx([-0.3 + 12j]), pytest.approx(POLE))


def test_a_function_may_return_poles_conjugates_or_modes():
    def mine(y, rate):
        assert (y.shape, rate, np.isnan(y).any()) == ((30, 1), 30, False)
        return [np.complex64(-1 + 8j), -1 - 8j, Mode(-0.5 + 2j), -3.0]

    assert poles_of(modemeter.estimate([np.nan, *range(29)], 30, mine)).tolist() == [-0.5 + 2j, -1 + 8j]


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (([], 30), {}, "shape"),
        ((np.ones((3, 600)), 30), {}, "transpose"),
        ((np.ones((50, 2, 2)), 30), {}, "shape"),
        ((np.append(np.ones(50), np.inf), 30), {}, "infinite at sample 50"),
        ((np.ones(50) * 1j, 30), {}, "complex"),
        ((["a"] * 50, 30), {}, "numbers"),
        ((np.ones(50), 0), {}, "rate"),
        ((np.ones(50), 30, "proni"), {}, 'Did you mean "prony"'),
        ((np.ones(50), 30), {"band_hz": (3, 1)}, "lower first"),
        ((np.ones(50), 30), {"order": 2.5}, "whole number"),
        ((np.sin(np.arange(50)), 10), {"order": 45}, "longer window"),
    ],
)
def test_input_that_makes_no_sense_is_refused(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        modemeter.estimate(*arguments, **options)
