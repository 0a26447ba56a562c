"""Deciding which of a folder's runs the same study would give again today."""

import functools
import itertools
import math
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

import attrs
import numpy as np

from hybridopt.persistence.recognition import code, probes, settings
from hybridopt.study.running import sameness
from hybridopt.study.running.execution import StudyExecution
from hybridopt.study.running.record import Key, RunRecord
from hybridopt.study.running.store import Pair, Store, Version
from hybridopt.study.running.task import Check, Job, Task, versions
from hybridopt.study.wording import listing

_T = TypeVar("_T")
_Steps: TypeAlias = Generator[dict[Any, Job], list[Any], _T]
"""A check, which yields the jobs that it needs by name, and gets their answers."""
_ANEW = "If anything has changed, use a new name or directory."
_NOISY = "their values are noisy"
_UNREPEATABLE = "a seed does not repeat them"
_ELSEWHERE = "they were made with other versions of the packages, or on another processor"
_VOUCHED = "verify is False, although the code has changed"
_TO_KEEP = "If the edit does not affect them, stop this call and pass verify=False once"


class _Finding(NamedTuple):
    """How saved runs differ from today's, if they do; or the lineage that today's carry on.

    `doubt` says why no test is possible.
    """

    change: str | None = None
    lineage: str | None = None
    doubt: str | None = None
    tested: bool = True


class _Match(NamedTuple):
    info: Any
    finding: _Finding
    superseded: _Finding | None  # why the version that was current is not the one chosen


class Review:
    """Matches today's problems and solvers with the versions of them that a folder holds.

    Runs have the same *lineage* if the problem (or solver) that made the later ones was checked
    against the earlier. A check of one run then speaks for all of them, and for no others.

    Args:
        store: The folder.
        today: For "problem" and for "solver", the study's by name.
        wanted: The runs that the study consists of.
        execution: Does the checks where the runs would be made; `None` to make none.
        task: Returns today's task for a problem, a solver and a seed.
    """

    def __init__(
        self,
        store: Store,
        today: Mapping[str, Mapping[str, Any]],
        wanted: Iterable[Key],
        execution: StudyExecution | None,
        task: Callable[[str, str, int], Task],
    ) -> None:
        self._store, self._today, self._execution, self._task = store, today, execution, task
        self._wanted = set(wanted)
        self._rules = task(*min(self._wanted))  # whose timeout and on_error are those of all
        self._modules = functools.cache(code.of_modules)
        self._mended: set[str] = set()
        self._answers: dict[Any, Any] = {}
        self._refuted: dict[Version, _Finding] = {}
        self._chosen: dict[str, dict[str, _Match]] = {}
        known = None
        while known != len(self._refuted):  # A solver's run may show that a problem has changed.
            known = len(self._refuted)
            for kind in today:
                self._chosen[kind] = self._together({n: self._choose(kind, n) for n in today[kind]})
        self.infos = {k: {n: c.info for n, c in v.items()} for k, v in self._chosen.items()}
        self._new_lineage = uuid.uuid4().hex[:8]

    def kept(self) -> list[RunRecord]:
        """Return the wanted runs that are saved and still hold."""
        kept = []
        for pair in self._pairs():
            edited = self._execution is not None and self._edit(pair, "solver")
            # The edit may well be the cure for a run that failed.
            kept += [run for run in self._store.runs(*pair) if not (edited and run.failed)]
        return [run for run in kept if run._key in self._wanted and self._holds(run)]

    def commit(self) -> None:
        """Make today's versions the folder's current ones. Note the code as checked or accepted."""
        store, unchecked = self._store, self._execution is None
        store.declare(self.infos)
        # The runs of other solvers count too, since an edit replaces all of a noisy problem's.
        every = (pair for p in self._versions("problem") for pair in store.pairs["problem", p])
        for pair in [e for e in every if self._edit(e, "problem")] if unchecked else self._pairs():
            store.save_code(pair, self._code(pair, store.code(pair) or ()), accepted=unchecked)

    def save(self, run: RunRecord) -> None:
        """Save a new run."""
        problem, solver = self._chosen["problem"][run.problem], self._chosen["solver"][run.solver]
        pair = (run.problem, problem.info.key), (run.solver, solver.info.key)
        checks = dict(run.checks)
        now = self._code(pair, checks.pop("modules"))
        then = self._store.code(pair) or {}
        # Runs that were made by different code, unchecked, hold for none until they are tested.
        mixed = {name: code.UNKNOWN for name in then if now.get(name, then[name]) != then[name]}
        self._store.save_code(pair, now | then | mixed)
        checks["lineage"] = {
            "problem": problem.finding.lineage or self._new_lineage,
            "solver": solver.finding.lineage or self._new_lineage,
        }
        self._store.save(problem.info, solver.info, attrs.evolve(run, checks=checks))

    def explain(self, kept: list[RunRecord], unnamed: Iterable[str]) -> Iterator[str]:
        """Say which saved runs are not `kept` and why, and which are kept on trust."""
        missing = self._wanted - {run._key for run in kept}
        old = [run for run in self._store.current_runs() if run._key in missing]
        lines, doubts = [], defaultdict(list)
        for kind, matches in self._chosen.items():
            again = Counter(getattr(run, kind) for run in old)
            for name, (_, finding, why) in matches.items():
                if why and (again[name] or not finding.tested):
                    lines.append(f"{again[name]} of the {kind} {name!r}: {why.change}.")
                    if kind == "problem" and name in unnamed:
                        lines[-1] += " If it is another problem, give each a name, so both load."
                if finding.doubt:
                    doubts[finding.doubt].append(repr(name))
        for reason, number in Counter(filter(None, map(self._outdated, old))).items():
            lines.append(f"{number} in which evaluations failed {reason}.")
        if lines:
            head = f"Saved runs in {self._store.directory} no longer hold. "
            head += "Each line below begins with a number of runs. Making again:"
            yield "\n- ".join([head, *lines])
        for doubt, names in doubts.items():
            yield f"The saved runs of {listing(names)} are kept unchecked, as {doubt}. {_ANEW}"
        if others := {run.versions.get("hybridopt") for run in kept} - {settings.release()}:
            first = any(self._store.code(pair) is None for pair in self._pairs())
            yield (
                f"Some saved runs were made by an earlier or later release of hybridopt "
                f"({', '.join(sorted(map(str, others)))}), whose algorithms or defaults may "
                f"differ.{code.UNSEEN * first} For runs of one release, use a new directory."
            )

    def _choose(self, kind: str, name: str) -> _Steps[_Match]:
        """Find the saved version that behaves as today's does, or else make a new one."""
        now, untested, why, replaced = self._today[kind][name], None, None, None
        saved = self._store.versions(kind, name)
        check = self._probe if kind == "problem" else self._replay
        for then in saved:
            finding = _Finding(sameness.change(then, now))
            if self._execution is None and not finding.change:
                # The user may have stopped the call that was replacing untestable runs.
                finding, replaced = (
                    _Finding(doubt=replaced and _VOUCHED),
                    then.facts.get("replaces"),
                )
                if self._count(kind, (name, replaced)) <= self._count(kind, (name, then.key)):
                    return _Match(attrs.evolve(now, key=then.key, facts=then.facts), finding, why)
                continue
            if not finding.change:
                finding = yield from check((name, then.key))
            if finding.change:
                why = why or finding
                replaced = replaced or (finding.doubt and then.key)
                continue
            carried = settings.copy_marks(then.facts.get("settings", {}), now.facts["settings"])
            info = attrs.evolve(now, key=then.key, facts={**now.facts, "settings": carried})
            if finding.tested:
                return _Match(info, finding, why)
            untested = untested or _Match(info, finding, why)
        # Processes that start together must come to the same key, so it is not random.
        keys = (settings.digest([now.key, each]) for each in itertools.count())
        key = next(key for key in keys if key not in {then.key for then in saved})
        info = attrs.evolve(now, key=key, facts={**now.facts, "replaces": replaced})
        return untested or _Match(info, _Finding(tested=False), why)

    def _probe(self, problem: Version) -> _Steps[_Finding]:
        """Call a problem's functions at a few points of each lineage."""
        if problem in self._refuted:
            return self._refuted[problem]
        finding, saved = _Finding(tested=False), self._store.runs_of("problem", problem)
        timeout = self._rules.timeout
        for lineage, runs in _lineages("problem", saved):
            (verdict,) = yield {(problem, lineage): sameness.probing(runs, timeout)}
            if verdict.noisy:
                return self._untestable("problem", self._store.pairs["problem", problem], _NOISY)
            if verdict.change:
                return _Finding(verdict.change)
            finding = _Finding(lineage=lineage or finding.lineage)
        if finding.tested and self._today["problem"][problem[0]].noise_free:  # all that was probed
            return self._untestable("problem", self._store.pairs["problem", problem], _NOISY)
        for run in [run for run in saved if "failed_at" in run.checks and self._holds(run)][:1]:
            test = functools.partial(probes.retry, np.array(run.checks["failed_at"]))
            timeout = timeout or (math.inf if run.checks["apart"] else None)
            (verdict,) = yield {(problem,): Check(run.problem, test, timeout)}
            if verdict.mended:
                self._mended.add(run.problem)
        return finding

    def _replay(self, solver: Version) -> _Steps[_Finding]:
        """Make runs of each lineage again: after an edit the longest on each problem, else one."""
        chosen = self._chosen["problem"]
        problems = {p[0]: p for p in self._versions("problem") if not chosen[p[0]].finding.doubt}
        runs = [run for p in problems.values() for run in self._store.runs(p, solver)]
        edits = {p: self._edit((problems[p], solver), "solver") for p in {r.problem for r in runs}}
        finding, here = _Finding(tested=False), versions()
        for lineage, line in _lineages("solver", filter(self._holds, runs)):
            line.sort(key=lambda run: (run.versions != here, -len(run.stages), run.seconds))
            by_length = sorted(line, key=lambda run: (run.versions != here, -run.nfev))
            longest = {run.problem: run for run in reversed(by_length) if edits[run.problem]}
            tests = {self._repeat(run): run for run in [*longest.values()] or line[:1]}
            answers = yield {(task, 1): task for task in tests}
            for old, new in zip(tests.values(), answers, strict=True):
                if not sameness.same_course(old, new):
                    pair = problems[old.problem], solver
                    if (finding := (yield from self._diagnose(pair, old, new))).change:
                        return finding
            finding = _Finding(lineage=lineage or finding.lineage, doubt=finding.doubt)
        return finding

    def _diagnose(self, pair: Pair, old: RunRecord, new: RunRecord) -> _Steps[_Finding]:
        """Find out why a run took another course. If the problem is the cause, refute it."""
        problem, edit = pair[0], self._edit(pair, "solver")
        done = [run for run in self._store.runs_of("problem", problem) if not run.failed]
        (verdict,) = yield {problem: sameness.probing(done, self._rules.timeout, every=True)}
        if verdict.change:
            return self._refuted.setdefault(problem, _Finding(verdict.change))
        users = bool(self._today["solver"][old.solver].facts["code"])
        if old.versions != versions():
            return self._untestable("solver", [pair] if users else [], _ELSEWHERE)
        if not sameness.same_course(new, *(yield {(task := self._repeat(old), 2): task})):
            return self._untestable("solver", [pair], _UNREPEATABLE)
        how = f"now fails ({new.error})" if new.failed else "now takes another course"
        run = f"run of {old.solver!r} on {old.problem!r} with seed {old.seed} {how}"
        if edit and not users:
            return self._refuted.setdefault(problem, _Finding(f"{edit}, and the {run}"))
        cause = "the solver has changed, or the problem has changed at a point of that run"
        return _Finding(f"the {run}, so {cause}")

    def _untestable(self, kind: str, pairs: list[Pair], doubt: str) -> _Finding:
        """Keep runs that no test can confirm, unless there is an edit that nobody has accepted."""
        edits = (self._edit(e, kind) and self._edit(e, kind, accepted=True) for e in pairs)
        edit = next(filter(None, edits), None)
        return _Finding(
            edit and f"{edit}, and no test is possible, as {doubt}. {_TO_KEEP}", None, doubt
        )

    def _repeat(self, run: RunRecord) -> Task:
        task = self._task(*run._key)
        apart = run.checks.get("apart") and not task.timeout
        return attrs.evolve(task, timeout=math.inf) if apart else task

    def _together(self, checks: dict[str, _Steps[_Match]]) -> dict[str, _Match]:
        """Advance all the checks in step, so that their jobs can share the workers."""
        matches = {}
        asked: dict[str, Any] = dict.fromkeys(checks)
        while asked:
            for name, last in list(asked.items()):
                try:
                    asked[name] = checks[name].send(last and [self._answers[key] for key in last])
                except StopIteration as stop:
                    matches[name] = stop.value
                    del asked[name]
            new = {k: j for e in asked.values() for k, j in e.items() if k not in self._answers}
            if self._execution is not None:
                self._execution.run(new, self._answers.__setitem__)
        return {name: matches[name] for name in checks}

    def _edit(self, pair: Pair, kind: str, *, accepted: bool = False) -> str | None:
        """Say how the user's code has changed since a pair's runs were checked, or `accepted`."""
        then = self._store.code(pair)
        if accepted and (later := self._store.code(pair, accepted=True)) is not None:
            then = (then or {}) | later
        if then is None:
            # Earlier releases saved none. Their runs are trusted, unless they were superseded.
            name, key = pair[kind == "solver"]
            releases = {run.versions.get("hybridopt") for run in self._store.runs(*pair)}
            latest = self._store.versions(kind, name)[0].key == key
            trusted = latest and settings.release() not in releases
            return None if trusted else "the code that made them is not known"
        if pair[1][0] not in self._today["solver"]:  # Another script may share the folder.
            own = "__main__", "the solver"
            then = {k: v for k, v in then.items() if v != code.UNKNOWN and not k.startswith(own)}
        return code.change(then, self._code(pair, then))

    def _code(self, pair: Pair, more: Iterable[str]) -> code.Digests:
        """Return the digests of today's code for a pair, with those of some `more` modules."""
        digests = dict(self._modules(*more))
        for infos, (name, _) in zip(self._today.values(), pair, strict=True):
            digests |= infos[name].facts["code"] if name in infos else {}
        return digests

    def _count(self, kind: str, version: Version) -> int:
        return sum(run._key in self._wanted for run in self._store.runs_of(kind, version))

    def _pairs(self) -> list[Pair]:
        pairs = itertools.product(self._versions("problem"), self._versions("solver"))
        return [pair for pair in pairs if self._store.runs(*pair)]

    def _versions(self, kind: str) -> list[Version]:
        return [(name, match.info.key) for name, match in self._chosen[kind].items()]

    def _outdated(self, run: RunRecord) -> str | None:
        """Say why a run's failed evaluations would not fail in the same way today."""
        for name in run.checks.keys() & ("timeout", "on_error"):
            if run.checks[name] != getattr(self._rules, name):
                return f"under another {name}"
        if run.failures and run.problem in self._mended:
            return f"on {run.problem!r}, which now succeeds at such a point"
        return None

    def _holds(self, run: RunRecord) -> bool:
        return self._outdated(run) is None


def _lineages(kind: str, runs: Iterable[RunRecord]) -> Iterable[tuple[str, list[RunRecord]]]:
    lines = defaultdict(list)
    for run in runs:
        if not run.failed:
            lines[run.checks.get("lineage", {}).get(kind, "")].append(run)
    return lines.items()
