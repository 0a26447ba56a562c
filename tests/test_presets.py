import attrs
import numpy as np
import pytest

import hybridopt as ho

PROBLEMS = {problem.name: problem for problem in ho.problems.paper_problems()}

# The GA-SAHJ means of the paper's Table 1; where they round the optimum, half a digit more.
MEANS = {
    "6.1": 1.388e-11,
    "6.2": 1.00005,
    "6.3": 1.9345,
    "6.4": 8.6657e-4,
    "6.5": 6.77e-5,
    "6.6": -26272.51445,
}


@pytest.mark.parametrize("name", MEANS)
def test_every_ga_sahj_run_beats_the_published_mean(name):
    for seed in range(3):
        result = ho.presets.ga_sahj().minimize(PROBLEMS[name], max_evaluations=3000, seed=seed)
        assert result.feasible
        assert PROBLEMS[name].optimum - 1e-8 <= result.fun <= MEANS[name]


def test_the_presets_share_their_first_stage_and_only_sahj_keeps_the_equalities():
    runs = [
        preset().minimize(PROBLEMS["6.4"], max_evaluations=2000, seed=1).history
        for preset in (ho.presets.ga_sahj, ho.presets.ga_hj)
    ]
    np.testing.assert_array_equal(*(run.x[run.stage == "global"] for run in runs))
    adaptive, plain = (run.feasible[run.stage == "local"] for run in runs)
    assert adaptive.all()
    assert plain.mean() < 0.5


def test_the_baseline_differs_only_in_the_ideas_of_the_paper():
    plain = attrs.asdict(ho.presets.ga_hj().local_search, recurse=False)
    adaptive = ho.presets.ga_sahj().local_search
    assert [name for name in plain if plain[name] != getattr(adaptive, name)] == ["directions"]


def test_ga_sahj_with_its_ideas_turned_off_is_ga_hj():
    off = ho.SimplexAdaptiveHookeJeeves(
        directions=ho.CoordinateDirections(),
        projection=False,
        basis_switching=False,
        random_shrink=False,
    )
    hybrids = attrs.evolve(ho.presets.ga_sahj(), local_search=off), ho.presets.ga_hj()
    runs = (each.minimize(PROBLEMS["6.6"], max_evaluations=800, seed=0) for each in hybrids)
    np.testing.assert_array_equal(*(run.history.x for run in runs))
