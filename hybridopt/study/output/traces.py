"""What the components recorded, over the seeds of a study."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from hybridopt.records import Trace
from hybridopt.records.traces import scale_for
from hybridopt.study.analysis.data import Data, Floats
from hybridopt.study.output import style
from hybridopt.study.running.record import RunRecord
from hybridopt.study.wording import check_names
from hybridopt.support.palette import LINES

_GRID_POINTS = 200  # of a curve, as many as a run keeps of a trace
Gathered: TypeAlias = dict[tuple[str, str], list[Trace]]
"""For a solver and a stage's label, a trace from each traced run; empty if it lacks the stage."""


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
        own = [
            (r.traces or {}).get(name, Trace([], [], [], [])) for r in runs if r.solver == solver
        ]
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
    levels = style.band_levels(ax, problem, band)
    for (solver, label), traces in found.items():
        moments = np.concatenate([each.evaluations for each in traces])
        counts = np.unique(np.linspace(moments.min(), moments.max(), _GRID_POINTS).round())
        values = np.array([_held(each, counts) for each in traces])
        shown = 2 * np.isfinite(values).sum(axis=0) >= len(traces)
        curves = np.full((3, len(counts)), np.nan)
        if shown.any():
            curves[:, shown] = np.nanquantile(values[:, shown], levels, 0, method="inverted_cdf")
        line = style.banded(data, ax, solver, counts, curves[1], curves[::2])
        line.set(linestyle=LINES[labels.index(label) % len(LINES)])
        line.set(markevery=np.flatnonzero(shown)[:: _GRID_POINTS // 5].tolist())
        entries.append((line, f"{solver}, {label}" if len(labels) > 1 else solver))
        drawn.append(curves.ravel())
    ax.set_yscale(scale_for(np.concatenate(drawn)))
    ax.yaxis.label.set_parse_math(False)
    return style.finish(ax, "evaluations", name, entries)


def _held(trace: Trace, counts: Floats) -> Floats:
    """Return the latest value at each count; NaN before the first and after the last."""
    values = np.append(np.nan, trace.values)[np.searchsorted(trace.evaluations, counts, "right")]
    return np.where(
        (counts <= trace.evaluations.max(initial=0)) & np.isfinite(values), values, np.nan
    )
