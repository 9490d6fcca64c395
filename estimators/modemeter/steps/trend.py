"""Polynomial trends."""

import numpy as np

from modemeter.arrays import Floats, Indices

TREND_DEGREE = 1
"""Every method allows for a straight line under the modes."""


def trend_basis(time: Floats | Indices, degree: int = TREND_DEGREE) -> Floats:
    """Orthonormal columns that span the polynomials up to a degree. Degree -1 gives none."""
    if degree < 0:
        return np.empty((len(time), 0))
    scaled = 2 * (time - time[0]) / ((time[-1] - time[0]) or 1) - 1
    return np.linalg.qr(np.polynomial.legendre.legvander(scaled, degree))[0]


def remove_trend(y: Floats, degree: int = TREND_DEGREE, time: Floats | Indices | None = None) -> Floats:
    """Each column less its least-squares polynomial."""
    basis = trend_basis(np.arange(len(y)) if time is None else time, degree)
    y = y - y[0] if degree >= 0 else y  # a large offset would otherwise leave its rounding behind
    return y - basis @ (basis.T @ y)
