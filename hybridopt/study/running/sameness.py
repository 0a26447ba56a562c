"""Whether a name means the same problem, or the same solver, in two sets of runs."""

import contextlib
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np

from hybridopt.persistence import recognition
from hybridopt.study.running.record import Live, ProblemInfo, RunRecord, SolverInfo
from hybridopt.study.running.task import Probing
from hybridopt.support.notices import warn

Info: TypeAlias = ProblemInfo | SolverInfo


def outward_change(then: Info, now: Info) -> str | None:
    """Say how two problems, or two solvers, differ in what even format 1 shows of them."""
    if isinstance(then, SolverInfo) and isinstance(now, SolverInfo):
        return recognition.changed_repr(then.configuration, now.configuration)
    assert isinstance(then, ProblemInfo) and isinstance(now, ProblemInfo)
    return recognition.changed_settings(then.rules, now.rules)


def change(then: Info, now: Info, *, source: bool = True) -> str | None:
    """Say how two problems, or two solvers, differ in anything that needs no call to see."""
    if not (then.facts and now.facts):
        return outward_change(then, now)
    found = recognition.changed_settings(then.facts["settings"], now.facts["settings"])
    if isinstance(then, ProblemInfo):  # Older settings lack the newer rules.
        found = found or outward_change(then, now)
    if not found and source:
        return recognition.changed_source(then.facts["source"], now.facts["source"])
    return found


def probing(runs: Sequence[RunRecord], timeout: float | None, *, every: bool = False) -> Probing:
    """Return the check of a problem at three points of these runs, or at all that they saved."""
    runs = sorted(runs, key=lambda run: (0 if run.feasible else run.violation, run.fun))
    whole = all("probes" in run.checks for run in runs)
    saved = [
        (np.array(x, dtype=np.float64), np.array(values, dtype=np.float64))
        for run in runs
        for x, values in (run.checks["probes"] if whole else [(run.x, (run.fun, run.violation))])
    ]
    saved = list({x.tobytes(): (x, values) for x, values in saved}.values())
    if not every:
        points, funs = np.array([x for x, _ in saved]), np.array([v[0] for _, v in saved])
        saved = [saved[each] for each in recognition.pick(points, funs, 0)]
    return Probing(runs[0].problem, saved, whole, timeout)


def check_mergeable(
    name: str, infos: Sequence[Info], runs: Sequence[Sequence[RunRecord]], trust_names: bool
) -> None:
    """Raise unless `name` means the same to two sets of results, which hold these runs of it."""
    ours, theirs = infos
    found = change(theirs, ours)
    if not (ours.facts or theirs.facts) and ours.key != theirs.key:
        found = found or "it differs in its definition"
    if isinstance(ours, SolverInfo) or isinstance(theirs, SolverInfo):
        if found:
            raise ValueError(
                f"Solver {name!r} is configured differently in the two studies: {found}."
            )
        return
    if outward_change(theirs, ours) or ours.target != theirs.target:
        raise ValueError(
            f"Problem {name!r} differs in its size, budget, target, starts or stopping rule."
        )
    if not trust_names and (found := found or _other_values(name, ours.live or theirs.live, runs)):
        raise ValueError(
            f"Problem {name!r} was defined or run differently in the two studies: {found}. If it "
            "is the same problem, pass trust_names=True."
        )


def _other_values(name: str, live: Live | None, sides: Sequence[Sequence[RunRecord]]) -> str | None:
    sides = [[run for run in side if not run.failed] for side in sides]
    if live is not None:
        with contextlib.suppress(Exception):  # It may run only where its study ran it.
            checks = (attrs.evolve(probing(s, live.timeout), on_error="raise") for s in sides if s)
            return next(filter(None, (each.run(live.problem).change for each in checks)), None)
    # Without the functions, only the points that both sides chanced to save can be compared.
    ours, theirs = (
        {x.tobytes(): v[0] for x, v in probing(s, None, every=True).saved} if s else {}
        for s in sides
    )
    if any(not np.isclose(ours[x], theirs[x]) for x in ours.keys() & theirs.keys()):
        warn(f"Problem {name!r} has other values in the two studies: it is noisy, or has changed.")
    return None
