"""What ANDES skips in a PSS/E raw file of version 32 to 34: disconnected buses, DC lines, FACTS and the like."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

Rows = list[list[str]]

_AFTER_AREAS = {"two-terminal": 1, "vsc": 2, "multi-terminal": 4, "facts": 9, "gne": 11, "motors": 12}
_DISCONNECTED = "4"


def disconnected_buses(raw: Path) -> set[str]:
    return {row[0] for row in _blocks(raw)["bus"] if row[3:4] == [_DISCONNECTED]}


def skipped_injections(raw: Path) -> set[str]:
    """The buses at which a device in service, that ANDES does not read, injects or draws power."""
    blocks = _blocks(raw)
    lines = (block[k : k + 3] for block in (blocks["two-terminal"], blocks["vsc"]) for k in range(0, len(block), 3))
    buses = {end[0] for first, *ends in lines if first[1:2] != ["0"] for end in ends}
    buses |= {bus for row in blocks["facts"] if row[3:4] != ["0"] for bus in row[1:3]}
    buses |= {bus for row in blocks["gne"] if row[2:] and not _is_number(row[1]) for bus in row[3 : 3 + int(row[2])]}
    buses |= {row[0] for row in blocks["motors"] if row[2:3] != ["0"]}
    return {*buses, *_converters(blocks["multi-terminal"])} & {row[0] for row in blocks["bus"]}


def _converters(rows: Rows) -> Iterator[str]:
    """A record counts its converters, DC buses and DC links, which follow it in that order."""
    while rows:
        converters, buses, links = map(int, rows[0][1:4])
        yield from (row[0] for row in rows[1 : 1 + converters] if rows[0][4:5] != ["0"])
        rows = rows[1 + converters + buses + links :]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+.\deE]*", cell))


def _blocks(raw: Path) -> dict[str, Rows]:
    """Version 34 has a block before the buses, and one for switches."""
    header, _, _, *lines = raw.read_text(encoding="latin-1").splitlines()
    blocks: list[Rows] = [[]]
    for line in (line.strip() for line in lines):
        if re.fullmatch(r"0\s*(/.*)?", line):
            blocks.append([])
        elif line and line != "Q" and not line.startswith("@!"):
            data = re.sub(r"('[^']*')|/.*", r"\1", line)
            blocks[-1].append(
                [cell.strip() for cell in next(csv.reader([data], quotechar="'", skipinitialspace=True), [""])]
            )
    bus, areas = (1, 8) if re.match(r"[^,]*,[^,]*,\s*34\b", header) else (0, 6)
    places = {"bus": bus, **{name: areas + after for name, after in _AFTER_AREAS.items()}}
    return {name: blocks[place] if place < len(blocks) else [] for name, place in places.items()}
