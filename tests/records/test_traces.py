import pickle

import numpy as np
import pytest

import hybridopt as ho

SPHERE = ho.Problem(lambda x: float(x @ x), [(-1, 2)] * 3)


class Counting(ho.LocalSearch):
    def improve(self, context, start):
        for step in range(3):
            context.record("step", step)
            yield from context.evaluate(context.region.sample(context.rng, 1)[0])
        return start


class Twice(ho.Schedule):
    def run(self, context, global_search, local_search):
        start = yield from context.evaluate(context.region.center)
        for name in "first", "again", "again":
            yield from context.start_local(local_search, start, name=name).advance()
        context.record("tracing", context.tracing)


COUNTING = ho.Hybrid(local_search=Counting(), schedule=Twice())


def test_a_trace_says_when_and_where_each_value_was_recorded():
    result = COUNTING.minimize(SPHERE, trace=True)
    trace = pickle.loads(pickle.dumps(result)).traces["step"]
    assert trace.values.tolist() == [0, 1, 2] * 3
    assert trace.evaluations.tolist() == list(range(1, 10))
    assert trace.stage.tolist() == result.history.stage[1:].tolist()
    assert np.diff(trace.stage_number).tolist() == [0, 0, 1, 0, 0, 1, 0, 0]
    assert trace[trace.stage == "again"].evaluations.tolist() == list(range(4, 10))
    with pytest.raises(TypeError, match=r"trace\.values"):
        list(trace)
    assert result.traces["tracing"].values.tolist() == [1]


def test_a_result_keeps_the_traces_of_its_moment():
    seen = []
    COUNTING.minimize(SPHERE, trace=True, callback=seen.append)
    assert [len(each.traces["step"]) for each in seen[1:]] == list(range(1, 10))
    assert "step" not in seen[0].traces


def test_a_missing_trace_names_the_cause():
    with pytest.raises(KeyError, match="trace=True"):
        COUNTING.minimize(SPHERE).traces["step"]
    with pytest.raises(KeyError, match="There are: step, tracing"):
        COUNTING.minimize(SPHERE, trace=True).traces["steps"]


def test_only_numbers_are_recorded():
    class Vector(ho.LocalSearch):
        def improve(self, context, start):
            context.record("x", start.x)
            return (yield from context.evaluate(start.x))

    with pytest.raises(TypeError, match="one number"):
        ho.Hybrid(global_search=None, local_search=Vector()).minimize(SPHERE, trace=True)


CURVED = ho.Problem(
    lambda x: float(x @ x), [(-1, 2)] * 3, ho.Inequality(lambda x: x[0] * x[1], lower=1)
)


@pytest.mark.parametrize(
    ("parts", "names"),
    [
        ({"local_search": ho.NelderMead()}, {"step_size"}),
        ({"schedule": ho.AdaptiveSchedule(local_first=False, restarts=False)}, {"global_share"}),
        (
            {"local_search": None, "constraint_handler": ho.StochasticRanking()},
            {"CMAES_share", "diversity", "step_size", "success_rate", "mutation_factor"},
        ),
        ({"schedule": ho.Memetic(), "constraint_handler": ho.EpsilonLevel()}, {"epsilon_level"}),
        *(
            ({"local_search": None, "constraint_handler": handler}, {"penalty_weight"})
            for handler in (ho.AdaptivePenalty(), ho.DynamicPenalty(), ho.AugmentedLagrangian())
        ),
    ],
)
def test_tracing_never_changes_a_run(parts, names):
    plain, traced = (
        ho.Hybrid(**parts).minimize(CURVED, max_evaluations=250, seed=1, trace=trace)
        for trace in (False, True)
    )
    assert np.array_equal(plain.history.x, traced.history.x)
    assert not plain.traces
    assert names <= set(traced.traces)


def test_a_checkpoint_made_without_traces_resumes_with_all_of_them(tmp_path):
    hybrid = ho.Hybrid(local_search=None)
    keywords = {"max_evaluations": 200, "seed": 0, "checkpoint": tmp_path / "run"}
    hybrid.minimize(SPHERE, callback=lambda result: result.nfev > 90, **keywords)
    resumed = hybrid.minimize(SPHERE, trace=True, **keywords)
    whole = hybrid.minimize(SPHERE, max_evaluations=200, seed=0, trace=True)
    assert np.array_equal(resumed.history.x, whole.history.x)
    assert resumed.traces.to_frame().equals(whole.traces.to_frame())


def test_any_published_population_has_its_diversity_recorded():
    class Corners(ho.GlobalSearch):
        def explore(self, context):
            yield from context.publish((yield from context.evaluate_batch([[-1] * 3, [2] * 3])))

    result = ho.Hybrid(global_search=Corners(), local_search=None).minimize(SPHERE, trace=True)
    assert result.traces["diversity"].values == pytest.approx([np.sqrt(3) / 2])


def test_the_table_and_the_figure_show_every_value():
    from matplotlib.figure import Figure

    traces = COUNTING.minimize(SPHERE, trace=True).traces
    sums = traces.to_frame().groupby(["name", "stage"])["value"].sum()
    assert sums.to_dict() == {("step", "again"): 6, ("step", "first"): 3, ("tracing", "start"): 1}
    ax = traces.plot("step", ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["first", "again"]
    np.testing.assert_equal(ax.lines[1].get_ydata(), [0, 1, 2, np.nan, 0, 1, 2])
    with pytest.raises(TypeError, match="each name by itself"):
        traces.plot(["step", "tracing"])
    with pytest.raises(ValueError, match="Name the one trace"):
        traces.plot(ax=ax)
    with pytest.raises(ValueError, match="trace=True"):
        COUNTING.minimize(SPHERE).traces.plot()
