"""A study in IOHprofiler's format: for each solver and problem, an index and a file of traces."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hybridopt.study.analysis.data import Data
from hybridopt.study.running.record import RunRecord
from hybridopt.study.tables.table import write

_VERSION = "0.4.2"  # of the ioh package, whose logger writes this layout
_COLUMNS = ["evaluations", "raw_y"]
_NO_VALUE = sys.float_info.max  # before a feasible point: the format has no constraints or infinity


def export(data: Data, directory: Path) -> Path:
    """Write every run. Files are named by number, since a name could be any text."""
    files = dict(_files(data, directory))
    if foreign := sorted(set(directory.glob("**/IOHprofiler_*.json")) - files.keys()):
        raise FileExistsError(
            f"{foreign[0]} is not of this study, but would be read with it. Choose another folder."
        )
    for path, text in files.items():
        write(path, text)
    return directory


def _files(data: Data, directory: Path) -> Iterator[tuple[Path, str]]:
    folders = {solver: directory / f"solver_{i}" for i, solver in enumerate(data.solvers, 1)}
    for number, (problem, info) in enumerate(data.problems.items(), 1):
        path = f"data_f{number}/IOHprofiler_f{number}_DIM{info.size}.dat"
        for solver, cell in data.cells_on(problem).items():
            entries, traces = zip(*(_run(run, info.optimum or 0.0) for run in cell), strict=True)
            index = {
                "version": _VERSION,
                "suite": "hybridopt",
                "function_id": number,
                "function_name": problem,
                "maximization": False,
                "algorithm": {"name": solver, "info": data.solvers[solver].configuration},
                "run_attributes": ["seed"],
                "attributes": _COLUMNS,
                "scenarios": [{"dimension": info.size, "path": path, "runs": entries}],
            }
            yield folders[solver] / f"IOHprofiler_f{number}.json", json.dumps(index, indent=1)
            yield folders[solver] / path, "".join(traces)


def _run(run: RunRecord, optimum: float) -> tuple[dict[str, Any], str]:
    """Return a run's entry in the index, and its trace. Readers find a run by its evaluation 1."""
    falls = zip(run.improved_at.tolist(), (run.improved_to - optimum).tolist(), strict=True)
    trace = {1: _NO_VALUE} | dict(falls)
    moment, spent = max(trace), max(run.nfev, 1)
    trace[spent] = trace[moment]
    best = {"evals": moment, "y": trace[moment], "x": run.x.tolist() if run.feasible else []}
    lines = [" ".join(_COLUMNS), *(f"{at} {value!r}" for at, value in trace.items())]
    entry = {"instance": 1, "evals": spent, "best": best, "seed": run.seed}
    return entry, "\n".join(lines) + "\n"
