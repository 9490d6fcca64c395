"""The methods that split a signal by frequency, the Kalman filter, and their steps."""

import numpy as np
import pytest

import modemeter
from modemeter.steps.decomposition import empirical_wavelet_bands, variational_modes
from modemeter.steps.energy_operator import separate_energy, teager_energy
from modemeter.steps.morlet import morlet
from modemeter.steps.spectrum import noise_power, spectral_peaks
from modemeter.steps.trend import remove_trend
from support import POLES_416, WEIGHTS_416, noisy, poles_of, ringdown

pytestmark = pytest.mark.filterwarnings("error")

TRACKING = ["eckf", "cwt", "teager-kaiser", "vmd-teager-kaiser"]
METHODS = ["fourier", "ewt-esprit", *TRACKING]
BAND = (0.1, 3.0)


def poles(frequencies_hz, attenuations):
    return 2j * np.pi * np.array(frequencies_hz) - np.array(attenuations)


# Philip (2019): poles and weights.
SIGNALS = {
    "6.7": (poles([0.35, 0.87], [0.079, 0.039]), [-2j, 2j]),
    "6.8": (poles([0.71, 1.23, 1.41], [0.04, 0.06, 0.03]), [-2j, 2j, 2j]),
    "6.9": (poles([0.34, 0.54, 0.91, 1.22], [0.021, 0.031, 0.041, 0.051]), [2, 2, 2, 2]),
}


@pytest.mark.parametrize("attenuation", [-0.2, 0, 0.05, 0.6])
def test_sidelobes_are_not_peaks(attenuation):
    for frequency_hz in np.linspace(0.5, 0.55, 6):  # from one FFT frequency to the next
        x = remove_trend(ringdown(poles([frequency_hz], [attenuation]), [1], 15))
        assert spectral_peaks(x, 15, BAND) == pytest.approx([frequency_hz], abs=0.025)


def test_white_noise_seldom_makes_a_peak_alone_or_on_the_skirt_of_a_mode():
    generator, x = np.random.default_rng(0), ringdown(poles([0.6], [0.4]), [1], 15)
    assert sum(len(spectral_peaks(generator.standard_normal(300), 15, BAND)) for _ in range(100)) <= 2
    assert sum(len(spectral_peaks(noisy(x, 15, generator), 15, BAND)) != 1 for _ in range(100)) <= 2


def test_peaks_come_from_every_channel_and_only_from_the_band():
    y = ringdown(poles([0.5, 1.2, 4], [0.1] * 3), [[1, 0], [0, 1], [1, -1]], 15)
    assert spectral_peaks(y, 15, BAND) == pytest.approx([0.5, 1.2], abs=0.01)


def test_the_noise_is_measured_beneath_the_modes():
    y = ringdown(poles([0.5, 1.2], [0, 0]), [9, 9], 15, 400) + 0.5 * np.random.default_rng(0).standard_normal(6000)
    assert noise_power(y[:, None], 15) == pytest.approx(0.25, rel=0.25)


@pytest.mark.parametrize("signal", SIGNALS)
def test_ewt_esprit_is_as_accurate_as_philip_reports(signal):
    """At 15 dB, the worst errors of the mean in his Table 6.1 are 0.002 Hz and 0.0066 1/s."""
    expected, weights = SIGNALS[signal]
    generator, y = np.random.default_rng(0), ringdown(expected, weights)
    found = np.mean(
        [poles_of(modemeter.estimate(noisy(y, 15, generator), 30, "ewt-esprit")) for _ in range(20)], axis=0
    )
    assert found.imag / (2 * np.pi) == pytest.approx(expected.imag / (2 * np.pi), abs=0.0025)
    assert found.real == pytest.approx(expected.real, abs=0.0066)


def test_ewt_esprit_keeps_only_peaks_above_its_threshold():
    y = ringdown(poles([0.5, 1.2], [0.1, 0.1]), [1, 0.1])
    assert len(modemeter.estimate(y, 30, "ewt-esprit").modes) == 1
    assert len(modemeter.estimate(y, 30, "ewt-esprit", threshold=0.05).modes) == 2


def test_the_empirical_wavelets_are_a_tight_frame():
    y = np.random.default_rng(0).standard_normal((300, 2))
    energy = sum((band**2).sum(axis=0) for band in empirical_wavelet_bands(y, 15, np.array([0.4, 0.9, 2.0])))
    assert energy == pytest.approx((y**2).sum(axis=0))


def test_variational_modes_move_to_the_tones_and_separate_them():
    tones = np.cos(2 * np.pi * np.outer((np.arange(600) + 0.5) / 15, [0.5, 1.2]))  # unbroken by the mirror
    centres_hz, components = variational_modes(tones.sum(axis=1, keepdims=True), 15, np.array([0.3, 1.6]), 0.25)
    assert centres_hz == pytest.approx([0.5, 1.2], abs=1e-6)
    assert np.hstack(list(components)) == pytest.approx(tones, abs=1e-6)


def test_the_energy_of_a_damped_sinusoid_has_no_ripple():
    n = np.arange(50)
    energy = teager_energy((3 * np.exp(-0.02 * n) * np.cos(0.4 * n + 1))[:, None], lag=2)
    assert energy == pytest.approx(9 * np.exp(-0.04 * n[2:-2]) * np.sin(0.8) ** 2)


@pytest.mark.parametrize("frequency_hz", [0.5, 2, 5])
def test_energy_separation_gives_the_damped_frequency_not_the_natural_one(frequency_hz):
    pole = poles([frequency_hz], [0.9])
    mode = separate_energy(ringdown(pole, [[1j]], 15, 8), 15, frequency_hz, 0, 120)
    assert mode.pole == pytest.approx(pole[0], abs=1e-6)


def test_the_wavelet_is_a_gaussian_times_a_tone():
    time = np.arange(-90, 91) / 15
    expected = np.exp(-(time**2) / 8 + 2j * np.pi * 0.8 * time) / (2 * np.sqrt(2 * np.pi) * 15)
    assert morlet(0.8, 2, 15) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("method", ["fourier", "teager-kaiser"])
def test_a_close_neighbour_does_not_make_a_damped_mode_seem_to_grow(method):
    found = poles_of(modemeter.estimate(ringdown(POLES_416, WEIGHTS_416), 30, method))
    assert found.real == pytest.approx(POLES_416.real, rel=0.3)


def test_eckf_resolves_close_modes_in_noise_from_pisanis_start():
    y = noisy(ringdown(POLES_416, WEIGHTS_416), 25, np.random.default_rng(0))
    assert poles_of(modemeter.estimate(y, 30, "eckf", start="hsvd", modes=4)) == pytest.approx(POLES_416, abs=0.02)


@pytest.mark.parametrize("method", TRACKING)
def test_the_track_shows_when_damping_is_lost(method):
    time = np.arange(900) / 15
    y = np.exp(np.where(time < 30, -0.05, 0.03) * (time - 30)) * np.cos(2 * np.pi * 0.8 * time)
    (mode,) = modemeter.estimate(y, 15, method, modes=1).modes
    for middle_s, sigma in ((15, -0.05), (48, 0.03)):
        assert mode.track.sigma[np.abs(mode.track.time_s - middle_s) < 5].mean() == pytest.approx(sigma, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
class TestEachMethod:
    def test_it_counts_four_modes(self, method):
        expected, weights = SIGNALS["6.9"]
        assert poles_of(modemeter.estimate(ringdown(expected, weights), 30, method)) == pytest.approx(
            expected, abs=0.02
        )

    def test_it_finds_modes_that_are_on_different_channels(self, method):
        expected = poles([0.5, 1.3], [0.1, 0.15])
        y = ringdown(expected, [[1, -1, 0], [0, 0, 1j]])
        assert poles_of(modemeter.estimate(y, 30, method)) == pytest.approx(expected, abs=0.02)

    def test_a_long_tail_of_noise_does_not_flatten_the_decay(self, method):
        expected = poles([0.6], [0.2])
        y = noisy(ringdown(expected, [1], 15, 120), 15, np.random.default_rng(0))
        assert poles_of(modemeter.estimate(y, 15, method)) == pytest.approx(expected, abs=0.02)

    def test_it_reports_nothing_in_white_noise(self, method):
        assert modemeter.estimate(np.random.default_rng(0).standard_normal(600), 30, method).modes == ()

    def test_a_limit_on_the_modes_keeps_the_strongest(self, method):
        y = ringdown(poles([0.5, 1.3], [0.05, 0.05]), [0.4, 1])
        (mode,) = modemeter.estimate(y, 30, method, modes=1).modes
        assert mode.frequency_hz == pytest.approx(1.3, rel=0.01)


@pytest.mark.parametrize(
    ("method", "option", "message"),
    [
        ("fourier", {"length_s": 60}, "longer window"),
        ("teager-kaiser", {"length_s": 0.01}, "allow from"),
        ("ewt-esprit", {"threshold": 15}, "at most 1"),
        ("vmd-teager-kaiser", {"width_hz": 0.001}, "ring for longer"),
        ("cwt", {"cycles": 0.01}, "at least 0.5"),
    ],
)
def test_an_option_that_cannot_work_is_refused(method, option, message):
    with pytest.raises(ValueError, match=message):
        modemeter.estimate(ringdown(poles([0.6], [0.1]), [1]), 30, method, **option)
