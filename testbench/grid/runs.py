"""What the bench asks of a grid. Each answer is computed once, and a cached one does not import ANDES."""

from collections.abc import Sequence

from testbench.grid.actions import Action
from testbench.grid.cache import cached
from testbench.grid.case import Case
from testbench.grid.dynamics import Dynamics
from testbench.grid.layout import Grid
from testbench.grid.loader import prepare_andes
from testbench.grid.modal import find_truth
from testbench.grid.simulate import simulate
from testbench.grid.trajectory import Trajectory
from testbench.grid.truth import Truth
from testbench.progress import Progress, silent


def operating_point(case: Case, actions: Sequence[Action] = (), progress: Progress = silent) -> tuple[Grid, Truth]:
    """A grid, and its spectrum at the equilibrium that follows the actions."""

    def compute() -> tuple[Grid, Truth]:
        prepare_andes(progress)
        progress("Finding the modes after the events" if actions else "Finding the grid's modes", None)
        dynamics = Dynamics(case, actions)
        return dynamics.grid, find_truth(dynamics, actions)

    changes = [(action.kind, action.target, action.change) for action in actions]
    return cached(("operating point", case.name, case.digest, changes), compute)


def trajectory(
    case: Case,
    actions: Sequence[Action],
    duration_s: float,
    step_s: float,
    frequency_limit: float,
    progress: Progress = silent,
) -> Trajectory:
    """The grid's response to the actions."""

    def compute() -> Trajectory:
        prepare_andes(progress)
        return simulate(case, actions, duration_s, step_s, frequency_limit, progress)

    return cached(("trajectory", case.name, case.digest, tuple(actions), duration_s, step_s, frequency_limit), compute)
