"""PyDMD's optimised dynamic mode decomposition, as an estimator for the bench.

pip install pydmd
testbench run kundur-line-trip --estimator examples/pydmd_estimator.py:bopdmd --estimator auto
testbench run philip-4-16 --estimator 'examples/pydmd_estimator.py:bopdmd(modes=4)'
"""

import warnings

import numpy as np
from numpy.typing import NDArray
from pydmd import BOPDMD
from scipy.signal import detrend

SLOW_RATE = 10  # samples/s, which carry the band up to 3 Hz


def bopdmd(y: NDArray[np.float64], rate: float, modes: int = 3) -> list[complex]:
    """The poles in 1/s. `y` is (samples, channels), with its offsets and trends."""
    block = max(int(rate / SLOW_RATE), 1)
    slow = detrend(y[: len(y) // block * block].reshape(-1, block, y.shape[1]).mean(axis=1), axis=0)
    # A few channels cannot hold many modes, so delayed copies of them stand in for more.
    delays = min(len(slow) // 3, 40)
    snapshots = np.vstack([slow[k : len(slow) - delays + k + 1].T for k in range(delays)]) / slow.std()
    with warnings.catch_warnings(action="ignore"):  # in noise it never reaches its tolerance, and says so
        fit = BOPDMD(svd_rank=2 * modes).fit(snapshots, np.arange(snapshots.shape[1]) * block / rate)
    return [pole for pole in fit.eigs if pole.imag > 0]
