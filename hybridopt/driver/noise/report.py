"""The point that a noisy run would return, and what fresh draws say of it."""

import numpy as np

from hybridopt.driver import diagnostics
from hybridopt.driver.noise.candidates import smoothed_best
from hybridopt.records.estimate import Estimate, draws_at, estimate
from hybridopt.records.log import Log
from hybridopt.support.types import Array


def standing(log: Log, *, ended: bool) -> tuple[Array, Estimate]:
    """Return the point in the user's units, with an estimate from draws made after it was chosen.

    Until the latest recommendation has a draw, the one before it stands. Without any, the point is
    chosen from the evaluations, and has no estimate.
    """
    for since, x in reversed(log.recommendations[-2:]):
        if len(draws := draws_at(log, x, since)):
            return log.given[draws[0]].copy(), estimate(log, draws)
    nothing = estimate(log, np.empty(0, dtype=np.intp))
    if log.recommendations:
        return log.space.decode(log.recommendations[-1][1]).copy(), nothing
    index = smoothed_best(log) if ended else log.best
    if index is None:
        return log.given[0].copy(), nothing
    return log.given[index].copy(), nothing._replace(
        feasible=nothing.feasible and log.inside.item(index)
    )


def account(log: Log, found: Estimate) -> str:
    """Say what the estimate rests on, and which constraints it misses."""
    if not found.draws and found.failures:
        return f" All {found.failures} fresh draws at x failed."
    if not found.draws:
        return " No fresh draw has been made at x, so its value is unknown."
    words = f" The value is the mean of {found.draws} fresh draw{'s' * (found.draws > 1)} at x"
    words += f"; {found.failures} more failed." if found.failures else "."
    if found.draws > 1 and not found.standard_error:
        words += " No repeated draw has differed, but rare events may have gone unseen."
    if not found.feasible:
        words += f" They miss {diagnostics.misses(log, found.constraints, found.violation)}."
    return words
