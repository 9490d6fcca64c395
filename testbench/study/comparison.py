"""The results of a what-if study."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbench.grid.truth import TrueMode
from testbench.placement.survey import Survey
from testbench.scenario.schema import Scenario
from testbench.study.estimators import Estimator
from testbench.study.experiment import Site
from testbench.study.results import Results

MOSTLY = 0.5
"""A mode that is found in a smaller share of the trials counts as missed, for its RMSE is that of the lucky ones."""


@dataclass(frozen=True)
class Candidate:
    """`kind` is "base", "named", "lost", "added", "best" or "random"."""

    name: str
    kind: str
    buses: tuple[str, ...]


@dataclass(frozen=True)
class Measured:
    """One estimator on one placement. For each chosen mode: the RMSE of its damping, and how often it was found."""

    damping_rmse: tuple[float | None, ...]
    detected: tuple[float, ...]
    loss: float
    failures: int

    @property
    def worst(self) -> float:
        """Infinite if a mode is missed."""
        return _worst(self.damping_rmse) if min(self.detected) >= MOSTLY else math.inf


@dataclass(frozen=True)
class Entry(Candidate):
    """`bounds` are those on the chosen modes' damping, and None for one that these PMUs hardly see.

    `cost` is that of the new PMUs, with a voltage channel each. `observable` supposes that they measure every line.
    """

    cost: float
    observable: bool
    bounds: tuple[float | None, ...]
    measured: dict[str, Measured]
    notices: tuple[str, ...]

    @property
    def predicted(self) -> float:
        """The worst bound, which is infinite if a mode is hardly seen."""
        return _worst(self.bounds)


@dataclass(frozen=True, repr=False)
class Comparison:
    """The first of the `entries` has the scenario's own PMUs. `modes` are the chosen ones, each with its index."""

    name: str
    scenario: Scenario
    site: Site
    estimators: tuple[Estimator, ...]
    trials: int
    seed: int
    modes: tuple[tuple[int, TrueMode], ...]
    entries: tuple[Entry, ...]
    survey: Survey | None
    notices: tuple[str, ...]

    def agreement(self, estimator: str, found_only: bool = False) -> float | None:
        """Spearman's correlation of the predicted and the measured worst errors, over the different placements.

        Those with a missed mode share the last place, or are left out. None if there are fewer than three, or if
        either error is the same for all.
        """
        from scipy.stats import spearmanr

        pairs = {frozenset(e.buses): (e.predicted, e.measured[estimator].worst) for e in self.entries}
        kept = [pair for pair in pairs.values() if math.isfinite(pair[1]) or not found_only]
        predicted, measured = ([pair[side] for pair in kept] for side in (0, 1))
        if len(kept) < 3 or len(set(predicted)) == 1 or len(set(measured)) == 1:
            return None
        return float(spearmanr(predicted, measured).statistic)

    def to_dict(self) -> dict[str, Any]:
        """What `testbench whatif --json` prints."""
        from testbench.report.whatif import comparison_data

        return comparison_data(self)

    def save(self, folder: str | Path) -> Path:
        """Write report.html, whatif.json and scenario-as-run.toml into a folder, and return the report's path."""
        from testbench.report.whatif import save_comparison

        return save_comparison(self, Path(folder))

    def __repr__(self) -> str:
        from testbench.report.whatif import headline

        return f"<Comparison on {self.name}: {' '.join(headline(self))}>"


def summarise(candidate: Candidate, results: Results, chosen: Sequence[int], cost: float, observable: bool) -> Entry:
    measured = {}
    for estimator in results.estimators:
        name, scores = estimator.name, [results.score(estimator.name, k) for k in chosen]
        errors, detected = tuple(score.damping_rmse for score in scores), tuple(score.detected for score in scores)
        measured[name] = Measured(errors, detected, results.loss[name], results.failures[name])
    bounds = tuple(results.truth[k].bound_damping for k in chosen)
    return Entry(candidate.name, candidate.kind, candidate.buses, cost, observable, bounds, measured, results.notices)


def _worst(values: Sequence[float | None]) -> float:
    return max(math.inf if value is None else value for value in values)
