"""Rules that choose how many poles a signal holds. An oscillating mode counts as two."""

import numpy as np

from modemeter.arrays import Floats

_ROUNDING = 1e-10  # of the largest singular value


def _floored(singular_values: Floats) -> Floats:
    """Values at the level of rounding are made equal, so that no rule finds a drop among them."""
    return np.maximum(singular_values, _ROUNDING * singular_values[0])


def largest_drop(singular_values: Floats) -> int:
    """The order after which the singular values fall by the largest factor, within their upper half."""
    values = _floored(singular_values)[: len(singular_values) // 2 + 2]
    return int(np.argmax(values[:-1] / values[1:])) + 1


def above_noise(singular_values: Floats, averages: float) -> int:
    """How many singular values white noise would exceed in only 1 % of records, given their median.

    The squares of noise's singular values scatter like a spectrum made of that many averages.
    """
    from scipy.special import chdtri

    values, freedom = _floored(singular_values), 2 * averages
    ratio = chdtri(freedom, 0.01 / len(values)) / chdtri(freedom, 0.5)
    return int(np.count_nonzero(values > np.sqrt(ratio) * np.median(values)))


def exact_model_order(singular_values: Floats, alpha: float) -> int:
    """Philip and Jain's rule, on the eigenvalues of the correlation matrix: the squared singular values.

    Of the five largest relative drops after an even number of eigenvalues, take the last one whose eigenvalue is
    `alpha` times the mean of those after it. The paper sorts upwards but counts from the largest; this sorts down.
    """
    values = _floored(singular_values) ** 2
    orders = np.arange(2, len(values) // 2 + 2, 2)
    orders = orders[orders < len(values) - 1]
    drops = values[orders - 1] / values[orders] - 1
    for order in np.sort(orders[np.argsort(-drops, kind="stable")[:5]])[::-1]:
        if values[order - 1] >= alpha * values[order:].mean():
            return int(order)
    return 0
