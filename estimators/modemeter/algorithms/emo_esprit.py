from modemeter.arrays import Poles, Samples
from modemeter.steps.hankel import choose_rows, hankel_svd, shift_invariance, to_poles
from modemeter.steps.order import exact_model_order


def emo_esprit(
    y: Samples, rate: float, *, alpha: float = 5.0, order: int | None = None, rows: int | None = None
) -> Poles:
    """ESPRIT, with the order taken from the last large drop between correlation eigenvalues.

    The correlation matrix is X X' for the Hankel matrix X, so its eigenvectors are computed as the singular
    vectors of X, which loses fewer digits. All channels are used at once.

    Source: Philip and Jain (2018), section 2; Philip (2019), section 4.2.
    Options: `alpha`, how far the last eigenvalue kept must exceed the mean of the rest; `order`, the number of
    poles (two for each mode); `rows`, the size of the correlation matrix.
    Suits: noisy ringdowns with closely spaced modes.
    Fails: the rule looks at only five drops, and at even orders, so it can stop short when there are many modes,
    and it takes coloured noise for modes.
    """
    values, vectors = hankel_svd(y, choose_rows(y, rate, rows, order))
    return to_poles(shift_invariance(vectors[:, : order or exact_model_order(values, alpha)]), rate)
