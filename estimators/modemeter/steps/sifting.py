"""Empirical mode decomposition (EMD): split a signal into intrinsic mode functions (IMFs), fastest first.

The sifting is written here, not taken from the EMD-signal library, for the sake of the ends. That library mirrors
the extrema there, which flattens the envelope just where a ringdown has most of its energy. Here each envelope is
continued along its own slope.
"""

import numpy as np

from modemeter.arrays import Floats

_MOST_SIFTINGS = 30
_MOST_IMFS = 12
_NEGLIGIBLE = 1e-6  # of the signal's energy


def decompose(x: Floats) -> list[Floats]:
    """The IMFs. What they leave of `x` is its trend."""
    imfs: list[Floats] = []
    rest = x
    while len(imfs) < _MOST_IMFS and rest @ rest > _NEGLIGIBLE * (x @ x) and (imf := sift(rest)).any():
        imfs.append(imf)
        rest = rest - imf
    return imfs


def sift(x: Floats) -> Floats:
    """The first IMF, or zeros if `x` has fewer than two maxima and two minima.

    The mean of the upper and lower envelopes is taken away until it meets the rule of Rilling, Flandrin and
    Gonçalves (2003): under 5 % of the amplitude for 95 % of the time, and under half of it everywhere.
    """
    imf = np.zeros(len(x))
    for _ in range(_MOST_SIFTINGS):
        upper, lower = _upper_envelope(x), _upper_envelope(-x)
        if upper is None or lower is None:
            break
        mean, amplitude = (upper - lower) / 2, np.abs(upper + lower) / 2
        amplitude += 1e-9 * amplitude.max()  # where the envelopes meet, rounding must not decide
        imf = x = x - mean
        if np.mean(np.abs(mean) > 0.05 * amplitude) < 0.05 and np.all(np.abs(mean) < 0.5 * amplitude):
            break
    return imf


def _upper_envelope(x: Floats) -> Floats | None:
    """A cubic spline through the maxima, each placed between samples by a parabola."""
    from scipy.interpolate import CubicSpline

    rise = np.diff(x)
    tops = np.flatnonzero((rise[:-1] > 0) & (rise[1:] <= 0)) + 1
    if len(tops) < 2:
        return None
    before, after = rise[tops - 1], rise[tops]
    shift = (before + after) / (2 * (before - after))
    at, height = tops + shift, x[tops] + (before + after) * shift / 4

    def at_end(end: int, near: int, far: int) -> float:
        return max(x[end], height[near] + (end - at[near]) * (height[near] - height[far]) / (at[near] - at[far]))

    last = len(x) - 1
    return CubicSpline([0, *at, last], [at_end(0, 0, 1), *height, at_end(last, -1, -2)])(np.arange(len(x)))
