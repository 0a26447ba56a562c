"""Each variable's natural length, from whatever the problem tells about it."""

from typing import NamedTuple

import numpy as np

from hybridopt.support.types import Array, Mask

_HUGE = 1e15  # a limit this far out is somebody's way to write "none"
_TINY = 1e-3  # evidence below this suggests small units
_SAME_UNITS = 100.0  # evidence within this ratio gives one common scale
_ROUNDING = 1e-13  # the relative error of a row's terms
_PASSES = 6  # of tightening; more follow longer chains of rows, more slowly
_PROGRESS = 0.9  # the share of some range that a pass must get below, to earn another
_MARGIN = 0.1  # scales between a start and a lone bound; less keeps the centre nearer the start
_WIDE = 1e6  # a range above which the search for the centre begins near the start


class LinearSet(NamedTuple):
    """The points with `lower <= x <= upper` and `row_lower <= matrix @ x <= row_upper`."""

    lower: Array
    upper: Array
    matrix: Array
    row_lower: Array
    row_upper: Array


def drop_huge(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Replace limits such as 1e20 by infinity, unless the other limit is of their order."""
    return (
        np.where((lower <= -_HUGE) & (1e-9 * lower < upper), -np.inf, lower),
        np.where((upper >= _HUGE) & (1e-9 * upper > lower), np.inf, upper),
    )


def scale_and_guess(given: LinearSet, reference: Array | None) -> tuple[Array, Array]:
    """Return the variables' lengths, and a point in the bounds from which to seek the centre."""
    lower, upper = drop_huge(given.lower, given.upper)
    given = LinearSet(lower, upper, given.matrix, *drop_huge(given.row_lower, given.row_upper))
    hint = np.zeros(lower.size) if reference is None else reference
    hint = np.where(np.isfinite(hint), hint, 0.0)
    low, high, pinned = tighten(given)
    bounded = np.isfinite(low) & np.isfinite(high)
    middle = np.where(bounded, low, 0.0) / 2 + np.where(bounded, high, 0.0) / 2
    # The range of a pinned variable is rounding noise, which says nothing about its units.
    scale = np.where(pinned, upper - lower, high - low)
    scale = np.where(pinned & (middle != 0), np.minimum(scale, np.abs(middle)), scale)
    scale = np.where(lower == upper, np.abs(lower), scale)
    unknown = ~np.isfinite(scale) | (scale <= 0)
    if unknown.any():
        sizes = np.where(bounded, np.maximum(np.abs(low), np.abs(high)), 0.0)
        from_rows = _row_evidence(given, sizes, hint)
        place = np.abs(np.clip(hint, low, high))
        # A bound such as x >= 1e-9 guards a logarithm and is no sign of small units.
        place = np.where((place < 1) & (place != np.abs(hint)), np.abs(hint).clip(max=1), place)
        known = scale[~unknown & (lower < upper)].max(initial=0.0)
        scale[unknown] = _infer(place[unknown], from_rows[unknown], known)
    margin = scale * (1.0 if reference is None else _MARGIN)
    guess = np.where(bounded, middle, np.clip(hint, low + margin, high - margin))
    if len(given.matrix):
        # In the middle of very wide bounds, rounding would hide a narrow gap between rows.
        margin = 1 / _WIDE * scale
        near = np.clip(hint, low + margin, high - margin)
        guess = np.where(bounded & (scale > _WIDE), near, guess)
    return scale, np.clip(guess, lower, upper)


def tighten(given: LinearSet) -> tuple[Array, Array, Mask]:
    """Propagate the rows into the bounds, and mark the variables that are left no room."""
    low, high, matrix, row_lower, row_upper = given
    rows = np.vstack([matrix[np.isfinite(row_upper)], -matrix[np.isfinite(row_lower)]])
    limits = np.concatenate([row_upper[np.isfinite(row_upper)], -row_lower[np.isfinite(row_lower)]])
    low_error, high_error = np.zeros((2, low.size))
    positive, negative = rows > 0, rows < 0
    columns = np.arange(low.size)
    for _ in range(_PASSES if limits.size else 0):
        least = rows * np.where(positive, low, np.where(negative, high, 0.0))
        inherited = np.abs(rows) * np.where(positive, low_error, high_error)
        errors = _ROUNDING * np.abs(least) + inherited
        with np.errstate(all="ignore"):
            implied = (limits[:, None] - _sum_of_others(least)) / rows
            errors = (_ROUNDING * np.abs(limits)[:, None] + _sum_of_others(errors)) / np.abs(rows)
        floors, ceilings = np.where(negative, implied, -np.inf), np.where(positive, implied, np.inf)
        i, k = floors.argmax(axis=0), ceilings.argmin(axis=0)
        new_low = np.clip(floors[i, columns], low, high)
        new_high = np.clip(ceilings[k, columns], new_low, high)
        low_error = np.where(new_low > low, errors[i, columns], low_error)
        high_error = np.where(new_high < high, errors[k, columns], high_error)
        progress = new_high - new_low < _PROGRESS * (high - low)
        progress |= (np.isinf(low) != np.isinf(new_low)) | (np.isinf(high) != np.isinf(new_high))
        low, high = new_low, new_high
        if not progress.any():
            break
    low = np.where(np.abs(low) <= low_error, 0.0, low)
    high = np.where(np.abs(high) <= high_error, 0.0, high)
    return low, np.maximum(low, high), high - low <= low_error + high_error


def _sum_of_others(terms: Array) -> Array:
    """Sum each row without each entry in turn. Subtracting it would cancel, or give inf - inf."""
    total = np.zeros_like(terms)
    total[:, 1:] = np.cumsum(terms[:, :-1], axis=1)
    total[:, :-1] += np.cumsum(terms[:, :0:-1], axis=1)[:, ::-1]
    return total


def _row_evidence(given: LinearSet, sizes: Array, hint: Array) -> Array:
    """The size at which each variable matters in its rows (geometric mean), or 0 if unknown."""
    weights, row_lower, row_upper = np.abs(given.matrix), given.row_lower, given.row_upper
    limits = np.abs(np.stack([row_lower, row_upper]))
    level = np.where(np.isfinite(limits), limits, 0.0).max(axis=0) + weights @ sizes
    # A row such as x - y >= 1e-9 only keeps the variables apart, so it cannot make them small.
    apart = ((row_lower > 0) & np.isinf(row_upper)) | ((row_upper < 0) & np.isinf(row_lower))
    smallest = weights.min(axis=1, initial=np.inf, where=weights > 0)
    level[apart & (weights @ sizes == 0) & (level < _TINY * smallest)] = 0.0
    # Nor can a limit that is what rounding left of the row's terms at the start.
    level[level < _ROUNDING * (weights @ np.abs(hint))] = 0.0
    told = (weights > 0) & (level > 0)[:, None]
    logs = np.log(np.divide(level[:, None], weights, out=np.ones_like(weights), where=told))
    count = told.sum(axis=0)
    return np.where(count > 0, np.exp(logs.sum(axis=0) / np.maximum(count, 1)), 0.0)


def _infer(place: Array, from_rows: Array, known: float) -> Array:
    """Scales for variables without a finite range, equal unless the evidence is far apart."""
    evidence = np.where(place > 0, np.maximum(place, np.minimum(from_rows, 1.0)), from_rows)
    largest = max(evidence.max(), known)
    usual = largest if 0 < largest < _TINY else 1.0
    small_units = (from_rows > 0) & (evidence < _TINY)
    evidence = np.where(small_units, evidence, np.maximum(evidence, usual))
    scale = np.zeros_like(evidence)
    while (left := scale == 0).any():
        group = left & (evidence <= _SAME_UNITS * evidence[left].min())
        scale[group] = evidence[group].mean()
    return scale
