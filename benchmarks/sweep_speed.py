"""Time `testbench sweep` against ANDES and against itself, and watch its memory. Each sweep is a whole process."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from testbench import load_scenario
from testbench.files import write_atomically
from testbench.grid.actions import plan
from testbench.grid.simulate import simulate
from testbench.progress import silent
from testbench.report.tables import Table, to_markdown
from testbench.study.prepare import prepare

SCENARIO, TRIALS = "kundur-line-trip", 10_000
CHEAP = "fourier"  # for the memory, where only the number of trials matters


@dataclass(frozen=True)
class Cost:
    """`own_s` is the processor time of the sweep's own process, and `all_mb` includes the workers."""

    seconds: float
    own_s: float
    own_mb: float
    all_mb: float
    disk_mb: float


def simulation_s() -> float:
    """The time-domain simulation alone, with ANDES imported and its code generated."""
    scenario = load_scenario(SCENARIO)
    site, times = prepare(scenario).site, []
    actions = plan(scenario.event, site.grid, scenario.duration_s)
    for _ in range(3):
        started = time.perf_counter()
        simulate(site.case, actions, scenario.duration_s, site.step_s, scenario.scoring.frequency_limit, silent, None)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def sweep(estimator: str, trials: int, workers: int) -> Cost:
    """With an empty cache, so that it includes the simulation, and with the report."""
    with tempfile.TemporaryDirectory() as folder:
        line = f"sweep {SCENARIO} --out out --estimator {estimator} --trials {trials} --workers {workers}"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        env, started = os.environ | {"TESTBENCH_CACHE": f"{folder}/cache"}, time.perf_counter()
        process = psutil.Popen([sys.executable, "-m", "testbench", *line.split()], cwd=folder, env=env, **quiet)
        own_s = own_mb = all_mb = 0.0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes = [each.memory_info().rss / 1e6 for each in (process, *process.children(recursive=True))]
                own_s, own_mb, all_mb = sum(process.cpu_times()[:2]), max(own_mb, sizes[0]), max(all_mb, sum(sizes))
            time.sleep(0.2)
        assert process.returncode == 0
        disk_mb = sum(path.stat().st_size for path in Path(folder, "out").rglob("*.par*")) / 1e6
        return Cost(time.perf_counter() - started, own_s, own_mb, all_mb, disk_mb)


def main(page: str) -> None:
    with threadpool_limits(1):
        andes_s = simulation_s()
    one, two = (sweep("auto", TRIALS, workers) for workers in (1, 2))
    few, many = (sweep(CHEAP, trials, 2) for trials in (TRIALS, 10 * TRIALS))
    times = Table(
        f"{TRIALS:,} trials of auto on {SCENARIO}",
        (
            "Workers",
            "Time, s",
            "In ANDES simulations",
            "Times as fast as one worker",
            "The sweep's own processor time, s",
        ),
        [
            (
                str(k),
                f"{c.seconds:.0f}",
                f"{c.seconds / andes_s:.1f}",
                f"{one.seconds / c.seconds:.2f}",
                f"{c.own_s:.1f}",
            )
            for k, c in ((1, one), (2, two))
        ],
        notes=(
            f"One simulation takes {andes_s:.1f} s. A sweep's time includes its start, its simulation and its report.",
        ),
    )
    memory = Table(
        f"Memory, with {CHEAP} on two workers",
        ("Trials", "Time, s", "The sweep's own process, MB", "With its workers, MB", "Times the first", "On disk, MB"),
        [
            (
                f"{n:,}",
                *(f"{value:.0f}" for value in (c.seconds, c.own_mb, c.all_mb)),
                f"{c.all_mb / few.all_mb:.2f}",
                f"{c.disk_mb:.1f}",
            )
            for n, c in ((TRIALS, few), (10 * TRIALS, many))
        ],
        notes=("Peaks of the resident memory, looked at five times a second.",),
    )
    heading = f"# The speed of a sweep\n\nWritten by `make benchmark`, on {os.cpu_count()} {os.uname().machine} cores."
    write_atomically(Path(page), text := "\n\n".join([heading, to_markdown(times), to_markdown(memory)]) + "\n")
    print(text)


if __name__ == "__main__":
    main(*sys.argv[1:])
