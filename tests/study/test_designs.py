import attrs
import pytest

import hybridopt as ho
from hybridopt.study import Study, grid, one_at_a_time

BASE = ho.presets.ga_sahj()


def test_one_at_a_time_changes_one_thing_each():
    design = one_at_a_time(
        BASE,
        {
            "global_search": [None, ho.RandomSearch()],
            "local_search.directions": [ho.SimplexParallelBasis(), ho.CoordinateDirections()],
            "global_search.mutation.rate": [0.5],
        },
    )
    assert list(design) == [
        *("base", "no global_search", "global_search=RandomSearch"),
        *("directions=CoordinateDirections", "rate=0.5"),
    ]
    assert design["base"] == BASE
    assert design["no global_search"].global_search is None
    assert design["rate=0.5"].global_search.mutation.rate == 0.5
    assert design["rate=0.5"].local_search == BASE.local_search


def test_grid_sets_parameters_after_components_and_skips_removed_ones():
    design = grid(
        BASE, {"local_search.step_size": [0.5, 2], "local_search": [ho.HookeJeeves(), None]}
    )
    assert {name: solver.local_search for name, solver in design.items()} == {
        "step_size=0.5, local_search=HookeJeeves": ho.HookeJeeves(step_size=0.5),
        "step_size=2, local_search=HookeJeeves": ho.HookeJeeves(step_size=2),
        "no local_search": None,
    }


def test_names_tell_variants_apart():
    class Mine:
        def __init__(self, size):
            self.size = size

        def directions(self, context, x, step_size, failures): ...

    searches = [ho.HookeJeeves(shrink=0.1), ho.HookeJeeves(shrink=0.9)]
    factors = {"local_search": searches, "local_search.directions": [Mine(1), Mine(2)]}
    assert list(one_at_a_time(BASE, factors))[1:] == [
        *("local_search=HookeJeeves(shrink=0.1)", "local_search=HookeJeeves(shrink=0.9)"),
        *("directions=Mine(size=1)", "directions=Mine(size=2)"),
    ]
    named = grid(BASE, {"local_search": dict(zip(["fast", "slow"], searches, strict=True))})
    assert list(named) == ["local_search=fast", "local_search=slow"]


def test_factors_survive_merging_saving_and_loading(tmp_path):
    solvers = {**one_at_a_time(BASE, {"global_search": [None]}), "other": ho.presets.ga_hj()}
    study = Study(ho.problems.paper_problems()[0], solvers, seeds=[0], max_evaluations=20)
    study.run(directory=tmp_path)
    (row,) = ho.study.Results.load(tmp_path).effects()
    assert list(row.values())[:3] == ["global_search", "None", "GeneticAlgorithm"]


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"local_search.direction": [1]}, "Did you mean 'directions'"),
        ({"local_search.direction": [None]}, "Did you mean 'directions'"),
        ({"local_search.shrink.size": [1]}, "not an attrs class"),
        ({"local_search.shrink": 0.3}, r"write \[0.3\]"),
        ({"local_search.shrink": [0.3, 0.3]}, "no value twice"),
        ({"local_search.shrink": [7]}, "shrink must be"),
        ({"local_search": [ho.HookeJeeves]}, "Add parentheses"),
        ({}, "factors must map"),
    ],
)
def test_bad_factors(factors, message):
    with pytest.raises((TypeError, ValueError), match=message):
        one_at_a_time(BASE, factors)


FIRST, SECOND = "global_search.searches.0", "global_search.searches.1"
WHOLE = ho.Problem(sum, [(0, 50)] * 4, integrality=[1] * 4)


def test_a_path_reaches_into_a_list_and_leaves_the_other_choices_automatic():
    base = ho.Hybrid()
    design = grid(base, {f"{FIRST}.population_size": [8, 20]})
    assert list(design) == ["population_size=8", "population_size=20"]
    assert design["population_size=20"].resolve(WHOLE) == base.resolve(WHOLE)
    noisy = attrs.evolve(WHOLE, noisy=True)
    assert (
        design["population_size=20"].resolve(noisy).global_search.searches[0].population_size == 20
    )
    plan, usual = (each.resolve(WHOLE) for each in (design["population_size=8"], base))
    assert plan.global_search.searches[0].population_size == 8
    assert grid(plan, {f"{FIRST}.population_size": [20]})["population_size=20"] == usual


def test_short_names_of_paths_into_lists():
    factors = {
        f"{FIRST}.population_size": [8],
        f"{SECOND}.population_size": [9],
        FIRST: [None],
        SECOND: [ho.RandomSearch()],
    }
    design = one_at_a_time(ho.Hybrid(), factors)
    assert list(design)[1:] == [
        *("searches.0.population_size=8", "searches.1.population_size=9"),
        *("no searches.0", "searches.1=RandomSearch"),
    ]
    assert design["no searches.0"].global_search.searches == ho.Portfolio().searches[1:]
    assert next(iter(design)).paths["searches.1"] == SECOND


def test_a_written_value_is_a_level_apart_from_the_automatic_one():
    factors = {
        "schedule": ["auto", ho.AdaptiveSchedule(), ho.AdaptiveSchedule(polish=False)],
        "schedule.restarts": [True],
        "local_search.quasi_newton_after": [0],
    }
    design = one_at_a_time(ho.Hybrid(), factors)
    assert design == {
        "base": ho.Hybrid(),
        "schedule=AdaptiveSchedule(polish=True)": ho.Hybrid(schedule=ho.AdaptiveSchedule()),
        "schedule=AdaptiveSchedule(polish=False)": ho.Hybrid(schedule=factors["schedule"][2]),
        "quasi_newton_after=0": ho.Hybrid(local_search=ho.ModelSearch(quasi_newton_after=0)),
    }
    assert next(iter(design)).base == {
        "schedule": "auto",
        "restarts": "True",
        "quasi_newton_after": "auto",
    }
    written = ho.Hybrid(schedule=ho.GlobalThenLocal())
    assert grid(written, {"schedule": ["auto"]}) == {"schedule=auto": ho.Hybrid()}


@pytest.mark.parametrize("position", ["2", "-1", "first"])
def test_a_wrong_position_is_named(position):
    with pytest.raises(ValueError, match=f"no position '{position}'. Its positions are: 0, 1"):
        grid(ho.Hybrid(), {f"global_search.searches.{position}.population_size": [8]})
