"""Give the tests a cache of their own, shared by all workers, and let ANDES generate its code before they start."""

import os
import tempfile

from hypothesis import settings


def pytest_configure(config):
    settings.register_profile("bench", derandomize=True, database=None, deadline=None)
    settings.load_profile("bench")
    if hasattr(config, "workerinput"):
        return
    folder = tempfile.TemporaryDirectory(prefix="testbench-cache-")
    config.add_cleanup(folder.cleanup)
    os.environ["TESTBENCH_CACHE"] = folder.name
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from testbench.grid.loader import prepare_andes

    prepare_andes()
