"""`testbench inspect`."""

import argparse
from typing import TYPE_CHECKING

from testbench.cli.common import add_json, print_json
from testbench.cli.reading import add_files, add_hints, hints_of

if TYPE_CHECKING:
    from testbench.cli.common import Commands


def register(commands: "Commands") -> None:
    summary = "show what is understood of a recording: its rate, gaps and channels"
    parser = commands.add_parser("inspect", help=summary, description=summary)
    add_files(parser)
    add_json(parser)
    add_hints(parser)
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from testbench.recordings.read import read
    from testbench.report import recording_tables, terminal

    data = read(options.files, **hints_of(options))
    if options.json:
        print_json(data.to_dict())
        return
    terminal.say(", ".join(data.files), "bold")
    for line in recording_tables.summary(data):
        terminal.say(line)
    terminal.show(recording_tables.channel_table(data))
