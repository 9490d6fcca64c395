"""The Cramér-Rao bound: how well any unbiased estimator could fix each pole from given signals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from modemeter.arrays import Complexes, Flags, Floats, Poles
from modemeter.steps.exponentials import real_columns, waves
from modemeter.steps.trend import trend_basis
from modemeter.steps.varpro import pole_information
from testbench.errors import InputError

_MAX_CORRECTION_VALUES = 200_000_000


@dataclass(frozen=True)
class Bound:
    """The least standard deviations, one for each pole. Damping is a fraction."""

    sigma: Floats
    frequency_hz: Floats
    damping: Floats


class Information:
    """Fisher's information on the poles of y[n, c] = Σ Re(weights[k, c] waves[n, k]) + trend + noise.

    Every weight and trend coefficient is unknown. The noise is Gaussian, with `covariance` between the channels,
    and a correlation of `rho` from one sample to the next.
    """

    def __init__(
        self,
        time_s: Floats,
        poles: Poles,
        weights: Complexes,
        covariance: Floats,
        rho: float = 0.0,
        trend_degree: int = 3,
    ) -> None:
        self.poles = poles
        level, correlations = levels_and_correlations(covariance)
        precision = np.linalg.inv(correlations)
        across = np.linalg.cholesky((precision + precision.T) / 2)
        along = _whitener(len(time_s), rho)

        span, slopes = span_and_slopes(time_s, poles, rho, trend_degree)
        white_weights = (weights / level) @ across
        self._complete = pole_information(slopes, white_weights)

        self._across, self._along = across, along
        self._span, self._slopes = along.T @ span, along.T @ slopes
        self._weights = white_weights @ across.T

    def bound(self, lost: Iterable[Flags] = ()) -> Bound:
        """The bound for complete data, or its root mean square over patterns of lost samples (samples, channels).

        A pattern that raises a bound to over ten times the median has lost that mode. It is left out of the mean, or
        it would put the mode out of reach for all the other trials too.
        """
        matrices = [self._without(pattern) if pattern.any() else self._complete for pattern in lost] or [self._complete]
        variances = np.array([pole_variances(matrix, self.poles, self._complete.diagonal()) for matrix in matrices])
        return Bound(*np.sqrt(variances.mean(axis=0, where=variances <= 100 * np.median(variances, axis=0))))

    def _without(self, lost: Flags) -> Floats:
        """Losing a sample is the same as giving it an unknown offset of its own, whatever the noise's correlations."""
        rows, channels = np.nonzero(lost)
        count, linear = len(self.poles), self._span.shape[1] * lost.shape[1]
        if max(len(rows), 4 * linear) * linear > _MAX_CORRECTION_VALUES:
            raise InputError(
                f"analysis: the bound for {lost.shape[1]} signals with {len(rows)} lost samples needs too much memory. "
                "Use fewer signals or a shorter window."
            )
        by_weight = (self._span[rows, :, None] * self._across[channels, None, :]).reshape(len(rows), linear)
        by_sigma = (self._slopes[rows, :count] - 1j * self._slopes[rows, count:]) * self._weights[:, channels].T
        overlap = np.hstack([by_weight, by_sigma.real, -by_sigma.imag])

        in_time = sparse.coo_array(sparse.csr_array(self._along.T @ self._along)[rows][:, rows])
        between = (self._across @ self._across.T)[channels[in_time.row], channels[in_time.col]]
        offsets = sparse.csc_array((in_time.data * between, (in_time.row, in_time.col)), shape=in_time.shape)
        joint = linalg.block_diag(np.eye(linear), self._complete) - overlap.T @ splu(offsets).solve(overlap)

        # A channel that is lost altogether leaves its weights free, which the addition allows for.
        cross = joint[:linear, linear:]
        return joint[linear:, linear:] - cross.T @ np.linalg.solve(
            joint[:linear, :linear] + 1e-9 * np.eye(linear), cross
        )


def span_and_slopes(time_s: Floats, poles: Poles, rho: float, trend_degree: int) -> tuple[Floats, Floats]:
    """In whitened time: what the weights and the trend can imitate, and what they cannot of a move of each pole."""
    along, wave = _whitener(len(time_s), rho), waves(time_s, poles)
    span = linalg.orth(along @ np.hstack([trend_basis(time_s, trend_degree), real_columns(wave)]), rcond=1e-12)
    slopes = along @ real_columns((time_s - time_s[0])[:, None] * wave)
    return span, slopes - span @ (span.T @ slopes)


def levels_and_correlations(covariance: Floats) -> tuple[Floats, Floats]:
    """A small addition keeps a signal that is the sum of two others from making the correlations singular."""
    level = np.sqrt(covariance.diagonal())
    return level, covariance / np.outer(level, level) + 1e-8 * np.eye(len(level))


def pole_variances(information: Floats, poles: Poles, typical: Floats) -> Floats:
    """Of sigma, frequency and damping. A direction with none of the `typical` information gets a huge variance."""
    count, scale = len(poles), np.sqrt(np.maximum(typical, 1e-100))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    root = vectors / np.sqrt(np.maximum(values, 1e-15)) / scale[:, None]
    sigma, omega = poles.real[:, None], poles.imag[:, None]
    damping = (sigma * omega * root[count:] - omega**2 * root[:count]) / np.abs(poles)[:, None] ** 3
    return np.array([(part**2).sum(axis=1) for part in (root[:count], root[count:] / (2 * np.pi), damping)])


def _whitener(samples: int, rho: float) -> sparse.csr_array:
    """The filter that turns first-order autoregressive noise of variance 1 into white noise of variance 1."""
    gain = 1 / np.sqrt(1 - rho**2)
    diagonal = np.append(1.0, np.full(samples - 1, gain))
    matrix = sparse.diags_array([diagonal, np.full(samples - 1, -rho * gain)], offsets=[0, -1], format="csr")
    matrix.eliminate_zeros()
    return matrix
