"""Figures of a median and a band over the seeds, against evaluations: gaps, and traces."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from hybridopt.records import Trace
from hybridopt.records.traces import scale_for
from hybridopt.study.analysis.data import Data
from hybridopt.study.output import style
from hybridopt.study.running.record import RunRecord
from hybridopt.study.wording import check_names
from hybridopt.support.palette import LINES
from hybridopt.support.types import Array
from hybridopt.support.validation import check_number

_LOWEST_GAP = (1e-16, 1e-10)  # relative, to an optimum and to the best value found, whose gap is 0
_TRACE_POINTS = 200  # as many as a run keeps of a trace
Gathered: TypeAlias = dict[tuple[str, str], list[Trace]]
"""For a solver and a stage's label, a trace from each traced run; empty if it lacks the stage."""


def convergence(
    data: Data, ax: "style.Axes", problem: str, solvers: list[str], band: float
) -> float:
    """Draw the median gap against evaluations, and a band that holds a share of the runs."""
    info = data.problems[problem]
    optimum, target, cells = data.optimum(problem), info.target, data.cells_on(problem)
    reference = data.reference(problem)
    floor = _LOWEST_GAP[optimum is None] * max(1.0, abs(reference))
    if info.stop_at_target and target is not None:
        floor = max(floor, target - reference)
    # The axis spans the improvements, not the wait for a feasible point or a long flat tail.
    moments = np.concatenate([run.improved_at for cell in cells.values() for run in cell])
    first, last = (moments.min(), moments.max()) if moments.size else (1, info.max_evaluations)
    first, last = max(1, int(first / 1.1)), max(first + 1, min(2 * last, info.max_evaluations))
    counts = np.unique(np.geomspace(first, last, style.GRID_POINTS).round())
    levels = _band_levels(ax, problem, band)
    curves = {}
    for solver, cell in cells.items():
        values = [_latest(run.improved_at, run.improved_to, counts, np.inf) for run in cell]
        gaps = np.maximum(np.array(values) - reference, floor)
        curves[solver] = np.quantile(gaps, levels, axis=0, method="inverted_cdf")
    # The limits come from all the solvers, so that panels of a few can be compared.
    finite = np.concatenate([curve[np.isfinite(curve)] for curve in curves.values()])
    bottom, top = (finite.min() / 4, finite.max() * 4) if finite.size else (0.1, 10.0)
    ax.set(xscale="log", yscale="log", xlim=(first, last), ylim=(bottom, top))
    ax.minorticks_off()  # they would take much of the time of a report
    entries = []
    for solver in (name for name in solvers if name in curves):
        median = np.where(np.isfinite(curves[solver][1]), curves[solver][1], np.nan)
        line = _banded(data, ax, solver, counts, median, curves[solver][::2].clip(max=top))
        entries.append((line, solver + " (mostly no feasible point)" * math.isnan(median[-1])))
    if target is not None and bottom < target - reference < top:
        entries.append((ax.axhline(target - reference, color="0.45", lw=0.9, ls=":"), "target"))
    gap = "best value found" if optimum is None else "optimum"
    return style.finish(ax, "evaluations", f"best feasible value minus {gap}", entries)


def traced(runs: Sequence[RunRecord]) -> list[RunRecord]:
    """Return the runs that have traces, or raise if there are none."""
    if not (found := [run for run in runs if run.traces]):
        raise ValueError("These runs have no traces. Run hybrids in a Study(..., trace=True).")
    return found


def gather(data: Data, name: str, problem: str, solvers: list[str], stage: str | None) -> Gathered:
    """Return the traces of one name on one problem."""
    runs = traced([run for each in solvers for run in data.cells.get((problem, each), ())])
    check_names(name, (each for run in runs for each in run.traces or ()), "trace")
    found: Gathered = {}
    for solver in solvers:
        absent = Trace([], [], [], [])
        own = [(run.traces or {}).get(name, absent) for run in runs if run.solver == solver]
        for label in dict.fromkeys(label for each in own for label in each.stage.tolist()):
            found[solver, label] = [each[each.stage == label] for each in own]
    if stage is None:
        return found
    # A stage takes in its parts: "local" takes in "local/lattice".
    if not (within := {k: v for k, v in found.items() if f"{k[1]}/".startswith(f"{stage}/")}):
        check_names(stage, (label for _, label in found), "stage")
    return within


def over_seeds(
    data: Data, ax: "style.Axes", name: str, problem: str, found: Gathered, band: float
) -> float:
    """Draw the median of each solver and stage, and a band that holds a share of the runs."""
    labels, entries, drawn = list(dict.fromkeys(label for _, label in found)), [], []
    levels = _band_levels(ax, problem, band)
    for (solver, label), traces in found.items():
        moments = np.concatenate([each.evaluations for each in traces])
        counts = np.unique(np.linspace(moments.min(), moments.max(), _TRACE_POINTS).round())
        values = np.array([_held(each, counts) for each in traces])
        shown = 2 * np.isfinite(values).sum(axis=0) >= len(traces)
        curves = np.full((3, len(counts)), np.nan)
        if shown.any():
            curves[:, shown] = np.nanquantile(values[:, shown], levels, 0, method="inverted_cdf")
        line = _banded(data, ax, solver, counts, curves[1], curves[::2])
        line.set(linestyle=LINES[labels.index(label) % len(LINES)])
        line.set(markevery=np.flatnonzero(shown)[:: _TRACE_POINTS // 5].tolist())
        entries.append((line, f"{solver}, {label}" if len(labels) > 1 else solver))
        drawn.append(curves.ravel())
    ax.set_yscale(scale_for(np.concatenate(drawn)))
    ax.yaxis.label.set_parse_math(False)
    return style.finish(ax, "evaluations", name, entries)


def _held(trace: Trace, counts: Array) -> Array:
    """Return the latest value at each count; NaN before the first and after the last."""
    values = _latest(trace.evaluations, trace.values, counts, np.nan)
    running = counts <= trace.evaluations.max(initial=0)
    return np.where(running & np.isfinite(values), values, np.nan)


def _latest(moments: Any, values: Array, counts: Array, before: float) -> Array:
    return np.append(before, values)[np.searchsorted(moments, counts, side="right")]


def _band_levels(ax: "style.Axes", problem: str, band: float) -> list[float]:
    """Title a figure of medians and bands, and return the quantiles that it shows."""
    check_number("band", band, 0, 1)
    title = textwrap.fill(f"{problem}: median and middle {band:.0%} of runs", 60)
    ax.set_title(title, parse_math=False)
    return [(1 - band) / 2, 0.5, (1 + band) / 2]


def _banded(data: Data, ax: "style.Axes", solver: str, x: Array, y: Array, edges: Array) -> Any:
    """Draw a solver's `curve`, and shade the band between two edges."""
    colour = style.colour(data, solver)
    ax.fill_between(x, edges[0], edges[1], step="post", color=colour, alpha=0.13, lw=0)
    return style.curve(data, ax, solver, x, y)
