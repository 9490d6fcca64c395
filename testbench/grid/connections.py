"""How a case is wired, without its dynamics or its power flow."""

from dataclasses import replace

from testbench.grid.case import Case
from testbench.grid.dynamics import describe, id_text
from testbench.grid.layout import Grid
from testbench.grid.loader import read_case, setting_up
from testbench.grid.raw_blocks import skipped_injections
from testbench.grid.windings import star_points

_PASSIVE = ("Bus", "Line", "Shunt", "ShuntSw", "ShuntTD", "Jumper", "Fault")


def find_connections(case: Case) -> tuple[Grid, tuple[str, ...], tuple[str, ...]]:
    """The layout, the buses at which a device injects or draws power, and the star points of transformers."""
    system, notices = read_case(case, dynamic=False)
    with setting_up(system, case, notices):
        grid = describe(system, case.name)
    injecting = {
        id_text(bus)
        for model in system.models.values()
        if model.n and model.class_name not in _PASSIVE
        for balance in model.algebs_ext.values()
        if balance.model == "Bus" and balance.e_str
        for bus, on in zip(balance.indexer.v, model.ue.v, strict=True)
        if on
    }
    if case.path.suffix.lower() == ".raw":
        off = {id_text(bus) for bus, on in zip(system.Bus.idx.v, system.Bus.u.v, strict=True) if not on}
        injecting |= skipped_injections(case.path) - off
    grid = replace(grid, notices=tuple(notice for notice in notices if "ignores" in notice))
    return grid, tuple(sorted(injecting)), tuple(id_text(star) for star in star_points(system))
