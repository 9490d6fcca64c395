"""`testbench score`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from testbench.cli.common import add_json, check_out, working
from testbench.cli.run_command import present

if TYPE_CHECKING:
    from testbench.cli.common import Commands


def register(commands: "Commands") -> None:
    summary = "score the estimates that another tool made from the files of `testbench record`"
    parser = commands.add_parser("score", help=summary, description=summary)
    parser.add_argument("truth", metavar="TRUTH", help="NAME.truth.json, or the recording beside it")
    parser.add_argument(
        "estimates",
        nargs="+",
        metavar="ESTIMATES",
        help="CSV or JSON with frequency_hz and damping_ratio or sigma, and a trial if there are several",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="write report.html and the figures here")
    add_json(parser)
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from testbench.study.exchange.score import score

    check_out(options.out)
    with working() as progress:
        results = score(options.truth, options.estimates, progress=progress)
    present(results, options)
