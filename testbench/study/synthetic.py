"""An experiment on a sum of damped sinusoids. Each signal travels as the frames of a PMU of its own."""

import numpy as np

from testbench.errors import InputError, at
from testbench.grid.truth import TrueMode, Truth
from testbench.pmu.chain import Chain
from testbench.pmu.instrument import frame_stamps
from testbench.pmu.recording import Channel, Recording
from testbench.pmu.signals import Signal
from testbench.scenario.schema import Scenario
from testbench.scenario.sinusoids import Sinusoid
from testbench.study.experiment import Experiment
from testbench.study.measurement import check_measurement, choose_window, window_notices

_MOST_GROWTH = 30.0  # sigma times the duration


def synthetic_experiment(scenario: Scenario) -> Experiment:
    """The signals are sampled exactly, with no PMU filter."""
    count = max(len(values) for sinusoid in scenario.sinusoid for values in (sinusoid.amplitude, sinusoid.phase_deg))
    channels = tuple(Channel(f"y{k}", "synthetic", str(k)) for k in range(1, count + 1))
    check_measurement(scenario, {str(channel.bus) for channel in channels}, count)
    window_s = choose_window(scenario)

    time_s = frame_stamps(scenario.pmu.rate, scenario.duration_s)
    values = np.zeros((len(time_s), count))
    poles: list[complex] = []
    for number, sinusoid in enumerate(scenario.sinusoid, start=1):
        with at(f"sinusoid.{number}"):
            _check(sinusoid, scenario, count, poles)
        weights = np.array(sinusoid.amplitude) * np.exp(1j * np.radians(sinusoid.phase_deg))
        values += np.outer(np.exp(sinusoid.pole * time_s), weights).real
        poles.append(sinusoid.pole)

    nothing = np.empty(0)
    modes = (TrueMode(pole, "synthetic", (), nothing.astype(complex), nothing, 0.0) for pole in poles)
    truth = Truth(tuple(sorted(modes, key=lambda mode: mode.frequency_hz)), nothing.astype(complex), nothing)
    signals = [Signal(channel, (channel,)) for channel in channels]
    chain = Chain(
        Recording(scenario.pmu.rate, 0.0, channels, values), signals, window_s, scenario.pmu, scenario.network, 0.0
    )
    return Experiment(scenario, truth, chain, tuple(window_notices(scenario, (), signals, window_s, 0.0)))


def _check(sinusoid: Sinusoid, scenario: Scenario, count: int, earlier: list[complex]) -> None:
    for key in ("amplitude", "phase_deg"):
        if (length := len(getattr(sinusoid, key))) not in (1, count):
            raise InputError(f"{key} has {length} values, and there are {count} signals. Give one, or one for each.")
    if sinusoid.frequency_hz >= scenario.pmu.rate / 2:
        raise InputError(
            f"{scenario.pmu.rate:g} frames/s cannot carry {sinusoid.frequency_hz:g} Hz. "
            "Raise pmu.rate above twice the frequency."
        )
    if sinusoid.pole.real * scenario.duration_s > _MOST_GROWTH:
        raise InputError(f"sigma = {sinusoid.pole.real:g} grows beyond reason in {scenario.duration_s:g} s. Lower it.")
    if sinusoid.pole in earlier:
        raise InputError("it has the pole of an earlier one, so the two are one mode. Add them into one table.")
