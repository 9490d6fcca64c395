"""Run estimators over the noisy trials of a scenario."""

import logging
import numbers
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from modemeter.arrays import Floats
from testbench.errors import InputError, RunError, at, listing
from testbench.pmu.chain import Chain
from testbench.pmu.noise import correlation, level_for_snr
from testbench.pmu.randomness import Draws
from testbench.pmu.recording import Recording
from testbench.progress import Progress, silent
from testbench.scenario.load import label, load_scenario
from testbench.scenario.schema import Scenario
from testbench.scoring.matching import Outcome, fail, judge
from testbench.scoring.metrics import score_modes, standing
from testbench.scoring.reach import Yardstick, make_yardstick
from testbench.study.estimators import (
    Estimator,
    Spec,
    TimedOut,
    describe_failure,
    find_estimators,
    time_limit,
)
from testbench.study.experiment import Experiment
from testbench.study.prepare import prepare
from testbench.study.results import Results

DEFAULT_TRIALS = 20
MAX_TRIALS = 100_000
BOUND_PATTERNS = 20
"""How many trials' patterns of lost samples the bound is averaged over."""

# The smallest swing that the solver resolves, in each unit.
_RESOLUTION = {"pu": 1e-10, "deg": 1e-7, "Hz": 1e-8, "Hz/s": 1e-6, "MW": 1e-6, "Mvar": 1e-6, "": 1e-100}

log = logging.getLogger(__name__)


def run(
    scenario: str | Path | Scenario,
    estimators: Spec | Iterable[Spec] | Mapping[str, Spec] | None = None,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Results:
    """Score estimators against the eigenvalues of a scenario: a built-in name, a TOML file or a `Scenario`.

    An estimator is the name of a built-in method, such as "prony" or "prony(order=20)"; "all" for every one;
    a "FILE.py:FUNCTION"; or a function `f(y, rate)` that returns poles.
    `overrides` maps dotted keys of the scenario to new values.
    Raises `InputError` for bad input, and `RunError` if the grid gives nothing to score. Notices are logged as
    warnings and kept in the results.
    """
    check_trials(trials, seed)
    settings, contenders = load_scenario(scenario, overrides), find_estimators(estimators)
    with threadpool_limits(1):  # the matrices are small, and run times should not depend on the machine's cores
        with at(label(scenario)):
            experiment = prepare(settings, progress)
            progress("Finding which modes are in reach", None)
            yardstick, assumed = _yardstick(experiment, trials, seed)
        notices = (*experiment.notices, *_scoring_notices(experiment, yardstick, assumed))
        for notice in notices:
            log.warning(notice)

        outcomes: dict[str, list[Outcome]] = {estimator.name: [] for estimator in contenders}
        frames: Counter[str] = Counter()
        for number in range(trials):
            trial = experiment.chain.trial(Draws(seed, number))
            frames.update(trial.frames)
            for estimator in contenders:
                outcomes[estimator.name].append(
                    _attempt(estimator, trial.window, yardstick, settings.scoring.timeout_s)
                )
            progress("Running trials", (number + 1) / trials)

    # One that never finds a mode makes few mistakes, and still comes last.
    in_reach = len(yardstick.reachable)
    standings = [standing(name, found, yardstick) for name, found in outcomes.items()]
    return Results(
        name=label(scenario),
        experiment=experiment,
        estimators=tuple(contenders),
        trials=int(trials),
        seed=int(seed),
        yardstick=yardstick,
        noise_assumed=len(assumed) == len(yardstick.level),
        scores=tuple(score for name, found in outcomes.items() for score in score_modes(name, found, yardstick)),
        ranking=tuple(sorted(standings, key=lambda entry: (entry.missed == in_reach, entry.loss, entry.failures))),
        outcomes={name: tuple(found) for name, found in outcomes.items()},
        frames=dict(frames),
        notices=notices,
    )


def check_trials(trials: int, seed: int) -> None:
    """Refuse a number of trials, or a seed, that is out of range."""
    for name, value, low, high in (("trials", trials, 1, MAX_TRIALS), ("seed", seed, 0, 2**63 - 1)):
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= value <= high:
            raise InputError(f"{name}: {value!r} should be a whole number from {low} to {high}.")


def _attempt(estimator: Estimator, window: Recording, yardstick: Yardstick, timeout_s: float) -> Outcome:
    started = time.perf_counter()
    try:
        with time_limit(timeout_s):
            modes = estimator(window, yardstick.band_hz)
    except TimedOut:
        return fail(f"no answer within {timeout_s:g} s", yardstick, time.perf_counter() - started)
    except (Exception, SystemExit) as error:
        return fail(describe_failure(error), yardstick, time.perf_counter() - started)
    return judge(modes, yardstick, time.perf_counter() - started)


def _yardstick(experiment: Experiment, trials: int, seed: int) -> tuple[Yardstick, list[str]]:
    """The yardstick, and the signals that have no noise, for which some is assumed."""
    scenario, chain = experiment.scenario, experiment.chain
    covariance, assumed = _covariance(chain, scenario.scoring.assumed_snr_db)
    lost = [np.isnan(chain.trial(Draws(seed, k)).window.values) for k in range(min(trials, BOUND_PATTERNS))]
    if np.all(lost):
        raise RunError(
            "No sample of the window reaches the concentrator with all the frames that it needs; an angle difference "
            "needs those of the reference PMU too. Lower the loss, or raise network.wait_s above the "
            f"latency plus the PMU filter's delay of {chain.delay_s:.3f} s."
        )
    # A trial in which nothing arrives is missed by all alike. It should not put the others out of reach.
    usable = [pattern for pattern in lost if not pattern.all()]
    rho, band_hz = correlation(scenario.pmu), scenario.analysis.band_hz
    return make_yardstick(
        experiment.truth, chain.clean_window, covariance, rho, usable, band_hz, scenario.scoring
    ), assumed


def _covariance(chain: Chain, assumed_snr_db: float) -> tuple[Floats, list[str]]:
    clean, covariance = chain.clean_window, chain.covariance()
    resolution = np.array([_RESOLUTION[channel.unit] for channel in clean.channels])
    if np.all(level_for_snr(clean.values, 0) < resolution) and np.all(covariance.diagonal() < resolution**2):
        raise RunError(
            "The signals do not move in the window, so there is nothing to estimate. "
            "Add an event before it, or choose signals that the event reaches."
        )
    noiseless = covariance.diagonal() == 0
    variance = np.where(noiseless, level_for_snr(clean.values, assumed_snr_db) ** 2, covariance.diagonal())
    # The solver's own rounding, in a signal that does not move, is not a swing.
    flat = level_for_snr(clean.values, 0) < resolution
    np.fill_diagonal(covariance, np.where(flat, np.maximum(variance, (100 * resolution) ** 2), variance))
    return covariance, [channel.name for channel, none in zip(clean.channels, noiseless, strict=True) if none]


def _scoring_notices(experiment: Experiment, yardstick: Yardstick, assumed: Sequence[str]) -> list[str]:
    notices, rules = [], experiment.scenario.scoring
    if 0 < len(assumed) < len(yardstick.level):
        notices.append(
            f"There is no noise on {listing(assumed, 5)}. The bound assumes {rules.assumed_snr_db:g} dB there."
        )
    if not yardstick.reachable:
        notices.append("No mode is in reach of these signals, so the loss counts only spurious modes.")
    for target in (target for target in yardstick.targets if target.in_reach):
        fit = target.noise_free
        if fit is None or abs(fit.pole - target.pole) > rules.match_limit * abs(target.pole) / 4:
            shows = f"shows as {fit.frequency_hz:.3f} Hz, {fit.damping_ratio:.1%}" if fit else "cannot be fitted"
            notices.append(
                f"Even without noise, the mode at {target.frequency_hz:.3f} Hz, {target.damping_ratio:.1%} {shows}, "
                "so its scores say more of the bench than of an estimator. Nonlinearity or a close neighbour hides "
                "it; a smaller disturbance, a later window or other signals may help."
            )
    return notices
