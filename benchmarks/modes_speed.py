"""Time `testbench modes` against `andes run -r eig` on the WECC case, each as a whole process with no cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import andes

ROUNDS = 7


def seconds(program: str, *arguments: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        started = time.perf_counter()
        command = [str(Path(sys.executable).parent / program), *arguments]
        subprocess.run(command, env=os.environ | {"TESTBENCH_CACHE": empty}, cwd=empty, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    case = andes.get_case("wecc/wecc_full.xlsx")
    commands = [("testbench", "modes", case), ("andes", "run", case, "-r", "eig", "--no-output")]
    rounds = [[seconds(*command) for command in commands] for _ in range(ROUNDS + 1)][1:]  # the first warms up
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    print(f"testbench modes {ours:.2f} s, andes run -r eig {theirs:.2f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
