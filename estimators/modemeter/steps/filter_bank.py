"""A band around each peak of the spectrum, and filters that take one band out without moving its pole."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from modemeter.arrays import Complexes, Floats, Samples
from modemeter.modes import Mode
from modemeter.steps.spectrum import amplitude_spectrum, noise_power, spectral_peaks

MOST_MODES = 10
"""How many peaks are followed unless the caller says otherwise."""

_CLEAR = 20.0  # times the power of the noise: what a swing must reach for its decay to show
_FADED = 3.0  # and what it is followed down to
_RESOLUTION = 3.0  # cycles of the beat with the nearest neighbour: the second null of a Hann window


@dataclass(frozen=True)
class Band:
    """A peak's frequency, and its distance from the nearest other peak, or from zero if that is nearer.

    `noise` is the variance of white noise at the level around the peak, summed over the channels.
    `neighbours_hz` are the next peaks below and above.
    """

    centre_hz: float
    gap_hz: float
    noise: float
    neighbours_hz: tuple[float, ...]

    def holds(self, mode: Mode) -> bool:
        """Whether a mode belongs to this peak, and has not leaked in from another."""
        return abs(mode.frequency_hz - self.centre_hz) < min(self.gap_hz / 2, self.centre_hz / 5)


def strongest_bands(
    y: Samples, rate: float, peaks_hz: Floats, heights: Floats, band_hz: tuple[float, float], modes: int
) -> list[Band]:
    """Bands around the highest peaks within `band_hz`, lowest frequency first. The other peaks count as neighbours."""
    spacing = np.diff(peaks_hz, prepend=0, append=np.inf)
    gaps = np.minimum(spacing[:-1], spacing[1:])
    # A mode on the edge of the band may peak just outside it.
    inside = np.flatnonzero((peaks_hz >= 0.9 * band_hz[0]) & (peaks_hz <= 1.05 * band_hz[1]))
    chosen = np.sort(inside[np.argsort(-heights[inside], kind="stable")[:modes]])
    noise = np.interp(peaks_hz, np.fft.rfftfreq(len(y), 1 / rate), noise_power(y, rate))
    return [
        Band(peaks_hz[k], gaps[k], noise[k], (*peaks_hz[max(k - 1, 0) : k], *peaks_hz[k + 1 : k + 2])) for k in chosen
    ]


def peaks_and_heights(y: Samples, rate: float) -> tuple[Floats, Floats]:
    """Every significant peak of the spectrum, in Hz, and its amplitude."""
    peaks_hz, length = spectral_peaks(y, rate, (0, rate / 2)), 8 * len(y)
    return peaks_hz, amplitude_spectrum(y, length)[np.round(peaks_hz / rate * length).astype(int)]


def spectral_bands(y: Samples, rate: float, band_hz: tuple[float, float], modes: int) -> list[Band]:
    """The `strongest_bands` of the Fourier spectrum."""
    return strongest_bands(y, rate, *peaks_and_heights(y, rate), band_hz, modes)


def hann_taps(band: Band, rate: float, samples: int, length_s: float | None = None) -> Complexes:
    """One bin of a Hann-windowed Fourier transform, as a filter for a record of that many samples.

    By default it is just long enough to shut out the nearest peak, up to two thirds of the record. It is
    made blind to what would still leak in: a straight line, the mode's image at the negative frequency, and a
    neighbouring peak within the main lobe.
    """
    if length_s is None:
        length = int(np.clip(round(_RESOLUTION * rate / band.gap_hz), 5, 2 * samples // 3))
    elif not 5 <= (length := round(length_s * rate)) <= samples - 8:
        raise ValueError(
            f"A length of {length_s:g} s does not suit {samples} samples at {rate:g} samples/s (after decimation), "
            f"which allow from {5 / rate:.3g} to {(samples - 8) / rate:.3g} s. Change it, or use a longer window."
        )
    window = np.hanning(length + 2)[1:-1]
    angle = 2 * np.pi * band.centre_hz / rate
    close = [2 * np.pi * hz / rate for hz in band.neighbours_hz if abs(hz - band.centre_hz) * length / rate < 2.5]
    return blind_to(window * np.exp(1j * angle * np.arange(length)), 0, -angle, *close)


def blind_to(taps: Complexes, *angles: float) -> Complexes:
    """The taps, changed to have a double zero at each frequency, in radians a sample. One at 0 blocks a line."""
    k = np.arange(len(taps))
    blocked = np.array([lever * np.exp(-1j * angle * k) for angle in angles for lever in (1, k / len(k) - 0.5)])
    changes = (blocked.conj() * np.abs(taps)).T
    return taps - changes @ np.linalg.lstsq(blocked @ changes, blocked @ taps)[0]


def filtered(y: Samples | Complexes, taps: Floats | Complexes) -> Complexes:
    """The outputs of the full filter only. In them a damped sinusoid keeps its pole exactly."""
    from scipy.signal import fftconvolve

    return fftconvolve(y, taps[:, None], mode="valid", axes=0)


def above_the_noise(power: Floats, noise: float) -> Floats:
    """A band's power, with NaN before the swing rises out of noise of that mean power, and after it sinks back.

    A swing that has died before the filter is full would otherwise be read as an undamped one.
    """
    clear = np.flatnonzero(power > _CLEAR * noise)
    kept = np.full(len(power), np.nan)
    if clear.size:
        lost = np.flatnonzero(~(power > _FADED * noise))
        swing = slice(lost[lost < clear[0]].max(initial=-1) + 1, lost[lost > clear[-1]].min(initial=len(power)))
        kept[swing] = power[swing]
    return kept


def middle_times(samples: int, outputs: int, rate: float) -> Floats:
    """The times of what is left of a record when as much is taken from each end."""
    return (np.arange(outputs) + (samples - outputs) / 2) / rate


def channel_weights(outputs: Complexes) -> Complexes:
    """The weights that add a band's channels in phase, each in proportion to its swing."""
    return np.linalg.svd(outputs, full_matrices=False)[2][0].conj()


def phase_rate_hz(output: Complexes, rate: float) -> Floats:
    """The rate at which a complex signal turns, at each sample."""
    return np.gradient(np.unwrap(np.angle(output), axis=0), axis=0) * rate / (2 * np.pi)


def own_modes(bands: Iterable[Band], modes: Iterable[Mode | None]) -> list[Mode]:
    """Of one result for each band, those that are a mode of that band."""
    return [mode for band, mode in zip(bands, modes, strict=True) if mode and band.holds(mode)]
