"""Make any scenario ready for trials."""

from collections.abc import Sequence
from dataclasses import replace

from testbench.live.course import plan_course
from testbench.progress import Progress, silent
from testbench.scenario.schema import Scenario
from testbench.study.experiment import Experiment
from testbench.study.simulated import simulated_experiment
from testbench.study.synthetic import synthetic_experiment


def prepare(scenario: Scenario, progress: Progress = silent, seed: int = 0) -> Experiment:
    """From here on, sinusoids and grids go through the same noise, loss, scoring and report.

    The seed fixes the first trial's realisation of any random excitation.
    """
    if scenario.sinusoid:
        experiment = synthetic_experiment(scenario, seed)
        return replace(experiment, course=plan_course(scenario, experiment.chain, (), lambda _: experiment.truth))
    placed, notices = with_buses_placed(scenario, progress)
    experiment = simulated_experiment(placed, progress, seed)
    return replace(experiment, notices=(*notices, *experiment.notices))


def with_buses_placed(scenario: Scenario, progress: Progress) -> tuple[Scenario, Sequence[str]]:
    """With a list in place of "optimal", and any notices on it."""
    if scenario.pmu.buses != "optimal":
        return scenario, ()
    from testbench.placement.place import with_optimal_buses

    return with_optimal_buses(scenario, progress)
