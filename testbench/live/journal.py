"""The files that a monitor writes as it goes."""

import csv
import json
import os
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from modemeter.arrays import Floats
from testbench.errors import InputError
from testbench.files import writing
from testbench.live.sources import Row
from testbench.report.data import to_json
from testbench.report.spreadsheet import as_text


class Log:
    """JSON Lines. Each is on disk before the next step, and a log that exists is added to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a", encoding="utf-8")

    def add(self, entry: dict[str, Any]) -> None:
        with writing(self.path):
            self._file.write(json.dumps(json.loads(to_json(entry))) + "\n")
            self._file.flush()

    def close(self) -> None:
        with writing(self.path):
            self._file.close()


class Saver:
    """The stream as CSV. It grows as NAME.csv.part, which gets its name at the end, so a crash loses little."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() != ".csv":
            raise InputError(f"--save: {path} should end in .csv.")
        self.path, self._draft = path, path.with_name(f"{path.name}.part")
        if self._draft.exists():
            raise InputError(f"--save: {self._draft} holds a stream that was not finished. Rename or delete it.")
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._draft.open("x", encoding="utf-8", newline="")
        self._first: Row | None = None
        self._columns: Sequence[int] = ()

    def begin(self, first: Row) -> None:
        """The channels are those of the first beginning. Rows of a later one are fitted to them."""
        if not self._first:
            self._channels = first.shape.channels
            names = [as_text(c.name + f" [{c.unit}]" * bool(c.unit)) for c in self._channels]
            csv.writer(self._file, lineterminator="\n").writerow(["Time" if first.moment else "time_s", *names])
        places = {channel: k for k, channel in enumerate(first.shape.channels)}
        self._first, self._columns = first, [places.get(channel, -1) for channel in self._channels]

    def add(self, number: int, values: Floats) -> None:
        assert self._first
        start, seconds = self._first.moment, number / self._first.shape.rate
        stamp = (start + timedelta(seconds=seconds)).isoformat(timespec="microseconds") if start else f"{seconds:.6f}"
        cells = np.append(values, np.nan)[self._columns].tolist()
        with writing(self.path):
            self._file.write(stamp + ",%.9g" * len(cells) % tuple(cells) + "\n")

    def close(self) -> None:
        with writing(self.path):
            self._file.flush()
            os.fsync(self._file.fileno())
            self._file.close()
            if self._first:
                self._draft.replace(self.path)
            else:
                self._draft.unlink()
