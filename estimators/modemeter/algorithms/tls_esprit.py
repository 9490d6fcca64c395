from modemeter.arrays import Poles, Samples
from modemeter.steps.hankel import choose_rows, hankel_svd, to_poles, total_shift_invariance
from modemeter.steps.order import cumulative_index
from modemeter.steps.selection import check_share


def tls_esprit(
    y: Samples, rate: float, *, share: float = 0.9999, order: int | None = None, rows: int | None = None
) -> Poles:
    """ESPRIT by total least squares, with the order at which the cumulative singular-value index nears one.

    The index is the running sum of the squared singular values of the correlation matrix, over their total. That
    matrix's eigenvectors are computed as the singular vectors of the Hankel matrix. All channels are used at once.

    Source: Philip (2019), sections 4.2.1 and 4.3. He asks for the index "closest to one", which it only equals at
    full order; here it must reach 0.9999, and the order is rounded up to an even number.
    Options: `share`, the value that the index must reach; `order`, the number of poles (two for each mode); `rows`,
    the size of the correlation matrix.
    Suits: ringdowns whose modes have similar energy.
    Fails: the index grows with the fourth power of amplitude, so even without noise it misses a mode under a tenth
    of the strongest, or one very close to another, and that biases the rest. In heavy noise it adds false modes.
    """
    check_share("share", share)
    values, vectors = hankel_svd(y, choose_rows(y, rate, rows, order))
    return to_poles(total_shift_invariance(vectors[:, : order or cumulative_index(values, share)]), rate)
