"""PSS/E's three-winding transformers. ANDES makes each a star of three lines, and ignores its status."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

_FIELD = r"\s*(?:'[^']*'|[^,'\n]*?)\s*,"
_RECORD = re.compile(
    rf"^\s*(\d+)\s*,\s*(\d+)\s*,\s*(\d+)\s*,{_FIELD}(?:\s*[123]\s*,){{3}}(?:{_FIELD}){{4}}\s*(\d)", re.M
)
_OPEN = {"0": (0, 1, 2), "2": (1,), "3": (2,), "4": (0,)}  # the windings that are out of service, by status


def star_points(system: Any) -> dict[Any, list[int]]:
    """The places of each star point's lines. ANDES names it after its three buses."""
    windings = defaultdict(list)
    for k, bus in enumerate(system.Line.bus2.v):
        windings[bus].append(k)
    return {
        bus: windings[bus]
        for bus, name in zip(system.Bus.idx.v, system.Bus.name.v, strict=True)
        if len(windings[bus]) == 3 and name == "_".join(str(system.Line.bus1.v[k]) for k in windings[bus])
    }


def open_idle_windings(system: Any, raw: Path) -> None:
    statuses = defaultdict(list)
    for *buses, status in _RECORD.findall(raw.read_text(encoding="latin-1")):
        statuses["_".join(buses)].append(status)
    for lines in star_points(system).values():
        status = statuses["_".join(str(system.Line.bus1.v[k]) for k in lines)]
        for winding in _OPEN.get(status.pop(0), ()) if status else ():
            system.Line.u.v[lines[winding]] = 0
