"""Write results into a folder."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbench.errors import InputError
from testbench.files import write_atomically
from testbench.report.data import run_data, to_json, trials_data
from testbench.report.page import SCENARIO_FILE, render
from testbench.scenario.load import to_toml
from testbench.study.results import Results


def check_writable(folder: Path) -> None:
    """Fail now, not after a long run. Nothing is created."""
    with _writing(folder):
        nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def save(results: Results, folder: Path) -> Path:
    """Write the report, the numbers and the scenario, and return the report's path."""
    files = {
        "results.json": to_json({**run_data(results), "outcomes": trials_data(results)}),
        SCENARIO_FILE: to_toml(results.experiment.scenario),
        "report.html": render(results),
    }
    write_files(folder, files)
    return folder / "report.html"


def write_files(folder: Path, files: dict[str, str]) -> None:
    """Write each file atomically."""
    with _writing(folder):
        for name, content in files.items():
            write_atomically(folder / name, content)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write into the folder {folder} ({error.strerror}). Choose another.") from None
