import numpy as np

from modemeter.arrays import Floats
from modemeter.inputs import DEFAULT_BAND_HZ
from modemeter.modes import Mode
from modemeter.steps.analytic import amplitude_and_frequency, analytic_signal, modes_of_imfs
from modemeter.steps.channels import one_signal_at_a_time
from modemeter.steps.masking import mask_once
from modemeter.steps.sifting import sift
from modemeter.steps.smoothing import remove_noise
from modemeter.steps.spectrum import spectral_peaks


@one_signal_at_a_time
def a_emd(
    x: Floats,
    rate: float,
    *,
    band_hz: tuple[float, float] = DEFAULT_BAND_HZ,
    mask_ratio: float = 2.0,
    least_share: float = 0.02,
    smooth: bool = True,
) -> list[Mode]:
    """Empirical mode decomposition with energy-based masking, then the Hilbert transform.

    The mask comes from the first intrinsic mode function (IMF) of a plain sifting, not from an FFT. It has that IMF's
    largest amplitude, and a multiple of its energy-weighted mean frequency. It serves for a whole decomposition.

    Source: Laila, Messina and Pal (2009), as given by Pisani (2014), section 3.7.4.3, algorithm 2. Noise is filtered
    out and IMFs are counted as in `hht`. A mask at twice a mode's frequency splits that mode between two IMFs, so
    IMFs of the same frequency are added up.
    Options: `mask_ratio`, the paper's m: the mask's frequency over the mean frequency, from above 1 to about 2;
    `least_share` and `smooth`, as in `hht`.
    Suits: two modes whose frequencies drift, so that an FFT would misplace the mask.
    Fails: the result depends strongly on `mask_ratio`, and no rule gives it. What the mask leaves of the faster mode
    mixes with the slower, and in noise it adds weak modes that are not there.
    """
    if mask_ratio <= 1:
        raise ValueError(f"mask_ratio = {mask_ratio!r} should be above 1, to put the mask above the fastest mode.")
    if smooth:
        peaks_hz = spectral_peaks(x, rate, band_hz)
        if not len(peaks_hz):
            return []
        x = remove_noise(x, rate, peaks_hz.max())
    amplitude, frequency_hz = amplitude_and_frequency(analytic_signal(sift(x), rate), rate)
    weights = amplitude * np.maximum(frequency_hz, 0)
    if not weights.any():
        return []
    mask_hz = mask_ratio * float(np.average(frequency_hz, weights=weights))
    return modes_of_imfs(mask_once(x, rate, mask_hz, amplitude.max()), rate, least_share)
