"""The modes of an operating point: what estimates are scored against."""

from dataclasses import dataclass

import numpy as np

from modemeter import Pole
from modemeter.arrays import Complexes, Floats

_NEUTRAL = 1e-5  # a real part, in 1/s, that rounding can give to an undamped mode


@dataclass(frozen=True)
class TrueMode(Pole):
    """An electromechanical mode. `shape` and `participation` have one value for each machine of the grid.

    `shape` is that of the rotor speeds, with 1 at the largest. `participation` is each machine's share of the
    rotors' part in the mode. `groups` names the machines on the two sides of the swing.
    """

    kind: str
    groups: tuple[tuple[str, ...], ...]
    shape: Complexes
    participation: Floats
    residual: float

    @property
    def label(self) -> str:
        """Such as "inter-area: G1, G2 against G3, G4"."""
        if not self.groups:
            return self.kind
        sides = [", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "") for names in self.groups]
        return f"{self.kind}: {sides[0]} against {sides[1] or 'the rest'}"


@dataclass(frozen=True)
class Truth:
    """The spectrum of one operating point.

    `modes` are the electromechanical ones, at any frequency, lowest first. `others` are the remaining eigenvalues,
    one of each conjugate pair, without the zeros. `voltage` holds the buses' magnitudes at that point, per unit.
    `andes_agrees` is about ANDES's own eigenvalue routine.
    """

    modes: tuple[TrueMode, ...]
    others: Complexes
    voltage: Floats
    andes_agrees: bool = True
    notices: tuple[str, ...] = ()

    @property
    def eigenvalues(self) -> Complexes:
        """The modes' poles, followed by the others."""
        return np.concatenate([[mode.pole for mode in self.modes], self.others])

    @property
    def stable(self) -> bool:
        """Whether no eigenvalue grows, in the band or outside it."""
        return not any(grows(value) for value in self.eigenvalues)


def grows(pole: complex) -> bool:
    """Whether a pole is unstable by more than rounding."""
    return bool(pole.real > _NEUTRAL)
