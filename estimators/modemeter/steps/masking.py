"""Sifting with a masking signal, after Deering and Kaiser (2005).

A strong tone above the fastest mode sets the extrema, so the first IMF holds the tone and only what is near it.
The tone is added once and subtracted once, and cancels in the mean of the two results.
"""

import math
from collections.abc import Callable
from itertools import pairwise, zip_longest

import numpy as np

from modemeter.arrays import Floats
from modemeter.steps.sifting import decompose, sift
from modemeter.steps.smoothing import remove_drift

_SAMPLES_PER_PERIOD = 10  # of the mask. With fewer, the heights of its extrema are uncertain.
_MOST_UPSAMPLING = 10


def magnitude_at(x: Floats, rate: float, frequency_hz: float) -> float:
    """The amplitude that the Fourier transform shows at a frequency."""
    return float(2 * abs(np.mean(x * np.exp(-2j * np.pi * frequency_hz * np.arange(len(x)) / rate))))


def mask_in_turn(x: Floats, rate: float, peaks_hz: Floats, gain: float) -> list[Floats]:
    """One component for each peak, fastest first. Each mask is at the sum of a peak's frequency and the next below.

    Its amplitude is `gain` times the peak's. The slowest component is what remains, less its drift.
    """
    components, rest = [], x
    for high, low in pairwise(np.sort(peaks_hz)[::-1]):
        components += _masked(lambda y: [sift(y)], rest, rate, high + low, gain * magnitude_at(x, rate, high))
        rest = rest - components[-1]
    return [*components, remove_drift(rest, rate, peaks_hz.min())]


def mask_once(x: Floats, rate: float, mask_hz: float, amplitude: float) -> list[Floats]:
    """All the IMFs, from two whole decompositions under one mask."""
    return _masked(decompose, x, rate, mask_hz, amplitude)


def _masked(
    split: Callable[[Floats], list[Floats]], x: Floats, rate: float, mask_hz: float, amplitude: float
) -> list[Floats]:
    from scipy.interpolate import make_interp_spline

    factor = min(math.ceil(_SAMPLES_PER_PERIOD * mask_hz / rate), _MOST_UPSAMPLING)
    time = np.arange((len(x) - 1) * factor + 1) / (factor * rate)
    fine, mask = make_interp_spline(time[::factor], x, 5)(time), amplitude * np.sin(2 * np.pi * mask_hz * time)
    pairs = zip_longest(split(fine + mask), split(fine - mask), fillvalue=np.zeros(len(time)))
    return [(plus + minus)[::factor] / 2 for plus, minus in pairs]
