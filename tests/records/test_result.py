import pickle
import re
import sys

import attrs
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import hybridopt as ho
from tests.driver.searches import TWO_STAGES, Script, alone, assert_same, box


@pytest.fixture(scope="module")
def result():
    problem = box(constraints=ho.Inequality(lambda x: x[:2], upper=0))
    return TWO_STAGES.minimize(problem, max_evaluations=120, seed=0)


def test_the_summary_is_short_however_many_variables():
    problem = ho.Problem(np.sum, [(0, 1)] * 500)
    text = repr(alone(Script([np.ones((1, 500))])).minimize(problem, seed=4))
    assert "fun: 500.0" in text and "seed: 4" in text and len(text.splitlines()) < 12


def test_it_pickles(result):
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_it_pickles_without_a_hybrid_that_does_not(result):
    assert pickle.loads(pickle.dumps(result)).hybrid == result.hybrid
    unusual = attrs.evolve(result, hybrid=alone(Script(lambda: None)))
    copy = pickle.loads(pickle.dumps(unusual))
    assert_same(copy, result)
    assert copy.hybrid is None and unusual.hybrid is not None


class InTurns:
    """Gives each list of values a stage of its own. A point's value is its first variable."""

    def __init__(self, turns):
        self.turns = turns

    def run(self, context, global_search, local_search):
        for name, values in self.turns.items():
            script = Script([[[value] for value in values]])
            yield from context.start_global(script, name=name).advance()


def in_turns(turns, **keywords):
    hybrid = attrs.evolve(TWO_STAGES, schedule=InTurns(turns))
    return hybrid.minimize(ho.Problem(np.sum, [(0, 100)], **keywords), seed=0)


def test_the_summary_gives_each_stages_shares():
    turns = {"wide": [9, 8, 10, 11, 12], "deep": [7, 6, 5]}
    assert str(in_turns(turns)).splitlines()[-2:] == [
        "   stages: wide  62.5% of evaluations,  25.0% of improvements",
        "           deep  37.5% of evaluations,  75.0% of improvements",
    ]
    with pytest.warns(UserWarning, match="exactly 0"):
        text = str(in_turns(turns, noisy=True))
    assert re.search(r"measure +[\d.]+% of evaluations", text) and "improvements" not in text


def test_many_stages_with_long_labels_stay_legible():
    result = in_turns({f"global/RegressionSearch/{i}": [i, i + 50][: 1 + i % 2] for i in range(20)})
    assert "9 other stages" in str(result) and len(str(result).splitlines()) < 25
    ax = result.plot()
    pyplot.close(figure := ax.figure)
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert not legend.overlaps(ax.get_window_extent()) and legend.x1 <= figure.bbox.x1
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines[1:]}) == 12


def test_a_variable_named_like_the_index_gets_a_column_of_its_own():
    problem = ho.Problem(lambda v: v["nfev"], variables={"nfev": ho.Real(0, 1)})
    frame = TWO_STAGES.minimize(problem, max_evaluations=3).to_frame().reset_index()
    assert frame.nfev.tolist() == [1, 2, 3] and frame.nfev_.equals(frame.fun)


def test_the_history_is_read_only(result):
    for name in ("x", "fun", "constraints", "violation", "feasible"):
        assert not getattr(result.history, name).flags.writeable


def test_the_frame_has_a_row_for_each_evaluation(result):
    frame = result.to_frame()
    assert list(frame.index) == list(range(1, 121))
    np.testing.assert_array_equal(frame[["x0", "x1", "x2"]], result.history.x)
    np.testing.assert_array_equal(frame[["constraint0", "constraint1"]], frame[["x0", "x1"]])
    np.testing.assert_array_equal(frame.best, frame.fun.where(frame.feasible).cummin().ffill())
    assert set(frame.stage) == {"global", "local"}


def test_the_plot_credits_each_improvement_to_its_stage(result):
    ax = result.plot(Figure().subplots())
    curve, *stages = ax.lines
    assert (curve.get_xdata()[-1], curve.get_ydata()[-1]) == (120, result.fun)
    assert [text.get_text() for text in ax.get_legend().texts] == ["global (96)", "local (24)"]
    assert stages[0].get_xdata().max() <= 96 < stages[1].get_xdata().min()


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_a_run_without_a_feasible_point_plots(value):
    problem = box(constraints=ho.Equality(lambda x: value))
    ax = TWO_STAGES.minimize(problem, max_evaluations=5).plot(Figure().subplots())
    assert "violation" in ax.get_ylabel()


def test_a_missing_extra_is_named(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"\[study\]"):
        result.to_frame()
