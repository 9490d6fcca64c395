"""Find the samples of one channel that a faulty PMU or link made up."""

import numpy as np

from modemeter.arrays import Flags, Floats
from modemeter.steps.gaps import fill_gaps, run_lengths

_THIRD_DIFFERENCE = (-1.0, 3.0, -3.0, 1.0)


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
    """Spikes that stand `limit` robust standard deviations out of the third differences around them.

    The scale is local, so the large first swings of a ringdown are not clipped, which would lower its damping. The
    differences of a smooth sinusoid are a sinusoid too, and never stand out. A long run of equal spikes is a step,
    and only its edges are found.
    """
    from scipy import ndimage, sparse
    from scipy.sparse.linalg import spsolve

    lost, found = np.isnan(x), np.zeros(len(x), dtype=bool)
    real = np.flatnonzero(np.convolve(lost, np.ones(4), "valid") == 0)
    if len(real) < 8 or not x[~lost].any():
        return found
    x = fill_gaps(x / np.nanmax(np.abs(x)))
    difference = sparse.diags_array(_THIRD_DIFFERENCE, offsets=range(4), shape=(len(x) - 3, len(x)))
    roughness = sparse.csr_array(difference.T @ difference)
    local = 1.48 * ndimage.median_filter(np.abs(difference @ x)[real], max(window, 41), mode="reflect")
    threshold = limit * np.maximum(np.interp(np.arange(len(x)) - 1.5, real, local), 1e-9)

    def excess(free: Flags) -> Floats:
        """What to take from the free samples to make the channel as smooth as it can be."""
        taken, rows = np.zeros(len(x)), np.flatnonzero(free)
        if rows.size:
            block = roughness[rows][:, rows] + 1e-9 * sparse.eye_array(len(rows))
            taken[rows] = spsolve(sparse.csc_array(block), (roughness @ x)[rows])
        return taken

    for _ in range(10):
        evidence = np.abs(roughness @ (x - excess(lost | found))) / np.sqrt(roughness.diagonal())
        new = (evidence > threshold) & (evidence == ndimage.maximum_filter1d(evidence, 7))
        if not new.any():
            break
        found |= new
    # Two spikes close together make their neighbours look guilty, until both are out.
    return found & (np.abs(excess(lost | found)) > threshold / np.sqrt(roughness.diagonal()))
