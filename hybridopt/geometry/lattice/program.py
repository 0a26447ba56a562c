"""Whole points by mixed-integer programming, for what cheap moves cannot do."""

import contextlib
import ctypes
import functools
import os
import platform
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from hybridopt.geometry.lattice.basis import whole_multiple
from hybridopt.geometry.lattice.grid import Grid
from hybridopt.geometry.scaling import drop_huge
from hybridopt.geometry.system import System
from hybridopt.support.deadline import seconds_left
from hybridopt.support.notices import warn
from hybridopt.support.types import Array, Indices

_GAP = 0.5  # by which the distance may exceed the least one; less takes more nodes
_WIDEST_ROW = 1e6  # the largest coefficient, where the smallest cannot be made 1
_FIRST_NODES = 20_000  # of branch and bound, for the first point, without which nothing can run
_NODES = 50  # for a later one, in whose place a known point will do
_SWITCHES = 160  # the levels that a later one chooses among; more find more points, slowly
_SECONDS = 5.0  # for a later one, as a last resort, since a seed does not repeat once it is reached
_TIME_LIMIT, _INFEASIBLE = 1, 2  # scipy's statuses
_SILENCED: set[object] = set()  # a token for each block that is under way, in any thread


class Failure(NamedTuple):
    """Why there is no point: the `cause` in words, and whether none exists."""

    cause: str = ""
    proved: bool = False


class IntegerProgram:
    """The region in HiGHS's terms, whose tolerances are absolute, so that all must be scaled.

    The unknowns are the variables, a switch for each level, and each variable's distance.
    """

    def __init__(self, system: System, grid: Grid) -> None:
        size, plain, self._grid = len(system.lower), grid.plain, grid
        self._unit = np.where(plain, 1.0, system.scale)
        self._weights = self._unit / system.scale
        rows = system.matrix * self._unit
        factors = np.array([_factor(row, whole=not row[~plain].any()) for row in rows])
        switches = sum(map(len, grid.levels.values()))
        links = sparse.lil_array((2 * len(grid.levels), size + switches))
        start = size
        for number, (place, levels) in enumerate(grid.levels.items()):
            column, span = grid.columns[place], slice(start, start + len(levels))
            links[2 * number, span] = 1.0
            links[2 * number + 1, span] = levels / self._unit[column]
            links[2 * number + 1, column] = -1.0
            start = span.stop
        own = sparse.csr_array(np.pad(rows * factors[:, None], ((0, 0), (0, switches))))
        pick, gap = sparse.eye_array(size, size + switches), sparse.eye_array(size)
        self._matrix = sparse.block_array([[own, None], [links, None], [pick, gap], [pick, -gap]])
        linked = np.tile([1.0, 0.0], len(grid.levels))
        low, high = drop_huge(system.row_lower, system.row_upper)
        self._limits = np.append(low * factors, linked), np.append(high * factors, linked)
        low, high = drop_huge(system.lower, system.upper)
        self._lower = np.concatenate([low / self._unit, np.zeros(switches + size)])
        self._upper = np.concatenate([high / self._unit, np.ones(switches), np.full(size, np.inf)])
        self._whole = np.concatenate([plain, np.ones(switches), np.zeros(size)])

    def near(self, x: Array, *, first: bool = False) -> Array | Failure:
        """Return a point near `x` that is whole and in the region, to HiGHS's tolerances.

        The search for the `first` point is longer, and any point ends it.
        """
        size, goal, upper = len(x), x / self._unit, self._upper.copy()
        if not (seconds := seconds_left() if first else min(seconds_left(), _SECONDS)):
            return Failure("the run's time was up")
        closed = self._far_levels(x)[:0] if first else self._far_levels(x)
        upper[size + closed] = 0.0
        nodes, gap = (_FIRST_NODES, 1.0) if first else (_NODES, _GAP)
        none = np.full(size, np.inf)
        low, high = np.r_[self._limits[0], goal, -none], np.r_[self._limits[1], none, goal]
        options = {"node_limit": nodes, "time_limit": seconds, "mip_rel_gap": gap}
        with _without_printf():
            result = optimize.milp(
                np.append(np.zeros(len(self._whole) - size), self._weights),
                integrality=self._whole,
                bounds=optimize.Bounds(self._lower, upper),
                constraints=optimize.LinearConstraint(self._matrix, low, high),
                options=options,
            )
        if result.status == _TIME_LIMIT and seconds == _SECONDS:
            warn(
                f"Rounding a point was cut short after {seconds:g} s, so this run may not repeat "
                "from its seed. Widen an equality among discrete variables to a LinearInequality "
                f"with two limits. {_status(result)}.",
                once=True,
            )
        if result.x is None:
            cause = _status(result)
            if "Solution limit" in cause:  # HiGHS's name for its limit on nodes
                cause = f"the limit of {nodes:,} branch-and-bound nodes was reached ({cause})"
            return Failure(cause, result.status == _INFEASIBLE and not len(closed))
        found: Array = result.x[:size] * self._unit
        return found

    def _far_levels(self, x: Array) -> Indices:
        """Return the switches to leave off: each variable keeps its share, nearest to `x` first."""
        grid, ranks = self._grid, [np.empty(0, np.intp)]
        for place, levels in grid.levels.items():
            ranks.append(np.abs(levels - x[grid.columns[place]]).argsort().argsort())
        order = np.concatenate(ranks).argsort(kind="stable")
        return order[max(_SWITCHES, 2 * len(grid.levels)) :]


def _status(result: optimize.OptimizeResult) -> str:
    """Return HiGHS's own words, without scipy's, which do not know every status."""
    return "HiGHS" + str(result.message).rpartition("(HiGHS")[2].removesuffix(")")


def _factor(row: Array, *, whole: bool) -> float:
    sizes = np.abs(row[row != 0])
    if not len(sizes):
        return 1.0
    factor = whole_multiple(row) if whole else None
    return factor or float(min(1 / sizes.min(), _WIDEST_ROW / sizes.max()))


@functools.cache
def _streams() -> tuple[ctypes.c_void_p, int | None, int | None]:
    """Return C's variable `stdout`, its usual value, and a stream that leads nowhere."""
    name = "__stdoutp" if platform.system() == "Darwin" else "stdout"
    if name == "stdout" and platform.libc_ver()[0] != "glibc":  # Elsewhere it cannot be set.
        return ctypes.c_void_p(), None, None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    stdout = ctypes.c_void_p.in_dll(libc, name)
    return stdout, stdout.value, libc.fopen(os.fsencode(os.devnull), b"w") or stdout.value


@contextlib.contextmanager
def _without_printf() -> Iterator[None]:
    """Discard the lines that HiGHS prints from C, which none of its options turns off.

    The file descriptor is left alone, so Python's output and that of child processes still arrive.
    """
    stdout, usual, nowhere = _streams()
    _SILENCED.add(token := object())
    try:
        stdout.value = nowhere
        yield
    finally:
        _SILENCED.remove(token)
        if not _SILENCED:
            stdout.value = usual
