"""`estimate`: check the input, prepare it, run a method, and give each pole its shape."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modemeter.arrays import Poles, Samples
from modemeter.inputs import check_band, check_rate, check_samples
from modemeter.modes import Estimate, Mode, as_modes
from modemeter.preprocess import prepare
from modemeter.registry import DEFAULT_METHOD, check_options, function_of
from modemeter.steps.exponentials import fit_shapes
from modemeter.steps.gaps import fill_gaps

DEFAULT_BAND_HZ = (0.1, 3.0)
_NEGLIGIBLE = 1e-7  # of a channel's energy: 70 dB down, where only rounding or distortion is left


def estimate(
    y: ArrayLike,
    rate: float,
    method: str | Callable[..., Any] = DEFAULT_METHOD,
    *,
    band_hz: Sequence[float] = DEFAULT_BAND_HZ,
    **options: Any,
) -> Estimate:
    """The oscillation modes in `y`, which is (samples,) or (samples, channels), with NaN for a lost sample.

    `rate` is in samples per second. `method` is one of `methods()`, and `options` go to it. It may also be a
    function `f(y, rate)` that returns poles or modes; it gets (samples, channels) with the gaps filled.
    Input that makes no sense raises a `ValueError`. Data without modes give an empty estimate with a reason.
    """
    samples, rate, band = check_samples(y), check_rate(rate), check_band(band_hz)
    if callable(method):
        modes = as_modes(method(fill_gaps(samples), rate, **options))
        steps = ("interpolated lost samples",) if np.isnan(samples).any() else ()
        return _sorted_into_band(getattr(method, "__name__", "function"), modes, band, steps)

    check_options(method, options)
    data = prepare(samples, rate, band)
    if not data.y.size:
        return Estimate(method, (), steps=data.steps, reason="no channel has enough samples that vary")
    poles = function_of(method)(data.y, data.rate, **options)
    return _sorted_into_band(method, _with_shapes(poles, samples, rate), band, data.steps)


def _with_shapes(poles: Poles, y: Samples, rate: float) -> list[Mode]:
    shapes, shares = fit_shapes(y, rate, poles)
    return [
        Mode(complex(pole), np.abs(shape), np.angle(shape))
        for pole, shape, share in zip(poles, shapes, shares, strict=True)
        if pole.imag > 0 and share.max() > _NEGLIGIBLE
    ]


def _sorted_into_band(
    method: str, modes: Sequence[Mode], band: tuple[float, float], steps: tuple[str, ...]
) -> Estimate:
    ordered = sorted(modes, key=lambda mode: mode.frequency_hz)
    inside = tuple(mode for mode in ordered if mode.within(band))
    outside = tuple(mode for mode in ordered if not mode.within(band))
    reason = None if inside else f"{method} found no oscillation between {band[0]:g} and {band[1]:g} Hz"
    return Estimate(method, inside, outside, steps, reason)
