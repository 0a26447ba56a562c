"""Deciding which of a folder's runs the same study would give again today."""

import itertools
import math
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

import attrs
import numpy as np

from hybridopt.persistence import recognition
from hybridopt.study.running import sameness
from hybridopt.study.running.record import RunRecord
from hybridopt.study.running.runner import Runner
from hybridopt.study.running.sitting import Key
from hybridopt.study.running.store import Store, Version
from hybridopt.study.running.task import Job, Retrying, Task, versions

_T = TypeVar("_T")
_Steps: TypeAlias = Generator[tuple[Any, Job], Any, _T]
"""A check, which yields a name for each job that it needs and the job, and gets the answer."""
_Check: TypeAlias = Callable[[Version], _Steps["_Finding"]]
_MOST_NAMED = 10
_FIRST_KEY_LENGTH = 32  # which marks a version from format 1, even once it has been given facts
_ANEW = "If anything has changed, use a new name or directory."
_NOISY = f"though their values are noisy, and so cannot be checked. {_ANEW}"
_UNREPEATABLE = f"though a seed does not repeat them, so that they cannot be checked. {_ANEW}"
_ELSEWHERE = (
    "though they take another course today: they were made with other versions of the packages, "
    f"or on another processor. {_ANEW}"
)


class _Finding(NamedTuple):
    """How saved runs differ from today's, if they do; or the lineage that today's carry on."""

    change: str | None = None
    lineage: str | None = None
    doubt: str | None = None
    tested: bool = True


class _Choice(NamedTuple):
    info: Any
    finding: _Finding
    superseded: str | None  # why the version that was current is not the one chosen


class Review:
    """Matches today's problems and solvers with the versions of them that a folder holds.

    Runs have the same *lineage* if the problem (or solver) that made the later ones was checked
    against the earlier. A check of one run then speaks for all of them, and for no others.

    Args:
        store: The folder.
        today: For "problem" and for "solver", the study's by name.
        runner: Does the checks where the runs would be made; `None` to make none.
        task: Returns today's task for a problem, a solver and a seed.
        rules: The study's "timeout" and "on_error".
    """

    def __init__(
        self,
        store: Store,
        today: Mapping[str, Mapping[str, Any]],
        runner: Runner | None,
        task: Callable[[str, str, int], Task],
        rules: Mapping[str, Any],
    ) -> None:
        self._store, self._today, self._runner = store, today, runner
        self._task, self._rules, self._timeout = task, rules, rules["timeout"]
        self._mended: set[str] = set()
        self._answers: dict[Any, Any] = {}
        self._refuted: dict[Version, str] = {}
        self._chosen: dict[str, dict[str, _Choice]] = {}
        known = None
        while known != len(self._refuted):  # A solver's run may show that a problem has changed.
            known = len(self._refuted)
            for kind, check in (("problem", self._probe), ("solver", self._replay)):
                steps = {name: self._choose(kind, name, check) for name in today[kind]}
                self._chosen[kind] = self._together(steps)
        self.infos = {k: {n: c.info for n, c in v.items()} for k, v in self._chosen.items()}
        self._new_lineage = uuid.uuid4().hex[:8]

    def kept(self) -> list[RunRecord]:
        """Return the saved runs that still hold."""
        pairs = itertools.product(self._versions("problem"), self._versions("solver"))
        return [run for pair in pairs for run in self._store.runs(*pair) if self._holds(run)]

    def save(self, run: RunRecord) -> None:
        """Save a new run."""
        chosen = {kind: self._chosen[kind][getattr(run, kind)] for kind in self._chosen}
        lineage = {k: c.finding.lineage or self._new_lineage for k, c in chosen.items()}
        run = attrs.evolve(run, checks={**run.checks, "lineage": lineage})
        self._store.save(chosen["problem"].info, chosen["solver"].info, run)

    def explain(
        self,
        missing: Iterable[Key],
        kept: Iterable[RunRecord],
        unnamed: Iterable[str],
        tell: Callable[[str], None],
    ) -> None:
        """Say which saved runs are `missing` today and why, and which are kept on trust."""
        store, wanted = self._store, set(missing)
        old = [run for run in store.current_runs() if (run.problem, run.solver, run.seed) in wanted]
        lines, doubts = [], defaultdict(list)
        for kind, choices in self._chosen.items():
            again = Counter(getattr(run, kind) for run in old)
            for name, (_, finding, why) in choices.items():
                if why and (again[name] or not finding.tested):
                    lines.append(f"{again[name]} of the {kind} {name!r}: {why}.")
                    if kind == "problem" and name in unnamed:
                        lines[-1] += (
                            " If it is another problem, give each a name, so that both load."
                        )
                if finding.doubt:
                    doubts[finding.doubt].append(repr(name))
        for why, number in Counter(filter(None, map(self._outdated, old))).items():
            lines.append(f"{number} in which evaluations failed {why}.")
        if lines:
            tell(
                "\n- ".join(
                    [f"Saved runs in {store.directory} no longer hold. Making again:", *lines]
                )
            )
        for doubt, names in doubts.items():
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            tell(f"The saved runs of {', '.join(names[:_MOST_NAMED])}{more} are kept, {doubt}")
        releases = {run.versions.get("hybridopt") if run.checks else "0.1.0" for run in kept}
        if others := releases - {None, versions().get("hybridopt")}:
            tell(
                f"Some saved runs were made by an earlier or later release of hybridopt "
                f"({', '.join(sorted(map(str, others)))}), whose algorithms or defaults may "
                "differ. For runs of one release, use a new directory."
            )

    def _choose(self, kind: str, name: str, check: _Check) -> _Steps[_Choice]:
        """Find the saved version that behaves as today's does, or else make a new one."""
        now, untested, why = self._today[kind][name], None, None
        saved = self._store.versions(kind, name)
        for then in _distinguishable(saved):
            finding = _Finding(sameness.change(then, now, source=self._runner is not None))
            if self._runner is None and not finding.change:
                return _Choice(attrs.evolve(now, key=then.key, facts=then.facts), finding, why)
            if not finding.change:
                finding = yield from check((name, then.key))
            if finding.change:
                why = why or finding.change
                continue
            choice = _Choice(
                attrs.evolve(now, key=then.key, facts=_carried(then, now)), finding, why
            )
            if finding.tested:
                return choice
            untested = untested or choice
        # Processes that start together must come to the same key, so it is not random.
        keys = (recognition.digest([now.key, each]) for each in itertools.count())
        key = next(key for key in keys if key not in {then.key for then in saved})
        return untested or _Choice(attrs.evolve(now, key=key), _Finding(tested=False), why)

    def _probe(self, problem: Version) -> _Steps[_Finding]:
        """Call a problem's functions at three points of each lineage."""
        if problem in self._refuted:
            return _Finding(self._refuted[problem])
        finding, saved = _Finding(tested=False), self._store.runs_of("problem", problem)
        for lineage, runs in _lineages("problem", saved):
            verdict = yield (problem, lineage), sameness.probing(runs, self._timeout)
            if verdict.noisy:
                return _Finding(doubt=_NOISY)
            if verdict.change:
                return _Finding(verdict.change)
            finding = _Finding(lineage=lineage or finding.lineage)
        for run in [run for run in saved if "failed_at" in run.checks and self._holds(run)][:1]:
            timeout = self._timeout or (math.inf if run.checks["apart"] else None)
            if not (
                yield (problem,), Retrying(run.problem, np.array(run.checks["failed_at"]), timeout)
            ):
                self._mended.add(run.problem)
        return finding

    def _replay(self, solver: Version) -> _Steps[_Finding]:
        """Make a run of each lineage again: the quickest of those that used the most stages."""
        problems = {
            p[0]: p
            for p in self._versions("problem")
            if not self._chosen["problem"][p[0]].finding.doubt
        }
        runs = [run for p in problems.values() for run in self._store.runs(p, solver)]
        finding, here = _Finding(tested=False), versions()
        for lineage, line in _lineages("solver", filter(self._holds, runs)):
            old = min(line, key=lambda run: (run.versions != here, -len(run.stages), run.seconds))
            task = self._task(old.problem, old.solver, old.seed)
            if old.checks.get("apart"):
                task = attrs.evolve(task, timeout=task.timeout or math.inf)
            if _same(old, new := (yield (task, 1), task)):
                finding = _Finding(lineage=lineage or finding.lineage, doubt=finding.doubt)
                continue
            # The problem is as likely to be the cause, and then all solvers' runs are stale.
            problem = problems[old.problem]
            done = [run for run in self._store.runs_of("problem", problem) if not run.failed]
            verdict = yield problem, sameness.probing(done, self._timeout, every=True)
            if verdict.change:
                self._refuted[problem] = verdict.change
                return _Finding(verdict.change)
            if old.versions != here:
                finding = _Finding(lineage=finding.lineage, doubt=_ELSEWHERE)
            elif _same(new, (yield (task, 2), task)):
                how = f"now fails ({new.error})" if new.failed else "now takes another course"
                how += ", so the solver has changed, or that problem has on its way"
                return _Finding(f"its run on {old.problem!r} with seed {old.seed} {how}")
            else:
                return _Finding(lineage=lineage, doubt=_UNREPEATABLE)
        return finding

    def _together(self, checks: dict[str, _Steps[_Choice]]) -> dict[str, _Choice]:
        """Advance all the checks in step, so that their jobs can share the workers."""
        choices = {}
        asked: dict[str, Any] = dict.fromkeys(checks)
        while asked:
            jobs = {}
            for name, last in list(asked.items()):
                try:
                    asked[name], job = checks[name].send(self._answers.get(last))
                    jobs[asked[name]] = job
                except StopIteration as stop:
                    choices[name] = stop.value
                    del asked[name]
            if self._runner is not None:
                new = {key: job for key, job in jobs.items() if key not in self._answers}
                self._runner.run(new, self._answers.__setitem__)
        return {name: choices[name] for name in checks}

    def _versions(self, kind: str) -> list[Version]:
        return [(name, choice.info.key) for name, choice in self._chosen[kind].items()]

    def _outdated(self, run: RunRecord) -> str | None:
        """Say why a run's failed evaluations would not fail in the same way today."""
        for name, value in self._rules.items():
            if run.checks.get(name, value) != value:
                return f"under another {name}"
        if run.failures and run.problem in self._mended:
            return f"on {run.problem!r}, which now succeeds at such a point"
        return None

    def _holds(self, run: RunRecord) -> bool:
        return self._outdated(run) is None


def _distinguishable(saved: list[Any]) -> Iterator[Any]:
    """Of versions from format 1 that look alike, give the latest: they differ in what is unseen."""
    first_format: list[Any] = []
    for info in saved:
        if info.facts or all(sameness.outward_change(info, later) for later in first_format):
            yield info
        if len(info.key) == _FIRST_KEY_LENGTH:
            first_format.append(info)


def _carried(then: Any, now: Any) -> dict[str, Any]:
    settings = recognition.carried(then.facts.get("settings", {}), now.facts["settings"])
    unread = "" in now.facts["source"].values()
    return {
        "settings": settings,
        "source": (then.facts if unread and then.facts else now.facts)["source"],
    }


def _lineages(kind: str, runs: Iterable[RunRecord]) -> Iterable[tuple[str, list[RunRecord]]]:
    lines = defaultdict(list)
    for run in runs:
        if not run.failed:
            lines[run.checks.get("lineage", {}).get(kind, "")].append(run)
    return lines.items()


def _same(old: RunRecord, new: RunRecord) -> bool:
    return old == new and old.courses in ((), new.courses)
