"""Find the truth of an operating point: solve its pencil, and pick out and name the electromechanical modes."""

from collections.abc import Sequence

import numpy as np

from modemeter.arrays import Complexes, Floats
from testbench.errors import listing
from testbench.grid.actions import Action
from testbench.grid.dynamics import Dynamics
from testbench.grid.equilibrium import settle
from testbench.grid.layout import Grid
from testbench.grid.linearise import linearise
from testbench.grid.loader import quiet
from testbench.grid.pencil import ZERO
from testbench.grid.truth import TrueMode, Truth, grows

_ROTOR_SHARE = 0.25  # of a mode's participation, that makes it electromechanical
_LEAST_ROTOR_SHARE = 0.1  # that will do while the machines are short of their n - 1 swing modes
_SWINGING = 0.25  # of the largest speed swing, to be named in a label
_INTER_AREA_BELOW_HZ = 0.9
_ONE_STATION = 0.75  # of the participation, above which a mode is that station's own
_AGREEMENT = 2e-3  # in 1/s


def find_truth(dynamics: Dynamics, actions: Sequence[Action] = ()) -> Truth:
    """The spectrum at the equilibrium that follows the actions. It uses up `dynamics`."""
    with quiet():
        if actions:
            settle(dynamics, actions)
        linear = linearise(dynamics)
        pencil = linear.pencil
        pairs = pencil.eigenpairs()
        theirs = _andes_eigenvalues(dynamics)

    def of_machines(rows: Complexes | Floats, addresses: np.ndarray) -> np.ndarray:
        """Rows of the pencil for each machine, and zeros for one that is out of service."""
        position = np.minimum(np.searchsorted(pencil.addresses, addresses), len(rows) - 1)
        return rows[position] * (pencil.addresses[position] == addresses)[:, None]

    shapes = of_machines(pairs.vectors, dynamics.speeds)
    shares = of_machines(pairs.participation, dynamics.speeds) + of_machines(pairs.participation, dynamics.angles)
    counted = (pairs.values.imag >= 0) & (np.abs(pairs.values) > ZERO)
    chosen = _electromechanical(dynamics, counted & (pairs.values.imag > ZERO), shapes, shares.sum(axis=0))
    modes = tuple(
        _name_mode(dynamics.grid, complex(pairs.values[k]), shapes[:, k], shares[:, k], float(pairs.residuals[k]))
        for k in sorted(chosen, key=lambda k: pairs.values[k].imag)
    )
    counted[chosen] = False
    others = pairs.values[counted]

    notices = []
    if linear.cornered:
        notices.append(
            f"The operating point is exactly on a limit or a corner of {listing(linear.cornered)}. Such a device "
            "acts on only one half of a swing, so the eigenvalues describe it only roughly."
        )
    if linear.corrected:
        notices.append(
            f"ANDES's Jacobian misses slopes that its simulation has, in {listing(linear.corrected)}. "
            "They were taken from finite differences."
        )
    voltage = dynamics.system.Bus.v.v.copy()
    dispute = _dispute(Truth(modes, others, voltage), theirs)
    return Truth(modes, others, voltage, andes_agrees=not dispute, notices=(*notices, *dispute))


def _electromechanical(dynamics: Dynamics, oscillating: np.ndarray, shapes: Complexes, share: Floats) -> list[int]:
    """The modes in which the rotors take a large part, and move against each other.

    In a governor's mode they take a large part too, but move as one. So their share is scaled by how much of
    their motion is relative to the centre of inertia, or to the infinite bus.
    """
    inertia = dynamics.inertia
    centre = 0 if dynamics.grid.stiff else inertia @ shapes / inertia.sum()
    share = share * np.sqrt(inertia @ np.abs(shapes - centre) ** 2 / np.maximum(inertia @ np.abs(shapes) ** 2, 1e-300))
    ranked = sorted(np.flatnonzero(oscillating).tolist(), key=lambda k: -share[k])
    expected = np.count_nonzero(dynamics.inertia) - (not dynamics.grid.stiff)
    return [k for rank, k in enumerate(ranked) if share[k] >= (_LEAST_ROTOR_SHARE if rank < expected else _ROTOR_SHARE)]


def _name_mode(grid: Grid, pole: complex, speeds: Complexes, share: Floats, residual: float) -> TrueMode:
    shape, participation = speeds / speeds[np.abs(speeds).argmax()], share / share.sum()
    sides = [np.flatnonzero((np.abs(shape) >= _SWINGING) & side) for side in (shape.real >= 0, shape.real < 0)]
    groups = tuple(tuple(grid.machines[k].name for k in sorted(side, key=lambda k: -abs(shape[k]))) for side in sides)
    stations = np.bincount([grid.buses.index(machine.bus) for machine in grid.machines], participation)
    wide = pole.imag < 2 * np.pi * _INTER_AREA_BELOW_HZ and stations.max() < _ONE_STATION
    return TrueMode(pole, "inter-area" if wide else "local", groups, shape, participation, residual)


def _andes_eigenvalues(dynamics: Dynamics) -> Complexes | None:
    try:
        return np.linalg.eigvals(np.array(dynamics.system.EIG.calc_As()))
    except (ArithmeticError, ValueError, TypeError):  # which include LinAlgError
        return None


def _dispute(truth: Truth, theirs: Complexes | None) -> list[str]:
    """A notice if ANDES's routine gives other modes, or another verdict on stability."""
    if theirs is None:
        return ["ANDES's own eigenvalue routine (EIG) fails on this case. The modes here come from the whole pencil."]
    nearest = [theirs[np.abs(theirs - mode.pole).argmin()] for mode in truth.modes]
    apart = [
        (mode.pole, other)
        for mode, other in zip(truth.modes, nearest, strict=True)
        if abs(mode.pole - other) > _AGREEMENT
    ]
    if apart:
        ours, other = apart[0]
        detail = f"on {len(apart)} of {len(nearest)} modes: for {ours:.4f} its nearest is {other:.4f}"
    elif any(grows(value) and abs(value) > ZERO for value in theirs) == truth.stable:
        detail = f"on stability: it finds the grid {'unstable' if truth.stable else 'stable'}"
    else:
        return []
    return [f"ANDES's own eigenvalue routine (EIG) disagrees {detail}. The modes here come from the whole pencil."]
