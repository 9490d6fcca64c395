"""`check`: run a baseline's trials again, and say what became worse."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import modemeter
from testbench.errors import InputError, RunError, at, choices
from testbench.progress import Progress, silent
from testbench.report.data import versions
from testbench.study.estimators import Estimator, Spec, check_loading, named_specs
from testbench.study.gate import baseline as files
from testbench.study.gate.baseline import DEFAULT_PATH, Baseline, Recorded, Stored
from testbench.study.gate.compare import Finding, compare, unmet
from testbench.study.gate.figures import Figures, figures_of
from testbench.study.gate.verdict import Verdict
from testbench.study.sweep import plan as plans
from testbench.study.sweep.plan import Condition, Given, Plan
from testbench.study.sweep.pools import check_workers
from testbench.study.sweep.results import Sweep
from testbench.study.sweep.run import run_plan
from testbench.study.sweep.study import Entry, Study, make_study, read_study

DEFAULT_STUDY = "gate"


def check(
    baseline: str | Path = DEFAULT_PATH,
    estimators: Spec | Iterable[Spec] | Mapping[str, Spec] | None = None,
    *,
    update: bool = False,
    study: str | Path | Mapping[str, Any] | None = None,
    trials: int | None = None,
    seed: int | None = None,
    drop: Sequence[str] = (),
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Verdict:
    """Compare the baseline's estimators, or those given, with it. One that is given is known there by its name.

    With `update`, the baseline is rewritten for them. Only then may `study`, `trials` and `seed` change its trials,
    and `drop` remove estimators. `out` keeps the trials, as `sweep` does.
    """
    check_workers(workers, scheduler)
    path, home = Path(baseline), Path(baseline).resolve().parent
    if not update and (drop or (study, trials, seed) != (None, None, None)):
        raise InputError(
            "a check uses the baseline's own study, trials, seed and estimators. To change them, update it."
        )
    old = None if update and not path.exists() else files.read_baseline(path)
    suite, folder, given, every = _suite(old, home, study, {"trials": trials, "seed": seed})
    if unknown := [name for name in drop if name not in given]:
        raise InputError(f'drop: "{unknown[0]}" is not in the baseline. {choices(unknown[0], given)}')
    chosen = {} if estimators is None else _chosen(estimators, given)
    every = (every or (estimators is not None and chosen.keys() >= {*modemeter.methods()})) and not {*drop} & {
        *modemeter.methods()
    }
    given = {name: each for name, each in given.items() if name not in drop and (old or estimators is None)} | chosen
    if every:
        given = given | {name: (Entry(use=name, name=name), home) for name in modemeter.methods() if name not in given}

    findings: list[Finding] = []
    suite.check_size(len(given))
    conditions = _conditions(suite, folder, None if update else findings)
    same = bool(old) and update and not any(_changed_trials(old, suite, conditions))
    wanted = chosen if chosen and (same or not update) else given
    found = _estimators(wanted, None if update else findings)
    entries = {name: each for name, each in wanted.items() if isinstance(each, tuple)}
    with contextlib.nullcontext(str(out)) if out else tempfile.TemporaryDirectory(prefix="testbench-") as place:
        sweep = run_plan(Plan(str(path), suite, conditions, found, entries), Path(place), workers, scheduler, progress)
        now = figures_of(sweep)
        findings += _against(old, now, suite, conditions, sweep)
    if update:
        if sweep.errors:
            raise RunError("The baseline is unchanged, because {} cannot be scored. {}".format(*sweep.errors.popitem()))
        if not given:
            raise InputError("drop: no estimator would be left. Remove the baseline instead.")
        files.write_baseline(path, _updated(old, now, suite, folder, home, given, every, conditions))
    checked = tuple((label, name) for label, each in now.items() for name in each)
    return Verdict(path, suite.trials, checked, tuple(findings), update)


def _suite(
    old: Baseline | None, home: Path, study: Any, changes: dict[str, Any]
) -> tuple[Study, Path, dict[str, Given | None], bool]:
    """The study without its estimators, its folder, the estimators, and whether they are all the built-in ones."""
    if old and study is None:
        name, data, folder = "baseline", old.study.model_dump(exclude_defaults=True), home / old.folder
    else:
        name, data, folder = read_study(study or DEFAULT_STUDY)
    suite = make_study(name, data | {key: value for key, value in changes.items() if value is not None})
    if old and "estimators" not in data:
        stored = {
            name: (Entry(**each.model_dump(exclude={"folder"})), home / each.folder) if each.use else None
            for name, each in old.estimators.items()
        }
        return suite, folder, {**stored}, old.every_method
    suite.check_size(sum(entry.count for entry in suite.estimators))
    given, every = plans.expand(suite.estimators, folder), any(entry == Entry(use="all") for entry in suite.estimators)
    return Study.model_validate(suite.model_dump(exclude={"estimators"})), folder, {**given}, every


def _chosen(estimators: Any, known: Mapping[str, Given | None]) -> dict[str, Given | None]:
    """A name in the baseline stands for its entry there. So does another way to write the same file's path."""
    chosen: dict[str, Given | None] = {}
    for name, given in plans.as_entries(named_specs(estimators)).items():
        if isinstance(given, tuple) and given[0].use == name:
            twin = name if name in known else next((k for k in known if _place(known[k]) == _place(given)), None)
            if twin and known[twin] and (_place(known[twin]) == _place(given) or ".py:" not in name):
                name, given = twin, known[twin] or given
        chosen[name] = given
    return chosen


def _place(given: Given | None) -> tuple[object, ...] | None:
    if not isinstance(given, tuple):
        return None
    file, is_file, function = given[0].use.rpartition(".py:")
    return (given[1] / file).resolve() if is_file else None, function, given[0].options


def _conditions(suite: Study, folder: Path, findings: list[Finding] | None) -> tuple[Condition, ...]:
    """A scenario that cannot be read is a finding, if there is a list for those."""
    found: list[Condition] = []
    for part in suite.parts:
        for source in part.scenarios:
            with _noting(findings, None, source):
                found += plans.conditions_of(part.model_copy(update={"scenarios": [source]}), suite, folder)
    return plans.distinct(found)


def _estimators(wanted: Mapping[str, Given | None], findings: list[Finding] | None) -> tuple[Estimator, ...]:
    found = []
    for name, given in wanted.items():
        with _noting(findings, name, None):
            if given is None:
                raise InputError(f'"{name}" was given as a function. Give it again, or as {name}=FILE.py:FUNCTION.')
            check_loading([estimator := plans.estimator_of(name, given)])
            found.append(estimator)
    return tuple(found)


@contextlib.contextmanager
def _noting(findings: list[Finding] | None, estimator: str | None, scenario: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if findings is None:
            raise
        findings.append(
            Finding("missing", estimator, scenario, "estimator" if estimator else "scenario", reason=str(error))
        )


def _changed_trials(old: Baseline | None, suite: Study, conditions: Sequence[Condition]) -> Iterator[Finding]:
    """The conditions whose trials are not the baseline's."""
    had, now = old.conditions if old else {}, {condition.label: condition.content for condition in conditions}
    for label in dict.fromkeys([*had, *now]):
        if label not in now or label not in had or not old:
            reason = "it is not in the baseline" if label in now else "it is in the baseline, and was not run"
        elif (old.study.trials, old.study.seed) != (suite.trials, suite.seed):
            reason = "the number of trials or the seed has changed"
        elif keys := [
            key for key in had[label].settings | now[label] if had[label].settings.get(key) != now[label].get(key)
        ]:
            reason = f"its {', '.join(keys)} changed, so its trials are not the baseline's"
        else:
            continue
        yield Finding("missing", None, label, "scenario", reason=reason)


def _against(
    old: Baseline | None,
    now: dict[str, dict[str, Figures]],
    suite: Study,
    conditions: Sequence[Condition],
    sweep: Sweep,
) -> Iterator[Finding]:
    yield from (changed := [*_changed_trials(old, suite, conditions)])
    yield from (Finding("missing", None, label, "scenario", reason=error) for label, error in sweep.errors.items())
    summary, unknown = sweep.summary.groupby(["condition", "estimator"]), set()
    for condition in conditions:
        label, comparable = condition.label, all(finding.scenario != condition.label for finding in changed)
        for name, figures in now.get(label, {}).items():
            rows = summary.get_group((label, name))
            if old and comparable and (before := old.conditions[label].estimators.get(name)):
                for finding in compare(name, label, before, figures, suite.trials):
                    failed = finding.figure == "failures" and finding.kind == "worse"
                    yield replace(finding, reason=rows["failure"].iloc[0]) if failed else finding
            elif comparable and name not in unknown:
                unknown.add(name)
                yield Finding("missing", name, None, "estimator", reason="it is not in the baseline")
            for require in condition.scenario.require:
                if name in (require.estimators or [name]):
                    yield from unmet(name, label, rows, require)


def _updated(
    old: Baseline | None,
    now: dict[str, dict[str, Figures]],
    suite: Study,
    folder: Path,
    home: Path,
    given: Mapping[str, Given | None],
    every: bool,
    conditions: Sequence[Condition],
) -> Baseline:
    """Estimators that were not run keep their figures."""

    def stored(each: Given | None) -> Stored:
        if not isinstance(each, tuple):
            return Stored()
        start = "." if each[0].use.partition("(")[0] in modemeter.methods() else files.relative(each[1].resolve(), home)
        return Stored(**each[0].model_dump(exclude={"name"}), folder=start)

    def recorded(condition: Condition) -> Recorded:
        before = old.conditions.get(condition.label) if old else None
        figures = (before.estimators if before else {}) | now.get(condition.label, {})
        return Recorded(
            settings=condition.content, estimators={name: figures[name] for name in given if name in figures}
        )

    with at("baseline"):
        return Baseline(
            format_version=files.FORMAT_VERSION,
            versions=versions(),
            study=suite,
            folder=files.relative(folder.resolve(), home),
            every_method=every,
            estimators={name: stored(each) for name, each in given.items()},
            conditions={condition.label: recorded(condition) for condition in conditions},
        )
