"""The modes of a grid, or of the operating point that a scenario scores against."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from testbench.errors import InputError, at
from testbench.grid import runs
from testbench.grid.case import find_case
from testbench.grid.layout import Grid
from testbench.grid.truth import TrueMode, Truth, grows
from testbench.progress import Progress, silent
from testbench.scenario.load import is_scenario, load_scenario
from testbench.scenario.schema import Analysis, check_band

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GridModes:
    """A grid, its whole spectrum, and the band of interest."""

    grid: Grid
    truth: Truth
    band_hz: Sequence[float]
    notices: tuple[str, ...]
    latency_margin_s: float | None = None

    @property
    def modes(self) -> tuple[TrueMode, ...]:
        """The electromechanical modes in the band, lowest first."""
        return tuple(mode for mode in self.truth.modes if mode.within(self.band_hz))

    @property
    def stable(self) -> bool:
        """Whether no eigenvalue grows, in the band or outside it."""
        return self.truth.stable

    @property
    def other_unstable(self) -> list[complex]:
        """The growing eigenvalues that are not among `modes`, fastest first."""
        listed = {mode.pole for mode in self.modes}
        growing = [value for value in self.truth.eigenvalues.tolist() if grows(value) and value not in listed]
        return sorted(growing, key=lambda value: -value.real)


def modes(
    source: str | Path,
    *,
    dyr: str | Path | None = None,
    band_hz: Sequence[float] | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> GridModes:
    """The modes of a built-in grid or a case file, or those of a scenario after its events.

    A scenario is simulated too, to make sure that the grid does come to that operating point.
    """
    try:
        band_hz = None if band_hz is None else check_band(list(band_hz))
    except ValueError as error:
        raise InputError(f"band: {list(band_hz or ())} {error}.") from None
    margin_s = None
    if is_scenario(source):
        from testbench.study.prepare import prepare

        scenario = load_scenario(source, {**(overrides or {}), **({"dyr": str(dyr)} if dyr else {})})
        with at(str(source)), threadpool_limits(1):  # many small products, which threads only slow down
            experiment = prepare(scenario, progress)
        if experiment.site is None:
            raise InputError(f'"{source}" has no grid: its modes are the sinusoids that it lists. Give a grid.')
        grid, truth, band_hz = experiment.site.grid, experiment.truth, band_hz or scenario.analysis.band_hz
        margin_s = experiment.latency_margin_s
    elif overrides:
        raise InputError(f'--set changes a scenario, and "{source}" is not one. Give a scenario, or leave --set out.')
    else:
        grid, truth = runs.operating_point(find_case(source, dyr), (), progress)
    notices = (*grid.notices, *truth.notices)
    if margin_s is not None:
        notices += (f"These are the closed loop's modes. It is stable up to a latency of {margin_s:.3f} s.",)
    for notice in notices:
        log.warning(notice)
    return GridModes(grid, truth, band_hz or Analysis().band_hz, notices, margin_s)
