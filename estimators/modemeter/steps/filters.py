"""Filters that leave every pole where it is.

A damped sinusoid passes through a FIR filter with only its amplitude and phase changed, once the filter is full.
So these functions return just the samples computed from a full filter, and no transient can bias the damping.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from modemeter.arrays import Floats, Samples

DECIMATION_DELAY = 4
"""How many of its output samples `decimate` takes from each end."""


def decimate(y: Samples, factor: int) -> Samples:
    """Keep every `factor`-th sample. What would alias to below a fifth of the new rate is 55 dB down or more."""
    taps = _anti_alias_taps(factor)
    return sliding_window_view(y, len(taps), axis=0)[::factor] @ taps


@functools.cache
def _anti_alias_taps(factor: int) -> Floats:
    """A Kaiser-windowed sinc, eight output samples long.

    Its cut-off puts half power at the new Nyquist frequency, so white noise stays nearly white, as the rules
    for the model order assume.
    """
    k = np.arange(-DECIMATION_DELAY * factor, DECIMATION_DELAY * factor + 1)
    taps = np.sinc(1.105 * k / factor) * np.kaiser(len(k), 5.4)
    return taps / taps.sum()


def band_pass(y: Samples, rate: float, band_hz: tuple[float, float], length: int) -> Samples:
    """A Hamming-windowed filter of an odd `length`. Its edges are about 3 rate / length wide, and it blocks a line."""
    k = np.arange(length) - length // 2
    low, high = band_hz[0] / rate, min(band_hz[1] / rate, 0.5)
    window = np.hamming(length)
    taps = window * (2 * high * np.sinc(2 * high * k) - 2 * low * np.sinc(2 * low * k))
    return sliding_window_view(y, length, axis=0) @ (taps - window * taps.sum() / window.sum())
