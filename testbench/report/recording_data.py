"""A recording and its modes as plain data. docs/results.md describes the keys."""

from typing import Any

import numpy as np

from modemeter import Mode
from testbench.pmu.recording import Channel
from testbench.recordings.findings import Finding, Findings
from testbench.recordings.measurements import Measurements
from testbench.recordings.signals import powers
from testbench.report.data import FORMAT_VERSION, estimate_data, pole_data, versions


def inspection_data(data: Measurements) -> dict[str, Any]:
    """What `testbench inspect --json` prints."""
    return {
        "format_version": FORMAT_VERSION,
        "files": list(data.files),
        "format": data.format,
        "rate": data.rate,
        "samples": len(data.values),
        "missing": int(data.absent.sum()),
        "duration_s": data.duration_s,
        "start": data.clock(0),
        "start_s": data.start_s,
        "time_source": data.time_source,
        "gaps": [{"start_s": gap.start_s, "frames": gap.frames} for gap in data.gaps],
        "channels": [
            {**_channel(channel), "told_by": channel.why or None, **_figures(values)}
            for channel, values in zip(data.channels, data.values.T, strict=True)
        ],
        "derived": [_channel(signal.channel) for signal in powers(data)],
        "left_out": [{"name": name, "reason": reason} for name, reason in data.left_out],
        "notices": list(data.notices),
    }


def _channel(channel: Channel) -> dict[str, Any]:
    return {"name": channel.name, "kind": channel.quantity, "unit": channel.unit or None}


def _figures(values: np.ndarray) -> dict[str, Any]:
    there = values[~np.isnan(values)]
    ends = [float(x) for x in (there[0], there.min(), there.max())] if len(there) else [None] * 3
    return {"missing": len(values) - len(there), **dict(zip(("first", "min", "max"), ends, strict=True))}


def findings_data(found: Findings) -> dict[str, Any]:
    """What `testbench estimate --json` prints."""
    results = [finding_data(finding, shapes=True) for finding in found.results]
    comparison = found.comparison and {
        "grid": found.comparison.grid,
        "pairs": [
            {
                "measured": pair.measured and estimate_data(pair.measured),
                "model": pair.model and {**pole_data(pair.model), "label": pair.model.label},
                "agrees": pair.agrees,
                "rivals": pair.rivals,
            }
            for pair in found.comparison.pairings
        ],
    }
    return {
        "format_version": FORMAT_VERSION,
        "files": list(found.data.files),
        "rate": found.rate,
        "start": found.data.clock(0),
        "band_hz": list(found.band_hz),
        "channels": [_channel(channel) for channel in found.signals.channels],
        **{key: results[0][key] for key in ("estimator", "window", "modes")},
        "results": results,
        "background": found.background and finding_data(found.background, shapes=True),
        "track": [finding_data(finding, shapes=False) for finding in found.track],
        "against": comparison,
        "notices": list(found.notices),
        "versions": versions(),
    }


def finding_data(finding: Finding, shapes: bool) -> dict[str, Any]:
    return {
        "estimator": finding.estimator,
        "window": {"start_s": finding.start_s, "end_s": finding.end_s, "kind": finding.kind, "why": finding.why},
        "modes": [estimate_data(mode) | (_shape(mode) if shapes else {}) for mode in finding.modes],
        "steps": list(finding.steps),
        "reason": finding.reason,
        "failed": finding.failed,
    }


def _shape(mode: Mode) -> dict[str, Any]:
    return {"start_s": mode.start_s, "amplitude": mode.amplitude.tolist(), "phase_deg": np.degrees(mode.phase).tolist()}
