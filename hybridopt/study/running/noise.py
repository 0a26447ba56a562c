"""Noticing that the runs on a noisy problem did not get noise of their own."""

import itertools
from collections.abc import Mapping, Sequence

from scipy import stats

from hybridopt.study.running.record import ProblemInfo, RunRecord
from hybridopt.support.notices import warn

FIRST_DRAWS = 5  # for each run: more tell copies from chance in coarser noise, and each is a call
_CHANCE = 1e-4  # of as many equal draws from independent noise: false alarms against missed copies


def warn_of_repeated_noise(problems: Mapping[str, ProblemInfo], runs: Sequence[RunRecord]) -> None:
    """Warn if runs began with the same draws, or if the draws that measured one were all equal."""
    for name, info in problems.items():
        own = [run for run in runs if run.problem == name and not run.failed] if info.draws else []
        if copies := _copies([tuple(e) for run in own if (e := run.checks.get("first_draws"))]):
            cause = f"{copies} of {len(own)} runs repeated the noise of another run"
        elif equal := sum(run.standard_error == 0 and not info.noise_free for run in own):
            cause = f"{equal} of {len(own)} runs have a standard error of 0, as no draw differed"
        else:
            continue
        warn(
            f"On the noisy problem {name!r}, {cause}. If your function uses a seeded generator, "
            "each process has a copy of it. Make a new one in each call, with "
            "np.random.default_rng(). If it has no noise, leave out noisy=True."
        )
        return


def _copies(draws: list[tuple[str, ...]]) -> int:
    """Return how many runs repeated another's first draws, or 0 if chance can explain that."""
    distinct = set(draws)
    ties = [a == b for each in distinct for a, b in itertools.combinations(each, 2)]
    tie = (sum(ties) + 1) / (len(ties) + 2)  # Laplace's estimate that two draws are equal
    copies, repeat = len(draws) - len(distinct), min(len(distinct) * tie**FIRST_DRAWS, 1)
    return copies if copies and stats.binom.sf(copies - 1, len(draws) - 1, repeat) < _CHANCE else 0
