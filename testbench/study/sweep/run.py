"""`sweep`: run a study into a folder, or go on with it."""

import contextlib
import logging
import time
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from testbench.progress import Progress, silent
from testbench.report.data import versions
from testbench.study.estimators import Spec
from testbench.study.sweep.plan import Condition, Plan, make_plan, software
from testbench.study.sweep.pools import check_workers, open_pool
from testbench.study.sweep.results import Sweep
from testbench.study.sweep.schedule import Schedule
from testbench.study.sweep.store import FORMAT_VERSION, Store
from testbench.study.sweep.study import make_study, read_study
from testbench.study.sweep.table import write_table

_TABLE_EVERY_S, _TABLE_SHARE = 30.0, 0.03  # how often the table is rewritten at most, and what that may cost

log = logging.getLogger(__name__)


def sweep(
    study: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    estimators: Spec | Iterable[Spec] | Mapping[str, Spec] | None = None,
    trials: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Run what the folder `out` lacks of a study: a TOML file, a built-in name, or a mapping of the same keys.

    `estimators`, as for `run`, and `trials` and `seed` replace the study's. The work goes to one process for each
    core, to so many `workers`, or to the Dask cluster of a `scheduler`. A condition that cannot be scored does not
    stop the others, and is among the result's `errors`.
    """
    name, data, folder = read_study(study)
    data |= {key: value for key, value in (("trials", trials), ("seed", seed)) if value is not None}
    check_workers(workers, scheduler)
    Store(Path(out)).manifest()
    return run_plan(
        make_plan(name, make_study(name, data), folder, estimators), Path(out), workers, scheduler, progress
    )


def run_plan(
    plan: Plan, out: Path, workers: int | None, scheduler: str | None, progress: Progress, afresh: bool = False
) -> Sweep:
    with (store := Store(out)).writing():
        if (before := store.manifest()) and before.get("software") != software() and not afresh:
            log.warning("%s was made by other versions of the software, so its trials are run anew.", out)
        for key in (condition.key(plan.study.seed) for condition in plan.conditions if afresh):
            for estimator in plan.estimators:
                store.forget(key, estimator.fingerprint)
        schedule = Schedule(plan, store)
        if schedule.has_work:
            with contextlib.closing(open_pool(workers, scheduler)) as pool:
                store.save_manifest(_manifest(plan, schedule))
                due = time.monotonic() + _TABLE_EVERY_S
                try:
                    for _ in schedule.run(pool):
                        progress(*_stage(schedule))
                        if (began := time.monotonic()) > due:
                            write_table(store, _manifest(plan, schedule))
                            due = began + max(_TABLE_EVERY_S, (time.monotonic() - began) / _TABLE_SHARE)
                except BaseException:
                    with contextlib.suppress(OSError):
                        write_table(store, _manifest(plan, schedule))
                    raise
        progress("Writing the table", None)
        write_table(store, _manifest(plan, schedule))
        return Sweep(out, computed=schedule.done)


def _stage(schedule: Schedule) -> tuple[str, float | None]:
    return ("Running trials", schedule.share) if schedule.done else ("Simulating", None)


def _manifest(plan: Plan, schedule: Schedule) -> dict[str, Any]:
    study = plan.study
    keys = list(dict.fromkeys(key for part in study.parts for key in (*part.set, *part.sweep)))

    def described(condition: Condition) -> dict[str, Any]:
        key, whole = condition.key(study.seed), condition.scenario.model_dump(exclude_none=True)
        return {
            "label": condition.label,
            "scenario": condition.source,
            "group": condition.group,
            "swept": condition.values,
            "settings": {name: _setting(whole, name) for name in keys},
            "key": key,
            "case_sha256": condition.case and condition.case.digest,
            **schedule.about.get(key, {}),
            "as_run": whole,
        }

    return {
        "format_version": FORMAT_VERSION,
        "name": plan.name,
        "description": study.description,
        "trials": study.trials,
        "seed": study.seed,
        "complete": False,
        "versions": versions() | {"pyarrow": metadata.version("pyarrow")},
        "software": software(),
        "study": study.model_dump(exclude_defaults=True),
        "keys": keys,
        "estimators": [
            {
                "name": estimator.name,
                "key": estimator.fingerprint,
                "told_order": estimator.told_order,
                "given": given and {**given[0].model_dump(exclude_defaults=True), "folder": str(given[1])},
            }
            for estimator in plan.estimators
            for given in [plan.entries.get(estimator.name)]
        ],
        "conditions": [described(condition) for condition in plan.conditions],
    }


def _setting(node: Any, key: str) -> Any:
    """The value that a dotted key has in a scenario, whether it was swept there or not."""
    for part in key.split("."):
        entries = {str(k): item for k, item in enumerate(node, start=1)} if isinstance(node, list) else node
        node = entries.get(part) if isinstance(entries, dict) else None
    return node
