"""`Hybrid.resolve` shows every choice, and replaces nothing that was written."""

import copy
import pickle

import attrs
import numpy as np
import pytest

import hybridopt as ho
from tests.helpers import NAMES, jittery, ripples, same_run

PROBLEMS = {
    "plain": ho.Problem(ripples, [(-3, 4)] * 2),
    "noisy": ho.Problem(jittery, [(-3, 4)] * 2, noisy=True),
    "integer": ho.Problem(ripples, [(-20, 20)] * 3, integrality=True),
    "mixed": ho.Problem(ripples, [(-9, 9)] * 2, integrality=[True, False]),
    "nonlinear": ho.Problem(ripples, [(-3, 4)] * 2, ho.Inequality(lambda x: x @ x, upper=0.5)),
    "70 variables": ho.Problem(ripples, [(-3, 4)] * 70),
    "36 points": ho.Problem(ripples, [(0, 5)] * 2, integrality=True),
}
pytestmark = pytest.mark.filterwarnings("ignore:The problem is declared noisy")


def plan_for(kind, hybrid=None, **options):
    return (hybrid or ho.Hybrid()).resolve(PROBLEMS[kind], **{"max_evaluations": 500, **options})


def stages(hybrid, kind, budget=200, **options):
    result = hybrid.minimize(PROBLEMS[kind], max_evaluations=budget, seed=0, **options)
    return set(result.history.stage)


@pytest.mark.filterwarnings("error", "ignore:The problem is declared noisy")
@pytest.mark.parametrize("batch_size", [None, 8])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_plan_is_code_and_runs_as_the_default_does(kind, batch_size):
    problem, call = PROBLEMS[kind], {"max_evaluations": 160, "batch_size": batch_size}
    plan = ho.Hybrid().resolve(problem, **call)
    written = eval(repr(plan), NAMES)
    assert written == plan == eval(str(plan), NAMES) == plan.resolve(problem, **call)
    assert "auto" not in repr(plan)
    result = ho.Hybrid().minimize(problem, seed=1, **call)
    assert result.hybrid == plan
    assert same_run(result, written.minimize(problem, seed=1, **call))


def test_the_plan_names_what_suits_the_problem():
    plain, noisy, integer = map(plan_for, ("plain", "noisy", "integer"))
    assert plain.global_search.relinking is False and plain.local_search.lattice is None
    assert plain.local_search.quasi_newton_after is plain.schedule.listing_after is None
    assert noisy.schedule == ho.NoisySchedule()
    assert [type(each) for each in noisy.global_search.searches] == [ho.RegressionSearch]
    assert integer.global_search.relinking == ho.Relinking()
    assert integer.local_search.lattice == ho.LatticeSearch()
    assert plan_for("70 variables").local_search.quasi_newton_after == 0
    assert plan_for("36 points").schedule.listing_after == 0.5
    assert plan_for("36 points", max_evaluations=35).schedule.listing_after is None
    assert plan_for("plain", batch_size=4).global_search.searches[1].fill_batches is True
    assert plan_for("plain", ho.Hybrid(global_search=None)).schedule.start_from == "random"


@pytest.mark.parametrize(
    "carry", [attrs.evolve, copy.deepcopy, lambda h: pickle.loads(pickle.dumps(h))]
)
def test_a_copy_stays_automatic(carry):
    assert plan_for("noisy", carry(ho.Hybrid())) == plan_for("noisy")
    assert eval(repr(carry(ho.Hybrid())), NAMES) == ho.Hybrid()


def test_an_automatic_value_can_be_read_and_edited_like_any_other():
    hybrid = ho.Hybrid()
    assert hybrid.schedule == ho.AdaptiveSchedule() and repr(hybrid.schedule) == "'auto'"
    assert hybrid.global_search.searches[0].population_size == 20
    assert f"{ho.RegressionSearch().widening}" == "2.0"
    edited = attrs.evolve(hybrid, schedule=attrs.evolve(hybrid.schedule, polish=False))
    assert edited == ho.Hybrid(schedule=ho.AdaptiveSchedule(polish=False))


def test_a_written_value_stays_though_it_equals_the_default():
    searches = [
        ho.CMAES(population_size=20, fill_batches=True),
        ho.SparseDifferentialEvolution(),
    ]
    hybrid = ho.Hybrid(
        global_search=ho.Portfolio(searches=searches),
        local_search=ho.ModelSearch(quasi_newton_after=0),
        schedule=ho.AdaptiveSchedule(local_first=False),
    )
    assert hybrid.global_search != ho.Portfolio()
    listed = {"global/CMAES", "global/SparseDifferentialEvolution"}
    for kind in "noisy", "integer":
        assert {each for each in stages(hybrid, kind, 600) if "global" in each} == listed
    assert plan_for("plain", hybrid, batch_size=8).local_search.quasi_newton_after == 0
    kept = plan_for("noisy", ho.Hybrid(schedule=ho.AdaptiveSchedule())).schedule
    assert type(kept) is ho.AdaptiveSchedule


def test_one_changed_setting_leaves_the_others_automatic():
    hybrid = ho.Hybrid(global_search=ho.Portfolio(leader_weight=1))
    for kind in PROBLEMS:
        usual = plan_for(kind)
        changed = attrs.evolve(usual.global_search, leader_weight=1)
        assert plan_for(kind, hybrid) == attrs.evolve(usual, global_search=changed)


@pytest.mark.parametrize("change", [{"polish": False}, {"local_effort": 10}])
def test_the_settings_of_a_written_schedule_act_under_noise(change):
    first, second = (
        ho.Hybrid(schedule=ho.AdaptiveSchedule(**each)).minimize(
            PROBLEMS["noisy"], max_evaluations=700, seed=0
        )
        for each in ({}, change)
    )
    assert not same_run(first, second)


def test_a_part_that_no_plan_can_see_is_resolved_in_the_run():
    class Hidden:
        def explore(self, context):
            yield from ho.Portfolio().explore(context)

    hybrid = ho.Hybrid(global_search=Hidden(), local_search=None)
    assert "global/RegressionSearch" in stages(hybrid, "noisy")


def test_a_part_that_keeps_state_is_not_copied():
    @attrs.define
    class Counting:
        inner: ho.LocalSearch = attrs.field(default=ho.ModelSearch())
        calls: int = 0

        def improve(self, context, start):
            self.calls += 1
            return (yield from self.inner.improve(context, start))

    search = Counting()
    stages(ho.Hybrid(global_search=None, local_search=search), "plain")
    assert search.calls == 1


def test_a_component_of_ones_own_can_have_an_automatic_setting():
    def by_size(search, call):
        return 5 * call.problem.region.dimension

    @attrs.frozen(kw_only=True)
    class Sized(ho.RandomSearch):
        population_size: int = ho.toolkit.automatic(50, ho.toolkit.integer(1), rule=by_size)

    for search, size in (Sized(), 10), (Sized(population_size=50), 50):
        plan = plan_for("plain", ho.Hybrid(global_search=search))
        assert plan.global_search.population_size == size


KINKED = ho.Problem(lambda x: np.abs(x - 0.3).sum() + abs(x[0] - 2 * x[1]), [(-1, 2)] * 3)
FAILING = ho.Problem(lambda x: x @ x if x[0] > 1 else np.nan, [(-3, 4)] * 2, x0=[0.99, 0])


@pytest.mark.parametrize(
    ("problem", "label", "off"),
    [
        (PROBLEMS["integer"], "local/lattice", {"local_search": ho.ModelSearch(lattice=None)}),
        (
            ho.Problem(ripples, [(-3, 4)] * 55),
            "local/quasi_newton",
            {"local_search": ho.ModelSearch(quasi_newton_after=None)},
        ),
        (KINKED, "local/fallback", {"local_search": ho.ModelSearch(fallback=None)}),
        (FAILING, "rescue", {"schedule": ho.GlobalThenLocal(rescue_attempts=0)}),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_method_that_takes_over_has_a_label_and_a_switch(problem, label, off):
    budget = 70 if problem.region.size > 3 else 600
    for change, shown in ({}, True), (off, False):
        hybrid = ho.Hybrid(global_search=None, **change)
        result = hybrid.minimize(problem, max_evaluations=budget, seed=0)
        assert (label in result.history.stage) == shown


@pytest.mark.parametrize("wrong", [{"max_evaluations": 0}, {"batch_size": "8"}])
def test_resolve_names_a_wrong_argument(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        plan_for("plain", **wrong)


@pytest.mark.parametrize("kind", ["plain", "integer"])
@pytest.mark.parametrize("search", [ho.ModelSearch, ho.HookeJeeves])
def test_a_local_search_that_does_not_fill_batches_runs_as_without_them(search, kind):
    class Once(ho.Schedule):
        def run(self, context, global_search, local_search):
            start = yield from context.evaluate(context.region.center)
            yield from context.start_local(local_search, start).advance()

    hybrid = ho.Hybrid(global_search=None, local_search=search(fill_batches=False), schedule=Once())
    runs = (
        hybrid.minimize(PROBLEMS[kind], max_evaluations=60, batch_size=n, seed=0) for n in (None, 8)
    )
    assert same_run(*runs)


@pytest.mark.parametrize(
    "limits", [{"max_dimension": 1}, {"max_dimension": 9, "quasi_newton_after": 0}]
)
def test_either_limit_on_fitting_acts(limits):
    hybrid = ho.Hybrid(global_search=None, local_search=ho.ModelSearch(fallback=None, **limits))
    assert stages(hybrid, "plain") == {"start", "local/quasi_newton"}


@pytest.mark.parametrize("search", [ho.HookeJeeves(), ho.NelderMead()])
def test_a_written_correction_takes_the_place_of_a_searchs_own(search):
    problem = ho.Problem(ripples, [(-3, 4)] * 3, ho.Equality(lambda x: x @ x - 2))
    first, second = (
        ho.Hybrid(
            global_search=None, local_search=search, repair=ho.LinearizedRepair(steps=steps)
        ).minimize(problem, max_evaluations=80, seed=0)
        for steps in (1, 9)
    )
    assert not same_run(first, second)
