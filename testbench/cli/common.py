"""Options and behaviour that several commands share."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

from testbench.progress import Progress

if TYPE_CHECKING:
    Commands = argparse._SubParsersAction[argparse.ArgumentParser]


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object, and nothing else, on standard output"
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes all that is random (default 0)")


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of the scenario, such as pmu.snr_db=30 or event.1.at_s=2; the value none removes it",
    )
    parser.add_argument("--band", type=_band, metavar="LOW,HIGH", help="the band of interest in Hz (default 0.1,3)")


def print_json(data: dict[str, Any]) -> None:
    from testbench.report.data import to_json

    sys.stdout.write(to_json(data))


@contextmanager
def working() -> Iterator[Progress]:
    """Show progress, and send whatever an estimator prints, from Python or not, to standard error."""
    from testbench.report.terminal import progress_display

    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr), progress_display() as progress:
            yield progress
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _band(text: str) -> list[float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f'"{text}" is not two frequencies with a comma between, such as 0.2,1'
        ) from None
    return [low, high]
