"""The point that a noisy run would return, and what fresh draws say of it."""

import numpy as np

from hybridopt.driver import diagnostics
from hybridopt.driver.noise.candidates import smoothed_best
from hybridopt.driver.noise.draws import MEASURE
from hybridopt.records import Result
from hybridopt.records.estimate import Estimate, draws_at, estimate
from hybridopt.records.log import Log
from hybridopt.support.notices import warn
from hybridopt.support.types import Array

_REPEATED = 0.75  # the share of distinct draws below which workers seem to repeat one another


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


def warn_of_copies(result: Result, processes: int) -> None:
    """Warn if the final draws come in copies, at most one from each process."""
    draws = result.history.fun[result.history.stage == MEASURE]
    counts = np.unique(draws[np.isfinite(draws)], return_counts=True)[1]
    if len(counts) < _REPEATED * counts.sum() and counts.max() <= processes < counts.sum():
        warn(
            f"Only {len(counts)} of the {counts.sum()} final draws differ. If your function uses a "
            "global generator, each worker has a copy of it, and standard_error is too small. Make "
            "a new one in each call, with np.random.default_rng()."
        )
