import numpy as np

from modemeter.algorithms.prony import prony
from modemeter.arrays import Poles, Samples
from modemeter.steps.hankel import choose_rows
from modemeter.steps.selection import check_share, recurring


def modified_prony(
    y: Samples,
    rate: float,
    *,
    windows: int = 4,
    shortest: float = 0.7,
    tolerance: float = 0.1,
    order: int | None = None,
) -> Poles:
    """Prony's method on several shrinking windows, keeping the modes that recur in all of them.

    A true mode is the same in every window, while the predictor's spare roots move. The values reported are those
    of the whole record. All channels are used at once.

    Source: Philip (2019), sections 3.3 and 4.3, which only outline the method of Wadduwage, Annakkage and Narendra
    (2015). Here all windows start at the first sample. The predictor is a third of the record, up to 12 s, and
    shrinks with the window, because at one length its spare roots would recur too.
    Options: `windows`, their number; `shortest`, the last one's share of the record; `tolerance`, how far a pole
    may move, in 1/s (0.1 is 0.016 Hz in frequency); `order`, one length of predictor for all windows.
    Suits: ringdowns in light noise, when plain Prony gives too many modes.
    Fails: in heavy noise true modes move too far and are lost, the well-damped ones first. On a long record
    the spare roots lie close together, and one or two recur by chance.
    """
    check_share("shortest", shortest)
    if windows < 2:
        raise ValueError(f"windows = {windows} should be 2 or more, so that there is something to compare.")
    length = choose_rows(y, rate, order=order) - 1
    poles, *others = (
        prony(y[: round(share * len(y))], rate, order=order or max(round(share * length), 2))
        for share in np.linspace(1, shortest, windows)
    )
    return poles[np.all([recurring(poles, other, tolerance) for other in others], axis=0)]
