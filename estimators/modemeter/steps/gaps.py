"""Fill in lost samples."""

import numpy as np

from modemeter.arrays import Floats, Samples

_SHORT = 2  # samples. Across a longer gap a cubic would swing wildly on the noise at its edges.


def fill_gaps(y: Samples) -> Samples:
    """A copy without NaN. A channel that is lost altogether becomes zeros.

    One or two lost samples follow a cubic spline, or at the ends a straight line. A longer gap is crossed by a
    straight line, and at the ends the nearest value is held.

    >>> fill_gaps(np.array([[np.nan, 1, 4, np.nan, 16, 25]]).T).ravel().round(6).tolist()
    [-2.0, 1.0, 4.0, 9.0, 16.0, 25.0]
    """
    filled = np.array(y, dtype=float)
    for channel in filled.reshape(len(filled), -1).T:
        if np.isnan(channel).any():
            _fill(channel)
    return filled


def _fill(channel: Floats) -> None:
    from scipy.interpolate import CubicSpline

    lost, known = np.flatnonzero(np.isnan(channel)), np.flatnonzero(~np.isnan(channel))
    if len(known) < 4:
        channel[lost] = np.interp(lost, known, channel[known]) if len(known) else 0.0
        return
    following = np.searchsorted(known, lost)
    short = (np.diff(known, prepend=-1, append=len(channel)) - 1)[following] <= _SHORT
    inside = short & (following > 0) & (following < len(known))
    channel[lost] = np.interp(lost, known, channel[known])
    channel[lost[inside]] = CubicSpline(known, channel[known])(lost[inside])
    for end, (near, far) in ((following == 0, known[:2]), (following == len(known), known[:-3:-1])):
        beyond = lost[short & end]
        channel[beyond] += (beyond - near) * (channel[near] - channel[far]) / (near - far)
