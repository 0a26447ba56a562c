"""The loop between a search and the user's functions."""

import secrets
from collections.abc import Callable

import numpy as np

from hybridopt.core import ConstraintHandler, Context, Population, Problem, Repair, Search, Stage
from hybridopt.core.history import history_of
from hybridopt.core.log import Log
from hybridopt.core.result import Result, Status
from hybridopt.core.scope import Scope
from hybridopt.driver.evaluation import Evaluator


class Run:
    """One run of a search on a problem."""


def minimize(
    search: Callable[[Context], Search[None]],
    handler: ConstraintHandler,
    repair: Repair,
    problem: Problem,
    max_evaluations: int,
    seed: int | None,
    target: float | None,
) -> Result:
    seed = secrets.randbits(32) if seed is None else seed
    log, region, evaluate = Log(problem), problem.region, Evaluator(problem)
    starts = np.empty((0, region.size)) if problem.x0 is None else region.project(problem.x0[None])
    scope = Scope(max_evaluations, np.random.SeedSequence(seed))
    context = Context(log, scope, starts, handler, repair)
    steps = Stage(context, search(context), "the schedule").advance()
    cache: dict[bytes, int] = {}
    reply: object = None
    status = Status.FINISHED
    while status is Status.FINISHED:
        try:
            request = steps.send(reply)
        except StopIteration:
            break
        if isinstance(request, Population):
            reply = request
            continue
        reply = indices = []
        for x, inside in zip(request.points, request.inside, strict=True):
            index = cache.get(key := x.tobytes())
            if index is None:
                if request.spent == request.limit:
                    break
                request.spent += 1
                index = cache[key] = log.append(x, inside, request.stage, *evaluate(x))
                if target is not None and log.fun[index] <= target and log.feasible[index]:
                    status = Status.TARGET
            indices.append(index)
    if status is Status.FINISHED and log.count == max_evaluations:
        status = Status.MAX_EVALUATIONS
    best = log.improvements[-1] if log.improvements else 0
    feasible = bool(log.feasible[best])
    return Result(
        log.x[best].copy(),
        float(log.fun[best]),
        log.count,
        feasible and (target is None or status is Status.TARGET),
        status.value,
        feasible,
        float(log.violation[best]),
        status,
        history_of(log),
        seed,
    )
