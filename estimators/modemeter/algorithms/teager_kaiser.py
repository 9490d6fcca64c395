from modemeter.arrays import Samples
from modemeter.inputs import DEFAULT_BAND_HZ
from modemeter.modes import Mode
from modemeter.steps import filter_bank as bank
from modemeter.steps.energy_operator import separate_energy


def teager_kaiser(
    y: Samples,
    rate: float,
    *,
    modes: int = bank.MOST_MODES,
    length_s: float | None = None,
    band_hz: tuple[float, float] = DEFAULT_BAND_HZ,
) -> list[Mode]:
    """A bank of band-pass filters, then the Teager-Kaiser energy operator on each band.

    The operator, x[n]² - x[n-1] x[n+1], gives the square of amplitude times frequency from three samples. Applied to
    the differences too, it separates the two. It needs a single mode, which is what the filters are for. The
    energies of all channels are added.

    Source: Philip (2019), section 5.3, which only names it. Here there is a Hann-windowed FIR filter on each
    significant peak of the spectrum, with a notch on any peak too close for it. Only its settled output is used,
    while that stands above the noise, and the separation is DESA-1.
    Options: `modes`, the most peaks to follow, highest first; `length_s`, the length of the filters. By default that
    is three beats with the nearest other peak or three periods, whichever is longer, up to 2/3 of the record.
    Suits: following the frequency and damping of modes that are well apart.
    Fails: modes less than about 2 / duration apart share a band and beat. The operator reads that as one mode, whose
    damping may have the wrong sign. The track lacks half a filter and half a period at each end.
    It needs a ringdown: ambient data give false modes, or a damping near zero.
    """

    def in_band(band: bank.Band) -> Mode | None:
        taps = bank.hann_taps(band, rate, len(y), length_s).real
        noise = band.noise * float(taps @ taps)
        return separate_energy(bank.filtered(y, taps).real, rate, band.centre_hz, noise, len(y))

    bands = bank.spectral_bands(y, rate, band_hz, modes)
    return bank.own_modes(bands, map(in_band, bands))
