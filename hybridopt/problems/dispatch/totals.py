"""Rows that sum up other rows, told from units by their numbers."""

from collections.abc import Iterable, Iterator
from itertools import chain, combinations, islice

import numpy as np

from hybridopt.problems.dispatch.table import Table, amount
from hybridopt.support.types import Array

# How far, relatively, a total may miss the sum of rounded limits. More lets chance in.
_ROUNDING = 2e-3
# How many scattered sets of rows to try for each row. This many cover any ten rows, quickly.
_SUBSETS = 1024


def check_totals(table: Table, p_min: Array, p_max: Array, costs: Array) -> None:
    """Refuse a row whose limits are sums, and whose costs are sums, averages or zero.

    Warn where a real unit could well have those numbers. `costs` has a row for each unit, and the
    linear cost first.
    """
    rows = list(table.rows)
    doubts: dict[int, str] = {}
    kinds: dict[tuple[int, str], list[int]] = {}  # Rows that share a word, such as their fuel.
    for i, cells in enumerate(table.rows.values()):
        for group, is_plain in _groups(i, p_max, kinds.values()):
            if abs(p_min[group].sum() - p_min[i]) > _ROUNDING * abs(p_min[i]):
                continue
            own, parts = costs[i], costs[group]
            # Among many scattered sets, some would have the right averages by chance.
            averages = [parts.mean(0), p_max[group] @ parts / p_max[i], 0 * own] if is_plain else []
            rounding = [_half_digit(cost) for cost in own]
            close = np.isclose([parts.sum(0), *averages], own, _ROUNDING, rounding)
            derived = close.sum(0) > 0
            listed = ", ".join(str(rows[j]) for j in sorted(group))
            if derived.all() and (parts[:, 0] != own[0]).any() and (own[0] or p_min[i]):
                raise table.error(rows[i], f"it sums up rows {listed}; remove any row of totals")
            blended = derived[0] or parts[:, 0].min() <= own[0] <= parts[:, 0].max()
            if is_plain and (derived.all() or (blended and p_min[i])):
                doubts[rows[i]] = f"its limits are the sums of rows {listed}"
        for column, cell in enumerate(cells):
            if cell and amount(cell) is None:
                kinds.setdefault((column, cell), []).append(i)
    numbers = np.column_stack([p_min, p_max, costs])
    for i in {0, len(rows) - 1} if len(rows) > 2 else ():
        if kind := _statistic(numbers[i], np.delete(numbers, i, axis=0)):
            doubts.setdefault(rows[i], f"each of its numbers is the {kind} of the other rows")
    for row, doubt in doubts.items():
        table.warn(row, f"read as a unit, but {doubt}; remove it if it holds totals")


def _statistic(row: Array, others: Array) -> str | None:
    """Name what a row is of the others, column by column, unless it is a twin of one of them."""
    if (row == others).all(axis=1).any():
        return None
    slack = np.minimum([_half_digit(value) for value in row], _ROUNDING * np.abs(row))
    found = {
        "mean": others.mean(0),
        "median": np.median(others, 0),
        "least": others.min(0),
        "greatest": others.max(0),
    }
    return next((k for k, each in found.items() if np.allclose(each, row, 1e-12, slack)), None)


def _groups(i: int, p_max: Array, kinds: Iterable[list[int]]) -> Iterator[tuple[list[int], bool]]:
    """Yield sets of rows whose p_max adds up to row `i`'s, and whether each is a block or kind."""
    above, below = [*range(i)], [*range(i + 1, len(p_max))]
    sizes, target = p_max.tolist(), float(p_max[i])
    plain = list(kinds)
    for run in (above[::-1], below, above + below):
        ends = np.flatnonzero(abs(p_max[run].cumsum() - target) < _ROUNDING * target)
        plain += [run[: end + 1] for end in ends]
    smaller = [j for j in above if 0 < sizes[j] < target]
    subsets = chain.from_iterable(combinations(smaller, k) for k in range(2, len(smaller) + 1))
    for index, group in enumerate(chain(plain, islice(subsets, _SUBSETS))):
        parts = [sizes[j] for j in group]
        if len(parts) > 1 and max(parts) < target and abs(sum(parts) - target) < _ROUNDING * target:
            yield list(group), index < len(plain)


def _half_digit(value: float) -> float:
    """Return the most that rounding to its last digit can have changed a number."""
    return 0.5001 / 10.0 ** len(np.format_float_positional(value).partition(".")[2])
