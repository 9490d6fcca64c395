import numpy as np

from modemeter.arrays import Poles, Samples
from modemeter.steps.hankel import choose_rows, hankel, to_poles
from modemeter.steps.order import largest_drop


def era(y: Samples, rate: float, *, order: int | None = None, rows: int | None = None) -> Poles:
    """The eigensystem realisation algorithm: the smallest state-space model whose impulse response is the record.

    With U S V' the truncated SVD of a Hankel matrix, and H the same matrix one sample later, the state matrix is
    S^-½ U' H V S^-½. The order is taken at the largest drop in singular values.

    Source: Philip (2019), section 5.3, which only outlines it. This is the usual form, with the channels' Hankel
    matrices side by side. The drop is a ratio, and is sought only in the upper half of the singular values,
    because the smallest ones of noise also fall steeply.
    Options: `order`, the number of poles (two for each mode); `rows`, the height of the two matrices together.
    Suits: ringdowns whose modes have similar energy.
    Fails: when one mode is much stronger than the rest, the largest drop follows it and the rest are lost.
    It often reports a mode in pure noise.
    """
    lags = hankel(y, choose_rows(y, rate, rows, order))
    left, values, right = np.linalg.svd(lags[:-1], full_matrices=False)
    # Directions that hold only rounding cannot be divided by.
    order = min(order or largest_drop(values), int(np.count_nonzero(values > 1e-13 * values[0])))
    root = np.sqrt(values[:order])
    state = (left[:, :order] / root).T @ lags[1:] @ (right[:order].T / root)
    return to_poles(np.linalg.eigvals(state), rate)
