"""The layouts of the files that describe a dispatch problem."""

import re
from difflib import get_close_matches
from os import PathLike
from typing import Any

import attrs
import numpy as np

from hybridopt.problems.dispatch.labels import match, pair
from hybridopt.problems.dispatch.table import Table, amount, fold, read_table
from hybridopt.problems.dispatch.totals import check_totals

_Path = str | PathLike[str]

_REQUIRED = ["p_min", "p_max", "quadratic", "linear"]
_VALVES = ["valve_amplitude", "valve_frequency"]
RAMPS = ["p_previous", "ramp_up", "ramp_down"]
COLUMNS = [*_REQUIRED, "constant", *_VALVES, *RAMPS]  # in the order of the arguments of `Fleet`
# These only add to what the numbers show: a total may be out of date, a ramp limit alone.
_SUMMARY = re.compile(r"((grand|sub)_?)?totals?:?|sum|average|mean|median|minimum|maximum")
_RAMP_NAME = re.compile(r"ramp|^([ud]r|r[ud])$")
_ALIKE = 0.75  # the similarity at which a column's name counts as a misspelling of another


def read_units(path: _Path, ramps: _Path | None, decimal: str | None) -> dict[str, Any]:
    """Return the arguments of a `Fleet`."""
    table = read_table(path, ["unit", *COLUMNS])
    labels = _labels(table)
    required = _REQUIRED + (_VALVES if {*_VALVES} & {*table.header} else [])
    columns = table.numbers([name for name in COLUMNS if name in table.header + required], decimal)
    for row, low, high in zip(table.rows, columns["p_min"], columns["p_max"], strict=True):
        if low > high:
            raise table.error(row, f"p_min ({low:g}) is above p_max ({high:g})")
    for row, cells in table.above.items():
        values = [amount(cells[table.header.index(name)]) for name in _REQUIRED]
        if None not in values and values[1] != round(sum(columns["p_max"]), 6):
            raise table.error(row, "this looks like a unit, but is above the header; move it")
    costs = [columns[name] for name in ("linear", "quadratic", "constant") if name in columns]
    check_totals(table, np.array(columns["p_min"]), np.array(columns["p_max"]), np.array(costs).T)
    if ramps is not None:
        other = read_table(ramps, ["unit", *RAMPS])
        order = _match(table, other)
        names = [name for name in RAMPS if name in [*other.header, "p_previous"]]
        for name, numbers in other.numbers(names, decimal).items():
            if name in columns:
                raise other.error(other.header_row, f"{name} is also in {path}; give it once")
            columns[name] = [numbers[index] for index in order]
        _check_unread(other, RAMPS, columns)
        labels = labels or _labels(other)
    _check_unread(table, COLUMNS, columns)
    return {**columns, "labels": labels or None}


def read_losses(
    quadratic: _Path, linear: _Path | None, constant: _Path | None, decimal: str | None
) -> dict[str, Any]:
    """Return the arguments of `Losses`."""
    table = read_table(quadratic, ["unit"], square=True)
    labels = _labels(table)
    places = [j for j, name in enumerate(table.header) if name and j != table.label_column]
    pairs = pair(labels, [table.titles[j] for j in places])
    for k, j in enumerate(places):
        if k not in pairs.values() and j in table.unread([]):
            raise table.error(table.header_row, f"unit {table.titles[j]!r} has a column but no row")
    names = ["unit" if j == table.label_column else "" for j in range(len(table.header))]
    for i, row in enumerate(table.rows):
        if i not in pairs:
            raise table.error(row, "this unit has a row but no column")
        names[places[pairs[i]]] = labels[i]
    _check_unread(table, [table.header[j] for j in places], {})
    columns = attrs.evolve(table, header=names).numbers(labels, decimal)
    matrix = list(zip(*columns.values(), strict=True))
    arguments: dict[str, Any] = {"quadratic": matrix, "labels": labels}
    if linear is not None:
        other = read_table(linear, ["unit", "b0"])
        arguments["linear"] = np.take(other.numbers(["b0"], decimal)["b0"], _match(table, other))
        _check_unread(other, ["b0"], {})
    if constant is not None:
        other = read_table(constant, ["b00"])
        arguments["constant"], *rest = other.numbers(["b00"], decimal)["b00"]
        if rest:
            raise other.error(list(other.rows)[1], "b00 must be a single number")
        _check_unread(other, ["b00"], {})
    return arguments


def _check_unread(table: Table, known: list[str], fleet: dict[str, list[float]]) -> None:
    """Refuse each unknown column of numbers that may be what `fleet` lacks; warn of the rest."""
    unread = table.unread(known)
    numeric = {j: values for j, values in unread.items() if values}
    absent = [name for name in COLUMNS if fleet and name not in fleet]
    # Valve terms come as a pair. Ramp limits are of the size of an output, and come with one.
    costs = {"constant", *(_VALVES if len(numeric) > 1 else [])} & {*known}
    powers = [j for j in numeric if fleet and min(numeric[j].values()) <= max(fleet["p_max"])]
    is_ramped = "p_previous" in fleet or (
        len(powers) > 1 and any(_is_output(numeric[j], fleet) for j in powers)
    )
    for j in unread:
        name = table.header[j]
        column = f"the column {table.titles[j]!r}" if name else f"column {j + 1} has no name and"
        is_ramp = (is_ramped and j in powers) or _RAMP_NAME.search(name)
        meant = [n for n in absent if n in costs or (is_ramp and n in RAMPS)]
        if j in numeric and (meant := get_close_matches(name, absent, 1, _ALIKE) or meant):
            cause = f"is unknown; if it is {' or '.join(meant)}, rename it, and otherwise remove it"
            if name in absent:
                cause = "belongs in the file of units"
            raise table.error(table.header_row, f"{column} {cause}")
        table.warn(table.header_row, f"{column} is ignored, though it holds numbers")


def _is_output(values: dict[int, float], fleet: dict[str, list[float]]) -> bool:
    """Return whether at least half of the values, zeros aside, lie within their units' limits."""
    fits = [fleet["p_min"][i] <= p <= fleet["p_max"][i] for i, p in values.items() if p]
    return 2 * sum(fits) >= len(fits) > 0


def _labels(table: Table) -> list[str]:
    if table.label_column is None:
        return []
    rows: dict[str, int] = {}
    for row, cells in table.rows.items():
        text = cells[table.label_column]
        if not text or _SUMMARY.fullmatch(fold(text)):
            cause = f"{text!r} is not a unit's label; remove any row of totals or notes"
            raise table.error(row, cause)
        if rows.setdefault(fold(text), row) != row:
            raise table.error(row, f"unit {text!r} is also in row {rows[fold(text)]}")
    return [cells[table.label_column] for cells in table.rows.values()]


def _match(table: Table, other: Table) -> list[int]:
    """Return, for each row of `table`, the position of the same unit in `other`."""
    labels, others = _labels(table), _labels(other)
    if labels and others and all(t.header[t.label_column or 0] == "unit" for t in (table, other)):
        pairs = pair(labels, others)
        for source, target, found in ((table, other, pairs), (other, table, pairs.values())):
            for i, (row, text) in enumerate(zip(source.rows, _labels(source), strict=True)):
                if i not in found:
                    raise source.error(row, f"unit {text!r} is not in {target.path}")
    if len(table.rows) != len(other.rows):
        raise ValueError(
            f"{table.path} has {len(table.rows)} units, but {other.path} has {len(other.rows)}"
        )
    if labels and others:
        return match(labels, others, table.path, other.path)
    return list(range(len(table.rows)))
