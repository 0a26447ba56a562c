"""Edits of the user's files and cells, and what a study then does with its saved runs."""

import importlib
import linecache
import os
import shutil
import sys
import types
import warnings

import pytest

import hybridopt as ho
from hybridopt.persistence.recognition import code

SCRIPT = """
import hybridopt as ho
import my_constants

K, J = 0.5, 2
CALLS = []

class Base:
    def explore(self, context):
        from my_helper import late
        for i in range(100):
            shift = (K + my_constants.C + self.A + late()) / 1e4 if i >= 40 else 0
            yield from context.evaluate([(i + context.rng.random()) / 101 + shift])

class Mine(Base):
    A = 1

def cost(x):
    CALLS.append(x)
    return x[0]

def study(seeds=3, **keywords):
    problems = [ho.Problem(cost, [(0, 1)], name=name, **keywords) for name in ("short", "long")]
    mine = {"mine": ho.Hybrid(global_search=Mine(), local_search=None)}
    budget = {"short": 30, "long": 60}
    return ho.study.Study(
        problems, mine, seeds=range(seeds), max_evaluations=lambda p: budget[p.name], draws=2
    )
"""
FILES = {"my_script": SCRIPT, "my_constants": "C = 1", "my_helper": "def late(): return 1"}
pytestmark = pytest.mark.filterwarnings("ignore:On the noisy problem")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import the script afresh from files that were saved before this process began."""

    def forget():
        for name in FILES:
            sys.modules.pop(name, None)

    def run(old="", new=""):
        forget()
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            os.utime(tmp_path / f"{name}.py", (0, 0))
        importlib.invalidate_caches()
        return importlib.import_module("my_script")

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.chdir(tmp_path)
    yield run
    forget()


def seconds(results):
    return [run.seconds for run in results.runs]


@pytest.mark.parametrize(
    "edit", [("return 1", "return 2"), ("A = 1", "A = 2"), ("0.5, 2", "0.7, 2"), ("C = 1", "C = 2")]
)
def test_an_edit_that_acts_only_late_in_a_run_is_seen(load, edit):
    old = load().study().run(directory="saved")
    with pytest.warns(UserWarning, match="6 of the solver 'mine': .* on 'long'"):
        new = load(*edit).study().run(directory="saved")
    fresh = load(*edit).study().run()
    assert [run.courses for run in new.runs] == [run.courses for run in fresh.runs]
    assert seconds(load().study().run(directory="saved")) == seconds(old)


def test_a_helper_that_only_the_workers_imported_is_seen(load):
    load().study().run(directory="saved", workers=2)
    assert "my_helper" not in sys.modules
    with pytest.warns(UserWarning, match="6 of the solver 'mine'"):
        load("return 1", "return 2").study().run(directory="saved")


def test_an_edit_of_a_problem_that_no_probe_meets_is_laid_to_the_problem(load):
    def run(body):
        script = load("return x[0]", f"return (x[0] - 0.3) ** 2 {body}")
        problems = {"edited": ho.Problem(script.cost, [(0, 1)]), "other": ho.Problem(sum, [(0, 1)])}
        pattern = {"s": ho.Hybrid(global_search=None, local_search=ho.HookeJeeves())}
        study = ho.study.Study(problems, pattern, seeds=[0], max_evaluations=30)
        return study.run(directory="saved"), script.CALLS

    old, calls = run("")
    unprobed = {x[0] for x in calls} - {x[0] for x, _ in old.runs[0].checks["probes"]}
    with pytest.warns(UserWarning, match="1 of the problem 'edited': the code of"):
        new, _ = run(f"- (x[0] == {min(unprobed)})")
    assert new.runs[0].fun < 0 and seconds(old)[1] == seconds(new)[1]


@pytest.mark.filterwarnings("error")
def test_a_comment_costs_the_longest_runs_once_and_no_results(load):
    old = load().study().run(directory="saved")
    for most in 30 + 60 + 6, 60 + 6:
        script = load("C = 1", "C = 1  # why")
        assert seconds(script.study().run(directory="saved")) == seconds(old)
        assert len(script.CALLS) <= most


def test_an_edit_makes_failed_runs_again(load):
    with pytest.warns(UserWarning, match="runs failed"):
        load("return 1", "return 1 / 0").study().run(directory="saved")
    assert not any(run.failed for run in load().study().run(directory="saved").runs)


def test_noisy_runs_are_made_again_after_an_edit_unless_the_advice_is_followed(load):
    old = load().study(noisy=True).run(directory="saved")
    with pytest.warns(UserWarning, match="kept unchecked, as their values are noisy"):
        assert seconds(load().study(noisy=True).run(directory="saved")) == seconds(old)
    edit = "    return x[0]", "    if len(CALLS) > 70: raise KeyboardInterrupt\n    return x[0]"
    with (
        pytest.warns(UserWarning, match="3 of the problem 'long': the code of .* verify=False"),
        pytest.raises(KeyboardInterrupt) as caught,
    ):
        load(*edit).study(noisy=True).run(directory="saved")
    assert len(caught.value.results.runs) == 1
    with warnings.catch_warnings(action="ignore"):
        kept = load(*edit).study(noisy=True).run(directory="saved", verify=False)
    assert seconds(kept) == seconds(old)


@pytest.mark.filterwarnings("ignore:The saved runs")
def test_verify_false_accepts_an_edit_for_good_but_not_the_next(load):
    def run(comment, seeds, **keywords):
        study = load("C = 1", f"C = 1  # {comment}").study(seeds, noisy=True)
        return seconds(study.run(directory="saved", **keywords))

    old = run("first", 1)
    accepted = run("second", 2, verify=False)
    assert accepted[::2] == old and run("second", 2) == run("second", 2) == accepted
    with pytest.warns(UserWarning, match="the code of my_constants has"):
        assert not set(run("third", 2)) & set(accepted)


def test_runs_that_can_be_tested_still_are_after_verify_false(load):
    old = load().study().run(directory="saved")
    edit = "C = 1", "C = 2"
    assert seconds(load(*edit).study().run(directory="saved", verify=False)) == seconds(old)
    with pytest.warns(UserWarning, match="6 of the solver 'mine'"):
        load(*edit).study().run(directory="saved")


def test_runs_whose_code_is_not_on_record_are_tested(load):
    load().study().run(directory="saved")
    shutil.rmtree("saved/code")
    with pytest.warns(UserWarning, match="6 of the solver 'mine'"):
        load("C = 1", "C = 2").study().run(directory="saved")


def test_a_file_edited_after_it_was_loaded_does_not_pass_for_the_loaded_code(load, tmp_path):
    script = load()
    (tmp_path / "my_constants.py").write_text("C = 2")
    script.study().run(directory="saved")
    with pytest.warns(UserWarning, match="6 of the solver 'mine'"):
        load("C = 1", "C = 2").study().run(directory="saved")


def test_a_checkpoint_knows_the_modules_that_its_run_imported(load):
    def run(*edit):
        script = load(*edit)
        mine = ho.Hybrid(global_search=script.Mine(), local_search=None)
        return mine.minimize(ho.Problem(sum, [(0, 1)]), max_evaluations=9, checkpoint="run.jsonl")

    with warnings.catch_warnings(action="error"):
        assert run().fun == run().fun
    with pytest.warns(UserWarning, match="the code of my_helper has changed"):
        run("return 1", "return 2")


def test_cells_go_by_their_text(monkeypatch):
    def digests(*cells, readable=True):
        notebook = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", notebook)
        notebook._ih = list(cells) if readable else []
        for cell in cells:
            name = f"<cell {hash((cell, readable))}>"
            if readable:
                monkeypatch.setitem(linecache.cache, name, (len(cell), None, [cell], name))
            exec(compile(cell, name, "exec"), vars(notebook))
        return code.of_problem(ho.Problem(notebook.f, [(0, 1)]))

    one, two, function = "K = 1", "K = 2", "def f(x): return K"
    assert not code.change(digests(one, function), digests(one, function, function))
    assert code.change(digests(one, function), digests(two, function))
    assert code.change(digests(one, two, function), digests(one, two, one, function))
    unread = digests(one, function, readable=False)
    assert "cannot be read" in code.change(unread, unread)


def test_libraries_are_not_the_user_s_code():
    assert not code.of_solver(ho.Hybrid()) and not code.of_solver(ho.study.ScipySolver("SLSQP"))
    roots = {name.partition(".")[0] for name in code.user_modules()}
    assert not roots & {"hybridopt", "numpy", "json", "os"}


@pytest.mark.filterwarnings("ignore:The saved runs")
def test_two_scripts_can_share_the_runs_of_a_noisy_problem(load, monkeypatch, tmp_path):
    def run(name, *edit):
        main = types.ModuleType("__main__")
        main.__file__ = str(tmp_path / f"{name}.py")
        (tmp_path / f"{name}.py").write_text(f"# runs the solver {name}")
        for alias in "__main__", "__mp_main__":
            monkeypatch.setitem(sys.modules, alias, main)
        problem = ho.Problem(load(*edit).cost, [(0, 1)], noisy=True)
        study = ho.study.Study(problem, {name: ho.Hybrid()}, seeds=[0], max_evaluations=5, draws=2)
        study.run(directory="saved")
        return ho.study.Results.load("saved").solvers

    assert (run("a"), run("b")) == (("a",), ("a", "b"))
    with pytest.warns(UserWarning, match="the code of my_constants has changed"):
        assert run("c", "C = 1", "C = 2") == ("c",)
