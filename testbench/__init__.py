"""Score oscillation mode estimators against the eigenvalues of a simulated grid.

The names below are imported when they are first used, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from testbench.errors import BenchError, InputError, RunError

if TYPE_CHECKING:
    from testbench.live.federate import federate
    from testbench.live.lockstep import lockstep
    from testbench.live.monitor import monitor
    from testbench.live.serve import serve
    from testbench.live.tracker import Tracker
    from testbench.placement.place import place
    from testbench.placement.result import Placement
    from testbench.recordings.estimate import estimate
    from testbench.recordings.findings import Findings
    from testbench.recordings.measurements import Measurements
    from testbench.recordings.read import read
    from testbench.scenario.load import load_scenario
    from testbench.scenario.schema import Scenario
    from testbench.study.exchange.record import record
    from testbench.study.exchange.score import score
    from testbench.study.gate.check import check
    from testbench.study.modes import modes
    from testbench.study.results import Results
    from testbench.study.run import run
    from testbench.study.sweep.results import Sweep
    from testbench.study.sweep.run import sweep
    from testbench.study.whatif import whatif

__all__ = [
    "BenchError",
    "Findings",
    "InputError",
    "Measurements",
    "Placement",
    "Results",
    "RunError",
    "Scenario",
    "Sweep",
    "Tracker",
    "check",
    "estimate",
    "federate",
    "load_scenario",
    "lockstep",
    "modes",
    "monitor",
    "place",
    "read",
    "record",
    "run",
    "score",
    "serve",
    "sweep",
    "whatif",
]

_HOMES = {
    "Findings": "recordings.findings",
    "Measurements": "recordings.measurements",
    "Placement": "placement.result",
    "Results": "study.results",
    "Scenario": "scenario.schema",
    "Sweep": "study.sweep.results",
    "Tracker": "live.tracker",
    "check": "study.gate.check",
    "estimate": "recordings.estimate",
    "federate": "live.federate",
    "load_scenario": "scenario.load",
    "lockstep": "live.lockstep",
    "monitor": "live.monitor",
    "modes": "study.modes",
    "place": "placement.place",
    "read": "recordings.read",
    "record": "study.exchange.record",
    "run": "study.run",
    "score": "study.exchange.score",
    "serve": "live.serve",
    "sweep": "study.sweep.run",
    "whatif": "study.whatif",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("pmu-testbench")
    if name not in _HOMES:
        raise AttributeError(f"module 'testbench' has no attribute {name!r}")
    return getattr(importlib.import_module(f"testbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
