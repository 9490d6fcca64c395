"""What is done to the data before a method sees them."""

from dataclasses import dataclass

import numpy as np

from modemeter.arrays import Samples
from modemeter.inputs import MIN_SAMPLES
from modemeter.steps.filters import decimate
from modemeter.steps.gaps import fill_gaps
from modemeter.steps.trend import remove_trend

_OVERSAMPLING = 5  # samples in a period of the highest frequency wanted


@dataclass(frozen=True)
class Prepared:
    """Complete channels of unit size, without a trend, and the steps that made them so."""

    y: Samples
    rate: float
    steps: tuple[str, ...]


def prepare(y: Samples, rate: float, band_hz: tuple[float, float]) -> Prepared:
    """Drop channels that hold nothing, fill gaps, remove a straight line, decimate and scale."""
    steps = []
    usable = np.array([_varies(channel) for channel in y.T])
    if not usable.all():
        steps.append(f"left out {np.count_nonzero(~usable)} of {len(usable)} channels as empty or straight")
    y = y[:, usable]
    if not usable.any():
        return Prepared(y, rate, tuple(steps))
    if lost := np.count_nonzero(np.isnan(y)):
        y = fill_gaps(y)
        steps.append(f"interpolated {lost} lost samples")

    y = remove_trend(y / np.abs(y).max(axis=0))
    steps.append("removed a straight line from each channel")
    factor = min(int(rate / (_OVERSAMPLING * band_hz[1])), len(y) // (4 * MIN_SAMPLES))
    if factor > 1:
        y, rate = remove_trend(decimate(y, factor)), rate / factor
        steps.append(f"decimated to {rate:g} samples/s")
    steps.append("scaled each channel to unit variance")
    return Prepared(y / y.std(axis=0), rate, tuple(steps))


def _varies(channel: np.ndarray) -> bool:
    """Whether enough samples arrived, and they leave a straight line by more than rounding."""
    arrived = np.flatnonzero(~np.isnan(channel))
    if len(arrived) < MIN_SAMPLES or not channel[arrived].any():
        return False
    values = channel[arrived] / np.abs(channel[arrived]).max()
    return bool(np.abs(remove_trend(values, time=arrived)).max() > 1e-14)
