"""Make a scenario ready for trials: check it against its grid, simulate it, find its truth and measure it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modemeter.inputs import MIN_SAMPLES
from testbench.errors import InputError, RunError, at, listing
from testbench.grid import runs
from testbench.grid.actions import Action, plan
from testbench.grid.case import Case, find_case
from testbench.grid.layout import Grid
from testbench.grid.simulate import check_size, choose_step
from testbench.grid.trajectory import Trajectory
from testbench.grid.truth import Truth
from testbench.pmu.chain import Chain
from testbench.pmu.filters import LONGEST_DELAY_S
from testbench.pmu.instrument import Instrument, measure
from testbench.pmu.network import check_bursts
from testbench.pmu.signals import Signal, inputs_of, parse_signals
from testbench.progress import Progress, silent
from testbench.scenario.schema import MAX_CLOCK_OFFSET_S, Scenario

MAX_SIGNALS = 200
MAX_WINDOW_SAMPLES = 40_000
# Any PMU can fill its filter at the last stamp, so that one simulation serves them all.
_OVERRUN_S = LONGEST_DELAY_S + MAX_CLOCK_OFFSET_S + 0.01
_STRAYED_PU, _ASTRAY_PU = 0.02, 0.1


@dataclass(frozen=True)
class Experiment:
    """A simulated and measured scenario. `chain` makes its trials."""

    scenario: Scenario
    case: Case
    grid: Grid
    truth: Truth
    step_s: float
    pmu_buses: tuple[str, ...]
    open_branches: tuple[int, ...]
    chain: Chain
    notices: tuple[str, ...]


def prepare(scenario: Scenario, progress: Progress = silent) -> Experiment:
    """Everything that can be checked is checked before the simulation starts."""
    with at("grid"):
        case = find_case(scenario.grid, scenario.dyr)
        grid, before = runs.operating_point(case, (), progress)
    actions = plan(scenario.event, grid, scenario.duration_s)
    buses = _pmu_buses(scenario, grid)
    with at("analysis.signals"):
        signals = parse_signals(scenario.analysis.signals, grid, buses)
        if len(signals) > MAX_SIGNALS:
            raise InputError(
                f"there are {len(signals)} signals, and the limit is {MAX_SIGNALS}. Choose fewer, or fewer PMUs."
            )
    _check_per_pmu_tables(scenario, {*buses, *(str(channel.bus) for channel in inputs_of(signals))})
    with at("pmu.rate"):
        delay_s = Instrument(grid.nominal_hz, scenario.pmu.rate, scenario.pmu.filter).delay_s
    check_bursts(scenario.network, scenario.pmu.rate)
    start_s, end_s = _window(scenario, actions, delay_s)

    highest = 2 * np.pi * max(3.0, scenario.analysis.band_hz[1])
    step_s = scenario.step_s or choose_step(
        max((m.pole.imag for m in before.modes if m.pole.imag < highest), default=0)
    )
    check_size(grid, scenario.duration_s, step_s)
    run_s, limit = scenario.duration_s + _OVERRUN_S, scenario.scoring.frequency_limit
    trajectory = runs.trajectory(case, actions, run_s, step_s, limit, progress)
    truth = runs.operating_point(case, [action for action in actions if action.at_s <= start_s], progress)[1]

    channels = measure(trajectory, scenario.pmu, inputs_of(signals), scenario.duration_s)
    chain = Chain(channels, signals, (start_s, end_s), scenario.pmu, scenario.network, delay_s)
    closed = trajectory.closed[np.searchsorted(trajectory.time_s, start_s, side="right") - 1]
    notices = (
        *grid.notices,
        *truth.notices,
        *_distance_from_equilibrium(trajectory, truth, start_s, end_s),
        *_window_notices(scenario, actions, signals, (start_s, end_s), delay_s),
    )
    return Experiment(
        scenario,
        case,
        grid,
        truth,
        step_s,
        tuple(buses),
        tuple(np.flatnonzero(~closed).tolist()),
        chain,
        notices,
    )


def _pmu_buses(scenario: Scenario, grid: Grid) -> list[str]:
    with at("pmu.buses"):
        return [grid.buses[grid.bus(bus)] for bus in scenario.pmu.buses or grid.machine_buses]


def _check_per_pmu_tables(scenario: Scenario, buses: set[str]) -> None:
    for name, table in (("pmu", scenario.pmu), ("network", scenario.network)):
        for key, setting in table:
            if isinstance(setting, dict) and (unknown := sorted(setting.keys() - buses)):
                raise InputError(f"{name}.{key}: bus {unknown[0]} has no PMU. PMUs are at {listing(sorted(buses))}.")


def _window(scenario: Scenario, actions: Sequence[Action], delay_s: float) -> tuple[float, float]:
    analysis, duration_s, pmu = scenario.analysis, scenario.duration_s, scenario.pmu
    end_s = duration_s if analysis.end_s is None else analysis.end_s
    offsets = pmu.clock_offset_s.values() if isinstance(pmu.clock_offset_s, dict) else [pmu.clock_offset_s]
    settled_s = max((a.at_s + delay_s + max([0, *offsets]) for a in actions if a.at_s < end_s), default=0.0)
    start_s = settled_s if analysis.start_s is None else analysis.start_s
    for key, time_s in (("start_s", analysis.start_s or 0), ("end_s", end_s)):
        if time_s > duration_s:
            raise InputError(
                f"analysis.{key}: {time_s:g} s is outside the run, which lasts from 0 to {duration_s:g} s. "
                "Move the window, or raise duration_s."
            )
    samples = int(end_s * pmu.rate + 1e-6) - int(np.ceil(start_s * pmu.rate - 1e-6)) + 1
    if not MIN_SAMPLES <= samples <= MAX_WINDOW_SAMPLES:
        raise InputError(
            f"analysis: the window from {start_s:.4g} to {end_s:g} s holds {max(samples, 0)} frames, and should hold "
            f"from {MIN_SAMPLES} to {MAX_WINDOW_SAMPLES}. Change start_s, end_s or duration_s."
        )
    for action in actions:
        if action.lasting and start_s < action.at_s < end_s:
            raise InputError(
                f"analysis.start_s: the window from {start_s:g} to {end_s:g} s spans the lasting event at "
                f"{action.at_s:g} s, so it has no single set of modes. Start it after the event, or end it before."
            )
    return start_s, end_s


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


def _window_notices(
    scenario: Scenario,
    actions: Sequence[Action],
    signals: Sequence[Signal],
    window_s: tuple[float, float],
    delay_s: float,
) -> list[str]:
    notices = []
    if seen := [a.at_s for a in actions if window_s[0] - delay_s + 1e-9 < a.at_s < window_s[1] + delay_s - 1e-9]:
        notices.append(
            f"The window sees the switching at {listing(f'{time_s:g}' for time_s in dict.fromkeys(seen))} s, so it is "
            "not one free ringdown. The bound assumes that it is."
        )
    if unreal := [signal.channel.name for signal in signals if not signal.channel.measurable]:
        notices.append(f"A PMU cannot measure {listing(unreal, 5)}. Rotor signals come straight from the simulation.")
    if scenario.analysis.band_hz[1] > scenario.pmu.rate / 2:
        notices.append(f"{scenario.pmu.rate:g} frames/s cannot carry the band above {scenario.pmu.rate / 2:g} Hz.")
    return notices
