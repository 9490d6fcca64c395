"""The modes that estimators found in a recording."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modemeter import Mode
from modemeter.modes import Decision
from testbench.pmu.recording import Recording
from testbench.recordings.measurements import Measurements

if TYPE_CHECKING:
    from testbench.recordings.validation import Comparison


@dataclass(frozen=True)
class Finding:
    """One estimator on one window. Times count from the recording's first sample, and so does each mode's `start_s`.

    `kind` is "ringdown", "ambient" or "probing" if the estimator says. `reason` says why there are no modes.
    """

    estimator: str
    start_s: float
    end_s: float
    modes: tuple[Mode, ...] = ()
    out_of_band: tuple[Mode, ...] = ()
    kind: str | None = None
    why: str | None = None
    steps: tuple[str, ...] = ()
    reason: str | None = None
    failed: bool = False

    @property
    def decision(self) -> Decision | None:
        return Decision(self.kind, self.start_s, self.end_s, self.why or "") if self.kind else None


@dataclass(frozen=True, repr=False)
class Findings:
    """`results` has a finding for each estimator. `track` has one for each estimator and position of a sliding window.

    `background` is what `auto` finds in the longest stretch beside an event. `signals` is what the estimators got.
    """

    data: Measurements
    signals: Recording
    band_hz: tuple[float, float]
    results: tuple[Finding, ...]
    track: tuple[Finding, ...] = ()
    background: Finding | None = None
    comparison: "Comparison | None" = None
    notices: tuple[str, ...] = ()

    @property
    def modes(self) -> tuple[Mode, ...]:
        """Those of the first estimator, lowest first."""
        return self.results[0].modes

    @property
    def rate(self) -> float:
        return self.data.rate

    def to_dict(self) -> dict[str, Any]:
        """What `testbench estimate --json` prints."""
        from testbench.report.recording_data import findings_data

        return findings_data(self)

    def save(self, folder: str | Path, command: str = "") -> Path:
        """Write report.html, results.json, modes.csv and any track.csv into a folder, and return the report's path."""
        from testbench.report.recording import save

        return save(self, Path(folder), command)

    def __repr__(self) -> str:
        from testbench.report.recording_tables import headline

        return f"<Findings in {', '.join(self.data.files)}: {' '.join(headline(self))}>"
