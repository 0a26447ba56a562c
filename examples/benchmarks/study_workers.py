"""Time one study with one worker and with two, start-up and saving included.

Usage: study_workers.py [SECONDS], the least time that one worker should need (default 60).
"""

import math
import sys
import tempfile
import time

import hybridopt as ho


def timed(seeds, workers):
    study = ho.study.Study(
        problems=ho.problems.paper_problems(),
        solvers={"GA-SAHJ": ho.presets.ga_sahj(), "GA-HJ": ho.presets.ga_hj()},
        seeds=range(seeds),
        max_evaluations=5000,
    )
    with tempfile.TemporaryDirectory() as directory:
        start = time.perf_counter()
        results = study.run(workers=workers, directory=directory)
        return time.perf_counter() - start, results.runs


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
    seeds = math.ceil(1.25 * seconds / timed(1, workers=1)[0])
    (one, serial), (two, parallel) = timed(seeds, workers=1), timed(seeds, workers=2)
    print(f"{len(serial)} runs: {one:.1f} s with one worker, {two:.1f} s with two")
    print(f"speed-up {one / two:.2f}; identical results: {serial == parallel}")
