"""What a planner can ask for, what cannot be had, and the command. The answers are worked out by hand."""

import json
import shlex

import pytest

import testbench
from support import matpower
from testbench import InputError
from testbench.cli import main


@pytest.fixture
def chain(tmp_path):
    """1 - 2 - 3 - 4 - 5 - 6, with a load at each."""
    return matpower(tmp_path, [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6)])


def test_existing_pmus_stay_and_cost_nothing(chain):
    found = testbench.place(chain, existing=[3])
    assert (found.buses, found.cost) == ([2, 3, 5], 2 * 29_000)
    assert [pmu.existing for pmu in found.pmus] == [False, True, False]


def test_an_existing_pmu_keeps_its_wiring(chain):
    assert testbench.place(chain, existing=[2]).count == 2
    found = testbench.place(chain, wired={2: [1]})
    assert (found.count, found.pmus[0].measures) == (3, [1])


def test_existing_pmus_that_are_enough_are_optimal_at_once(chain):
    found = testbench.place(chain, existing=[2, 5], minimise="cost", time_limit_s=1e-6)
    assert (found.cost, found.gap, found.optimal) == (0, 0, True)


def test_prices_move_the_answer(chain):
    assert testbench.place(chain, minimise="cost").cost == 2 * 29_000
    found = testbench.place(chain, minimise="cost", prices={"bus": {2: 100_000}})
    assert (found.cost, 2 in found.buses) == (3 * 20_000 + 6 * 3_000, False)
    found = testbench.place(chain, minimise="cost", sizes=[1, 3], prices={"size": {1: 1_000, 3: 50_000}})
    assert (found.count, found.cost) == (6, 6_000)


def test_a_budget_limits_the_redundancy():
    found = testbench.place("case14", sizes=[2, 4, 6], budget=108_000)
    assert (found.count, found.cost, found.sori) == (3, 108_000, 15)


def test_given_zero_injection_buses_replace_those_detected(chain):
    found = testbench.place(chain, zero_injection=[3, 4, 5])
    assert found.count == 1
    assert "has a load or a source" in found.notices[0]
    assert testbench.place("case14", zero_injection=[]).count == 4  # the well-known count without any


@pytest.mark.parametrize(
    ("wants", "message"),
    [
        ({"forbid": [1, 2]}, "bus 1 cannot be observed: PMUs are forbidden at bus 1, 2"),
        ({"forbid": [6], "survive": "line"}, "bus 6 cannot be observed with line 5-6 out: .*forbidden at bus 6"),
        ({"forbid": [5], "survive": "pmu"}, "bus 6 cannot be observed after the loss of the PMU at bus 6"),
        ({"forbid": [1], "wired": {2: [3]}}, "bus 1 cannot be observed"),
        ({"candidates": [2, 5], "sizes": [2]}, "2 channels are too small.* at bus 2, 5 would need up to 3"),
        ({"budget": 50_000}, r"budget of \$50,000 is too small. The cheapest set costs \$58,000"),
        ({"forbid": [99]}, 'forbid: bus 99 is not in the grid "case.m". Its buses are 1-6'),
        ({"existing": [99]}, "existing: bus 99 is not in"),
        ({"zero_injection": [99]}, "zero_injection: bus 99 is not in"),
        ({"prices": {"bus": {99: 1}}}, "prices.bus: bus 99 is not in"),
        ({"existing": [2], "forbid": [2]}, "bus 2 has a PMU, and is forbidden too"),
        ({"survive": "1-3"}, "there is no line 1-3 .* Bus 1 has lines to 2"),
        ({"survive": "storm"}, 'should be "pmu", "line", or a line'),
        ({"sizes": [0]}, "sizes"),
        ({"size": [2]}, 'Did you mean "sizes"'),
        ({"prices": {"pmu": float("nan")}}, "prices.pmu"),
        ({"add": 2}, "needs a scenario"),
    ],
)
def test_a_request_that_cannot_be_met_names_its_cause(chain, wants, message):
    with pytest.raises(InputError, match=message):
        testbench.place(chain, **wants)


def test_a_time_limit_gives_a_checked_set_with_its_gap():
    """902 k$ is the least. The time is up before that search can begin."""
    found = testbench.place("case118", sizes=[2, 4, 6], minimise="cost", time_limit_s=1e-6)
    assert (found.optimal, found.observable) == (False, True)
    assert found.lower_bound <= 902_000 <= found.cost
    assert found.gap == 1 - found.lower_bound / found.cost


def test_a_grid_of_1354_buses_is_solved_to_proof():
    found = testbench.place("case1354pegase", time_limit_s=600)
    assert (found.optimal, found.observable, found.lower_bound) == (True, True, found.count)


@pytest.fixture
def command(capfd):
    return lambda line: (main(["place", *shlex.split(line)]), *capfd.readouterr())


def test_the_json_has_the_promised_keys(command):
    found = json.loads(command("case14 --sizes 2,4,6 --minimise cost --zero-injection 7 --json")[1])
    assert (found["count"], found["cost"], found["optimal"]) == (3, 102_000, True)
    assert [pmu["bus"] for pmu in found["pmus"]] == [2, 6, 9]
    assert found["sori"] == 1 + sum(1 + len(pmu["measures"]) for pmu in found["pmus"])


def test_the_command_says_which_branch_each_channel_measures(command, chain):
    status, out, _ = command(f"{chain} --existing 2=1,5 --price pmu=1000 --price bus.3=7 --survive 1-2 --forbid 4")
    assert status == 0
    assert [text in out for text in ("5-4, 5-6", "exists", "$17,007", "proven", "each of 1 outage")] == [True] * 5


@pytest.mark.parametrize("line", ["case41", "case14 --price pmu", "case14 --sizes big", "case14 --survive 7"])
def test_bad_input_exits_with_2_and_one_message(command, line):
    status, out, error = command(line)
    assert (status, out, "Traceback" in error) == (2, "", False)
