"""Find the samples of one channel that a faulty PMU or link made up."""

import numpy as np

from modemeter.arrays import Flags, Floats, Indices
from modemeter.steps.gaps import fill_gaps, run_lengths


def stray_zeros(x: Floats) -> Flags:
    """Exact zeros in a channel whose other values all lie further from zero than twice their own range."""
    zero = x == 0
    others = x[~zero & ~np.isnan(x)]
    return zero & bool(len(others) > 1 and np.abs(others).min() > 2 * np.ptp(others) > 0)


def frozen(x: Floats, samples: float) -> Flags:
    """The repeats of a value that stays for that many samples or more. Its first occurrence is real."""
    repeats = np.append(False, x[1:] == x[:-1])
    return repeats & (run_lengths(repeats) + 1 >= samples)


def outliers(x: Floats, limit: float, window: int) -> Flags:
    """Spikes, up to three in a row, that stand `limit` robust standard deviations off a smooth curve.

    A running median names the suspects, among which are the crests of a clean swing. Each is acquitted unless it
    stands out of the third differences around it. Their scale is local, so the large first swings of a ringdown are
    not clipped, which would lower its damping.
    """
    from scipy.ndimage import median_filter

    lost, found = np.isnan(x), np.zeros(len(x), dtype=bool)
    real = np.flatnonzero(np.convolve(lost, np.ones(4), "valid") == 0)
    if len(real) < 8 or not x[~lost].any():
        return found
    x = x / np.nanmax(np.abs(x))
    local = 1.48 * median_filter(np.abs(np.diff(x, 3)[real]), max(window, 41), mode="reflect")
    threshold = limit * np.maximum(np.interp(np.arange(len(x)) - 1.5, real, local), 1e-9)
    off_median = np.abs(x[~lost] - median_filter(x[~lost], 7, mode="mirror"))
    suspects = np.flatnonzero(~lost)[off_median > threshold[~lost] / np.sqrt(20)]  # √20: the differences' gain
    groups = np.split(suspects, np.flatnonzero(np.diff(suspects) > 3) + 1) if suspects.size else []
    x = fill_gaps(x)
    for group in (part for whole in groups for part in np.array_split(whole, 1 + len(whole) // 30)):
        near = slice(max(group[0] - 3, 0), group[-1] + 4)
        found[near.start + _guilty(x[near], group - near.start, lost[near], threshold[group].max())] = True
    return found


def _guilty(x: Floats, suspects: Indices, lost: Flags, threshold: float) -> Indices:
    """Give each suspect a free offset, and acquit the least significant until all that are left are significant."""
    differences = np.diff(np.eye(len(x)), 3, axis=0)
    while suspects.size:
        columns = differences[:, np.concatenate([suspects, np.flatnonzero(lost)])]
        inverse = np.linalg.inv(columns.T @ columns + 1e-9 * np.eye(columns.shape[1]))
        significance = (np.abs(inverse @ columns.T @ np.diff(x, 3)) / np.sqrt(inverse.diagonal()))[: len(suspects)]
        if significance.min() > threshold:
            break
        suspects = np.delete(suspects, significance.argmin())
    return suspects
