"""Make any scenario ready for trials."""

from dataclasses import replace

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
        return synthetic_experiment(scenario, seed)
    if scenario.pmu.buses != "optimal":
        return simulated_experiment(scenario, progress, seed)
    from testbench.placement.place import with_optimal_buses

    placed, notices = with_optimal_buses(scenario, progress)
    experiment = simulated_experiment(placed, progress, seed)
    return replace(experiment, notices=(*notices, *experiment.notices))
