"""Whether a name means the same problem, or the same solver, in two sets of runs."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from hybridopt.driver.evaluation import Evaluator
from hybridopt.persistence.recognition import probes, settings
from hybridopt.records.log import Outcome, log_of
from hybridopt.statement import Problem
from hybridopt.study.running.noise import without_noise
from hybridopt.study.running.record import LiveProblem, ProblemInfo, RunRecord, SolverInfo
from hybridopt.study.running.task import Check
from hybridopt.support.notices import warn
from hybridopt.support.types import Array

Info: TypeAlias = ProblemInfo | SolverInfo


def change(then: Any, now: Any) -> str | None:
    """Say how two problems, or two solvers, differ in anything that needs no call to see."""
    if isinstance(then, SolverInfo):
        return settings.changed_solver(*({"repr": e.configuration, **e.facts} for e in (then, now)))
    return settings.changed_settings(
        *({**e.facts.get("settings", {}), **e.rules} for e in (then, now))
    )


def same_course(old: RunRecord, new: RunRecord) -> bool:
    """Say whether two runs evaluated the same points, with the same outcome."""
    if old.versions != new.versions:  # Another release may label its stages differently.
        old = attrs.evolve(old, stages=new.stages)
    return old == new and (old.courses == new.courses or not (old.courses and new.courses))


def probing(runs: Sequence[RunRecord], timeout: float | None, *, every: bool = False) -> Check:
    """Return the check of a problem at a few points of these runs, or at all that they saved."""
    whole = all("probes" in run.checks for run in runs)
    exact = [e for r in runs for e in [(r.x, [r.fun]), *r.checks.get("noise_free", ())]]
    test = functools.partial(_compare, list(_saved(runs, whole).values()), exact, whole, every)
    return Check(runs[0].problem, test, timeout)


def _saved(runs: Sequence[RunRecord], whole: bool) -> dict[bytes, probes.Probe]:
    """Return the runs' probes, the best first. Unless `whole`, they hold only the violation."""
    saved = (
        (np.array(x, dtype=np.float64), np.array(values, dtype=np.float64))
        for run in sorted(runs, key=lambda run: (0 if run.feasible else run.violation, run.fun))
        for x, values in (run.checks["probes"] if whole else [(run.x, (run.fun, run.violation))])
    )
    return {x.tobytes(): (x, values) for x, values in saved}


def _compare(
    saved: list[probes.Probe],
    exact: list[Any],
    whole: bool,
    every: bool,
    problem: Problem,
    call: probes.Call,
) -> probes.Verdict:
    def with_violation(x: Array) -> Outcome:
        fun, _, error = outcome = call(x)
        return fun, [log_of(problem, [(x, outcome)]).violation[:1]], error

    check = call if whole else with_violation
    if problem.noise_free is not None:  # Only its values are `exact`, and can be compared.
        problem, saved = without_noise(problem), [(np.array(x), np.array(v)) for x, v in exact]
        check = Evaluator(problem, skip_errors=True).outcome
    if not every:
        points, funs = np.array([x for x, _ in saved]), np.array([v[0] for _, v in saved])
        saved = [saved[each] for each in probes.pick(problem, points, funs, 0)]
    return probes.compare(problem, saved, check)


def check_mergeable(
    name: str, infos: Sequence[Info], runs: Sequence[Sequence[RunRecord]], trust_names: bool
) -> None:
    """Raise unless `name` means the same to two sets of results, which hold these runs of it."""
    ours, theirs = infos
    found = change(theirs, ours)
    if not (ours.facts or theirs.facts) and ours.key != theirs.key:
        found = found or "it differs in its definition"
    # Release 0.2 saved other digests of the code, which compare only with one another.
    kinds = {"code", "source"} & ours.facts.keys() & theirs.facts.keys()
    edited = any(ours.facts[kind] != theirs.facts[kind] for kind in kinds)
    if edited and ours.facts.get("code", {}).keys() != theirs.facts.get("code", {}).keys():
        found = found or "it has other functions or classes"
    if isinstance(ours, SolverInfo) or isinstance(theirs, SolverInfo):
        shared = {(run.problem, run.seed): run for run in runs[0]}
        if edited and not all(same_course(r, shared.get((r.problem, r.seed), r)) for r in runs[1]):
            found = found or "its code has changed, and a run that both hold took another course"
        if found:
            raise ValueError(
                f"Solver {name!r} is configured differently in the two studies: {found}."
            )
    elif ours.rules != theirs.rules or ours.target != theirs.target:
        raise ValueError(
            f"Problem {name!r} differs in its size, budget, target, starts or stopping rule."
        )
    elif trust_names:
        return
    elif found := found or _other_values(name, ours.live or theirs.live, runs):
        raise ValueError(
            f"Problem {name!r} was defined or run differently in the two studies: {found}. If it "
            "is the same problem, pass trust_names=True."
        )
    else:
        edited &= bool(ours.draws) or not (ours.live or theirs.live)  # or else it has been tested
    if edited:
        warn(f"The file that defines {name!r} differs in the two studies. Its runs are merged.")


def _other_values(
    name: str, live: LiveProblem | None, sides: Sequence[Sequence[RunRecord]]
) -> str | None:
    sides = [[run for run in side if not run.failed] for side in sides]
    if live is not None:
        with contextlib.suppress(Exception):  # It may run only where its study ran it.
            checks = (attrs.evolve(probing(s, live.timeout), on_error="raise") for s in sides if s)
            return next(filter(None, (each.run(live.problem).change for each in checks)), None)
    # Without the functions, only the points that both sides chanced to save can be compared.
    ours, theirs = (_saved(side, all("probes" in run.checks for run in side)) for side in sides)
    if any(not np.isclose(ours[x][1][0], theirs[x][1][0]) for x in ours.keys() & theirs.keys()):
        warn(f"Problem {name!r} has other values in the two studies: it is noisy, or has changed.")
    return None
