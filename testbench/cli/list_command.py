"""`testbench list`."""

import argparse
from typing import TYPE_CHECKING

from testbench.cli.common import add_json, print_json

if TYPE_CHECKING:
    from testbench.cli.common import Commands


def register(commands: "Commands") -> None:
    summary = "list the built-in grids, scenarios, estimators and studies"
    parser = commands.add_parser("list", help=summary, description=summary)
    add_json(parser)
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    import modemeter
    from testbench.grid.case import about_builtin, builtin_grids
    from testbench.report.tables import Table
    from testbench.report.terminal import show
    from testbench.scenario.load import builtin_scenarios, load_scenario, read_toml
    from testbench.study.estimators import installed
    from testbench.study.sweep.study import builtin_studies

    catalogue = {
        "grids": [{"name": name, **about_builtin(name), "file": str(path)} for name, path in builtin_grids().items()],
        "scenarios": [
            {"name": name, "description": load_scenario(name).description, "file": str(path)}
            for name, path in builtin_scenarios().items()
        ],
        "estimators": [
            {"name": name, "description": modemeter.describe(name).splitlines()[0].rstrip(".")}
            for name in modemeter.methods()
        ]
        + [{"name": name, "description": f"Installed: {entry.value}"} for name, entry in installed().items()],
        "studies": [
            {"name": name, "description": read_toml(path)["description"], "file": str(path)}
            for name, path in builtin_studies().items()
        ],
    }
    if options.json:
        return print_json(catalogue)
    for kind, entries in catalogue.items():
        show(
            Table(
                kind.capitalize(),
                ("Name", "Description"),
                [(e["name"], e["description"]) for e in entries],
                words=(0, 1),
            )
        )
