"""`testbench replay`."""

import argparse
import traceback
from pathlib import Path
from typing import TYPE_CHECKING

from testbench.cli.common import add_json, print_json, working

if TYPE_CHECKING:
    from testbench.cli.common import Commands


def register(commands: "Commands") -> None:
    summary = "run one trial of a sweep again, alone and in this process"
    parser = commands.add_parser("replay", help=summary, description=summary)
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="what `testbench sweep` wrote")
    add("--condition", metavar="LABEL", help="as in the table, or its number from 1")
    add("--estimator", metavar="NAME", help="as in the table, or its number from 1")
    add("--trial", type=int, default=0, metavar="N", help="as in the table, from 0 (default 0)")
    add("--samples", type=Path, metavar="FILE", help="write the trial's samples as CSV, before the estimator runs")
    add("--pdb", action="store_true", help="start the debugger where the estimator raises")
    add_json(parser)
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    import pandas as pd

    from testbench.report import terminal
    from testbench.report.replay import replay_data, replay_table
    from testbench.report.spreadsheet import write_csv
    from testbench.study.sweep.results import Sweep

    with working():
        trial = Sweep(options.folder).replay(options.condition, options.estimator, options.trial)
        if options.samples:
            columns = {channel.name: trial.window[channel] for channel in trial.window.channels}
            write_csv(options.samples, [pd.DataFrame({"time_s": trial.window.time_s, **columns})])
    with working(bar=False):
        outcome, error = trial.run()
    if error:
        traceback.print_exception(error)
        if options.pdb:
            import pdb

            pdb.post_mortem(error.__traceback__)
    if options.json:
        return print_json(replay_data(trial, outcome))
    terminal.show(replay_table(trial, outcome))
