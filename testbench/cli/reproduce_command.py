"""`testbench reproduce`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from testbench.cli.common import add_json, add_seed, print_json, working

if TYPE_CHECKING:
    from testbench.cli.common import Commands


def register(commands: "Commands") -> None:
    summary = "rerun the papers' experiments, and write the published figures beside ours"
    parser = commands.add_parser("reproduce", help=summary, description=summary)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="such as philip-4.1 or pisani-5.3 (default: all)")
    parser.add_argument("--trials", type=int, metavar="N", help="in place of each table's own number")
    add_seed(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("reports/reproduction"), metavar="DIR", help="default: %(default)s"
    )
    add_json(parser)
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from testbench.errors import at
    from testbench.report import folder, reproduction, terminal
    from testbench.reproduce.tables import reproduce

    with at("--out"):
        folder.check_writable(options.out)
    with working() as progress:
        results = reproduce(options.tables, options.trials, options.seed, progress)
    reproduction.save_reproduction(results, options.out)
    if options.json:
        print_json(reproduction.reproduction_data(results))
    else:
        terminal.show(reproduction.summary_table(results))
    print(f"Pages: {options.out}", file=sys.stderr)
