"""An experiment on a grid: check the scenario against it, simulate it, find its truth and measure it."""

import numpy as np

from testbench.errors import RunError, at
from testbench.grid import runs
from testbench.grid.actions import in_force, plan
from testbench.grid.case import find_case
from testbench.grid.layout import Grid
from testbench.grid.simulate import check_size, choose_step
from testbench.grid.trajectory import Trajectory
from testbench.grid.truth import Truth
from testbench.pmu.chain import Chain
from testbench.pmu.filters import LONGEST_DELAY_S
from testbench.pmu.instrument import Instrument, measure
from testbench.pmu.signals import inputs_of, parse_signals
from testbench.progress import Progress
from testbench.scenario.schema import MAX_CLOCK_OFFSET_S, Scenario
from testbench.study.experiment import Experiment, Site
from testbench.study.measurement import check_measurement, choose_window, window_notices

# Any PMU can fill its filter at the last stamp, so that one simulation serves them all.
_OVERRUN_S = LONGEST_DELAY_S + MAX_CLOCK_OFFSET_S + 0.01
_STRAYED_PU, _ASTRAY_PU = 0.02, 0.1


def simulated_experiment(scenario: Scenario, progress: Progress) -> Experiment:
    """Everything that can be checked is checked before the simulation starts."""
    with at("grid"):
        case = find_case(str(scenario.grid), scenario.dyr)
        grid, before = runs.operating_point(case, (), progress)
    actions = plan(scenario.event, grid, scenario.duration_s)
    buses = _pmu_buses(scenario, grid)
    with at("analysis.signals"):
        signals = parse_signals(scenario.analysis.signals, grid, buses)
    check_measurement(scenario, {*buses, *(str(channel.bus) for channel in inputs_of(signals))}, len(signals))
    with at("pmu.rate"):
        delay_s = Instrument(grid.nominal_hz, scenario.pmu.rate, scenario.pmu.filter).delay_s
    start_s, end_s = choose_window(scenario, actions, delay_s)

    highest = 2 * np.pi * max(3.0, scenario.analysis.band_hz[1])
    step_s = scenario.step_s or choose_step(
        max((m.pole.imag for m in before.modes if m.pole.imag < highest), default=0)
    )
    check_size(grid, scenario.duration_s, step_s)
    run_s, limit = scenario.duration_s + _OVERRUN_S, scenario.scoring.frequency_limit
    trajectory = runs.trajectory(case, actions, run_s, step_s, limit, progress)
    truth = runs.operating_point(case, in_force(actions, start_s, end_s), progress)[1]

    channels = measure(trajectory, scenario.pmu, inputs_of(signals), scenario.duration_s)
    chain = Chain(channels, signals, (start_s, end_s), scenario.pmu, scenario.network, delay_s)
    closed = trajectory.closed[np.searchsorted(trajectory.time_s, start_s, side="right") - 1]
    notices = (
        *grid.notices,
        *truth.notices,
        *_distance_from_equilibrium(trajectory, truth, start_s, end_s),
        *window_notices(scenario, actions, signals, (start_s, end_s), delay_s),
    )
    site = Site(case, grid, step_s, tuple(buses), tuple(np.flatnonzero(~closed).tolist()))
    return Experiment(scenario, truth, chain, notices, site)


def _pmu_buses(scenario: Scenario, grid: Grid) -> list[str]:
    with at("pmu.buses"):
        return [grid.buses[grid.bus(bus)] for bus in scenario.pmu.buses or grid.machine_buses]


def _distance_from_equilibrium(trajectory: Trajectory, truth: Truth, start_s: float, end_s: float) -> list[str]:
    """The eigenvalues are the truth only if the simulation swings about the point that they belong to."""
    grid, times = trajectory.grid, np.linspace(start_s, end_s, 500)
    mean = trajectory.voltage[np.searchsorted(trajectory.time_s, times, side="right") - 1].mean(axis=0)
    distance = np.where(np.isin(grid.buses, grid.dead_buses), 0, np.abs(mean - truth.voltage))
    k = int(distance.argmax())
    fact = f"bus {grid.buses[k]} averages {mean[k]:.3f} pu, against {truth.voltage[k]:.3f} pu at equilibrium"
    if distance[k] > _ASTRAY_PU:
        raise RunError(
            f"The grid is not near an equilibrium in the window: {fact}. So no eigenvalues describe it. "
            "Try a smaller disturbance or a later window."
        )
    return (
        [f"In the window {fact}, so the modes differ from the eigenvalues. See the floor."]
        if distance[k] > _STRAYED_PU
        else []
    )
