import codecs
import errno
import json
import pickle
import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.study import Results, Study
from tests.helpers import Recorder

SAMPLE = Path(__file__).parents[1] / "saved_v1"


def square(x):
    return (x[0] - 0.3) ** 2


def search(step_size=0.1):
    return ho.Hybrid(global_search=None, local_search=ho.HookeJeeves(step_size=step_size))


def study(objective=square, solvers=None, upper=1, **options):
    problem = ho.Problem(objective, [(0, upper)], name="p", optimum=0)
    options = {"seeds": [0, 1], "max_evaluations": 10, **options}
    return Study(problem, solvers or {"a": search()}, **options)


def test_only_missing_runs_are_made(tmp_path):
    objective = Recorder(square)
    unchecked = {"directory": tmp_path, "verify": False}
    first = study(objective).run(directory=tmp_path)
    assert study(objective, target_tolerance=0.1).run(**unchecked).runs == first.runs
    assert len(objective.calls) == 20
    wider = {"solvers": {"b": search(0.2), "a": search()}, "seeds": [1, 2]}
    assert study(objective, **wider).run(**unchecked).runs == study(**wider).run().runs
    assert len(objective.calls) == 20 + 30
    assert len(Results.load(tmp_path).runs) == 5


@pytest.mark.parametrize(
    "change",
    [
        {"objective": lambda x: (x[0] - 0.4) ** 2},
        {"solvers": {"a": search(0.3)}},
        {"upper": 2},
        {"max_evaluations": 11},
        {"stop_at_target": True, "target_tolerance": 0.5},
    ],
)
def test_a_change_is_never_mixed_in_and_loses_nothing(tmp_path, change):
    old = study(seeds=[0, 1, 2]).run(directory=tmp_path)
    with pytest.warns(UserWarning, match="Making again:\n- 2 of the"):
        new = study(**change).run(directory=tmp_path)
    assert new.runs == study(**change).run().runs == Results.load(tmp_path).runs != old.runs[:2]
    again = study(seeds=[0, 1, 2]).run(directory=tmp_path)
    assert [run.seconds for run in again.runs] == [run.seconds for run in old.runs]


def test_a_saved_run_holds_its_configuration_and_versions(tmp_path):
    study(seeds=[0]).run(directory=tmp_path)
    saved = json.loads(next(tmp_path.glob("runs/*/0.json")).read_text())
    assert saved["solver"]["configuration"] == repr(search())
    assert {"python", "numpy", "scipy"} <= saved["run"]["versions"].keys()


def test_failed_runs_are_kept_until_retried(tmp_path):
    data = tmp_path / "shift.txt"
    reader = study(lambda x: x[0] + float(data.read_text()))
    with pytest.warns(UserWarning, match="retry_failed"):
        failed = reader.run(directory=tmp_path)
    data.write_text("1")
    with pytest.warns(UserWarning, match="FileNotFoundError"):
        assert reader.run(directory=tmp_path).runs == failed.runs
    assert not any(run.failed for run in reader.run(directory=tmp_path, retry_failed=True).runs)


def test_a_damaged_run_is_made_again(tmp_path):
    whole = study().run(directory=tmp_path)
    path = next(tmp_path.glob("runs/*/1.json"))
    path.write_text(path.read_text()[:50])
    with pytest.warns(UserWarning, match="damaged"):
        assert study().run(directory=tmp_path).runs == whole.runs


@pytest.mark.parametrize(
    ("content", "message"),
    [("[1]", "not the index"), ('{"format": "hybridopt study", "version": 99}', "newer")],
)
def test_a_foreign_folder_is_left_alone(tmp_path, content, message):
    (tmp_path / "study.json").write_text(content)
    with pytest.raises(ValueError, match=message):
        study().run(directory=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


def test_merging():
    a, b = study().run(), study(solvers={"b": search(0.2)}).run()
    assert a.merge(b).merge(a).runs == a.runs + b.runs
    with pytest.raises(ValueError, match="configured differently"):
        a.merge(study(solvers={"a": search(0.2)}).run())
    with pytest.raises(ValueError, match="budget"):
        a.merge(study(max_evaluations=5).run(), trust_names=True)
    reworded = study(lambda x: square(x), {"b": search()}).run()
    with pytest.raises(ValueError, match="trust_names"):
        a.merge(reworded)
    assert a.merge(reworded, trust_names=True).solvers == ("a", "b")


def walk(problem, max_evaluations, seed):
    for t in (1.0, 0.5, 0.3):
        problem.objective([t])


@pytest.mark.filterwarnings("ignore:Some saved runs")
def test_the_first_format_still_loads_and_resumes(tmp_path):
    (saved,) = Results.load(SAMPLE).runs
    assert (saved.improved_at.tolist(), saved.fun) == ([1, 2, 3], 0)
    folder = shutil.copytree(SAMPLE, tmp_path / "copy")
    (resumed,) = study(solvers={"walk": walk}, seeds=[0]).run(directory=folder).runs
    assert resumed.seconds == saved.seconds


def seconds(results):
    """What tells a saved run from the same one made again."""
    return [run.seconds for run in results.runs]


def first_release_study(shift=0.3, step_size=0.1, limit=1.0, max_evaluations=30, solvers=None):
    constraints = [
        ho.LinearEquality([1, 1, 1], 1),
        ho.Inequality(lambda x: limit * x[0] * x[1], upper=0.1),
    ]
    problem = ho.Problem(lambda x: np.sum((x - shift) ** 2), [(-1, 1)] * 3, constraints, name="p")
    solvers = solvers or {"pattern": search(step_size)}
    return Study(problem, solvers, seeds=[0, 1], max_evaluations=max_evaluations)


@pytest.mark.filterwarnings("ignore:The saved runs", "ignore:Some saved runs")
@pytest.mark.parametrize(
    "change", [{"shift": 0.31}, {"step_size": 0.2}, {"limit": 2.0}, {"max_evaluations": 31}]
)
def test_runs_of_the_first_release_are_kept_with_a_warning_only_if_they_agree(tmp_path, change):
    folder = shutil.copytree(SAMPLE.with_name("saved_v1_hybrids"), tmp_path / "copy")
    saved = Results.load(folder)
    assert len(saved.runs) == 4
    with pytest.warns(UserWarning, match="Making again"):
        assert (
            first_release_study(**change).run(directory=folder).runs
            == first_release_study(**change).run().runs
        )
    with pytest.warns(UserWarning, match=r"release of hybridopt \(0\.1\.0\)"):
        kept = first_release_study().run(directory=folder)
    assert seconds(kept) == seconds(saved)[2:]
    assert seconds(Results.load(folder)) == seconds(saved) == seconds(saved.merge(kept))


@pytest.mark.filterwarnings("ignore:The saved runs")
def test_runs_of_the_first_release_s_default_are_kept_though_it_has_changed(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("saved_v1_hybrids"), tmp_path / "copy")
    saved = seconds(Results.load(folder))[:2]
    for _ in range(2):
        with pytest.warns(UserWarning, match="release of hybridopt"):
            kept = first_release_study(solvers={"default": ho.Hybrid()}).run(directory=folder)
        assert seconds(kept) == saved
    with pytest.warns(UserWarning, match="differs in schedule"):
        other = {"default": ho.Hybrid(schedule=ho.GlobalThenLocal())}
        first_release_study(solvers=other).run(directory=folder)


@pytest.mark.filterwarnings("ignore:Some saved runs")
def test_once_a_run_of_the_first_format_is_adopted_an_edit_is_seen(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "copy")
    old = study(solvers={"walk": walk}, seeds=[0]).run(directory=folder)

    def edited_walk(problem, max_evaluations, seed):
        walk(problem, max_evaluations, seed), problem.objective([0.2])

    edited_walk.__name__ = "walk"
    edited_walk.__qualname__ = "walk"
    edited = study(solvers={"walk": edited_walk}, seeds=[0])
    with pytest.warns(UserWarning, match="the solver's walk, or other code in its file, has"):
        new = edited.run(directory=folder)
    assert seconds(old) != seconds(new) == seconds(edited.run(directory=folder))


def test_resuming_a_finished_study_is_cheap_and_silent(tmp_path):
    objective = Recorder(square)
    problems = {name: ho.Problem(objective, [(0, 1)]) for name in "pq"}
    solvers = {"default": ho.Hybrid(), "pattern": search()}
    whole = Study(problems, solvers, seeds=range(5), max_evaluations=50)
    first = whole.run(directory=tmp_path)
    spent = len(objective.calls)
    assert (len(first.runs), spent) == (20, sum(run.nfev for run in first.runs))
    with warnings.catch_warnings(action="error"):
        assert seconds(whole.run(directory=tmp_path)) == seconds(first)
    assert len(objective.calls) - spent <= 2 * 50 + 2 * 3


def test_a_change_that_only_a_run_meets_makes_every_solver_run_again(tmp_path):
    pit = {"depth": 0.0}

    def visit(*points):
        return lambda problem, max_evaluations, seed: [problem.objective([t]) for t in points]

    solvers = {"a": visit(0.3, 0.8, 1.0), "b": visit(0.0, 0.1, 0.2, 0.3, 0.8, 0.85, 0.9, 0.95, 1.0)}
    both = study(lambda x: square(x) - pit["depth"] * (x[0] == 0.8), solvers, seeds=[0])
    both.run(directory=tmp_path)
    pit["depth"] = 5.0
    with pytest.warns(UserWarning, match="2 of the problem 'p'"):
        assert [run.fun for run in both.run(directory=tmp_path).runs] == pytest.approx([-4.75] * 2)


@pytest.mark.filterwarnings("ignore:Saved runs")
def test_runs_that_were_added_without_a_check_are_checked_apart(tmp_path):
    data = {"shift": 0.0}

    def shifted(seeds):
        return study(lambda x: square(x) + data["shift"], seeds=seeds)

    shifted(range(6)).run(directory=tmp_path)
    data["shift"] = 1e-4
    shifted(range(7)).run(directory=tmp_path, verify=False)
    data["shift"] = 0.0
    assert shifted(range(7)).run(directory=tmp_path).runs == shifted(range(7)).run().runs


@pytest.mark.parametrize("cause", ["noisy", "does not repeat"])
def test_what_cannot_be_checked_is_kept_with_one_warning(tmp_path, cause):
    rng = np.random.default_rng(0)
    unseeded = {"a": lambda problem, max_evaluations, seed: problem.objective(rng.random(1))}
    unsure = study(lambda x: x[0] + rng.normal()) if cause == "noisy" else study(solvers=unseeded)
    first = unsure.run(directory=tmp_path)
    with pytest.warns(UserWarning, match=cause) as caught:
        assert seconds(unsure.run(directory=tmp_path)) == seconds(first)
    assert len(caught) == 1


def test_another_course_is_excused_only_by_other_versions(tmp_path):
    first = study().run(directory=tmp_path)
    for path in tmp_path.glob("runs/*/*.json"):
        saved = json.loads(path.read_text())
        saved["run"]["courses"][-1] = "other"
        saved["run"]["versions"]["numpy"] = "1.0"
        path.write_text(json.dumps(saved))
    with pytest.warns(UserWarning, match="'a' are kept.*other versions"):
        assert seconds(study().run(directory=tmp_path)) == seconds(first)


def test_a_solver_that_counts_its_runs_is_still_recognised(tmp_path):
    class Counting:
        def __init__(self):
            self.seeds = []

        def __call__(self, problem, max_evaluations, seed):
            self.seeds.append(seed)
            problem.objective([0.5])

    counting = study(solvers={"a": Counting()})
    first = counting.run(directory=tmp_path)
    for _ in range(2):
        assert seconds(counting.run(directory=tmp_path)) == seconds(first)


def test_studies_that_start_together_in_one_folder_lose_nothing(tmp_path):
    together = threading.Barrier(6)

    def run(number):
        together.wait()
        study(solvers={f"s{number}": search(0.1 + number)}).run(directory=tmp_path / str(trial))

    for trial in range(5):
        with ThreadPoolExecutor(6) as threads:
            list(threads.map(run, range(6)))
        assert len(Results.load(tmp_path / str(trial)).runs) == 12


def test_a_second_unnamed_problem_draws_a_request_for_names(tmp_path):
    Study(ho.Problem(square, [(0, 1)]), {"a": search()}, max_evaluations=2).run(directory=tmp_path)
    with pytest.warns(UserWarning, match="give each a name"):
        Study(ho.Problem(sum, [(0, 1)]), {"b": search()}, max_evaluations=2).run(directory=tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_that_an_editor_saved_again_are_read(tmp_path, encoding):
    first = study().run(directory=tmp_path)
    for path in tmp_path.rglob("*.json"):
        path.write_bytes(
            codecs.encode(json.dumps(json.loads(path.read_text()), indent=1), encoding)
        )
    assert seconds(study().run(directory=tmp_path)) == seconds(first)


def test_a_lost_index_loses_no_run(tmp_path):
    first = study().run(directory=tmp_path)
    (tmp_path / "study.json").unlink()
    assert seconds(study().run(directory=tmp_path)) == seconds(first)


def test_a_full_disk_names_the_file_and_hands_over_the_runs(tmp_path, monkeypatch):
    write = Path.write_text

    def limited(path, *arguments, **keywords):
        if list(tmp_path.glob("runs/*/0.json")):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, *arguments, **keywords)

    monkeypatch.setattr(Path, "write_text", limited)
    with pytest.raises(OSError, match=r"1\.json: No space.* are kept") as caught:
        study().run(directory=tmp_path)
    assert caught.value.errno == errno.ENOSPC
    assert (len(caught.value.results.runs), len(Results.load(tmp_path).runs)) == (2, 1)


def test_merging_sees_a_change_of_data(tmp_path):
    data = {"shift": 0.0}

    def run(name):
        shifted = study(lambda x: square(x) + data["shift"], {name: walk})
        return shifted.run(directory=tmp_path / name)

    before = run("a")
    data["shift"] = 1.0
    with pytest.raises(ValueError, match=r"now give.*trust_names"):
        before.merge(run("b"))
    with pytest.warns(UserWarning, match="other values"):
        pickle.loads(pickle.dumps(before)).merge(Results.load(tmp_path / "b"))


def test_skipped_errors_are_flagged_and_their_runs_made_again_once_they_pass(tmp_path):
    outage = {"calls": 0, "during": range(12, 18)}

    def flaky(x):
        outage["calls"] += 1
        if outage["calls"] in outage["during"]:
            raise OSError("licence server busy")
        return square(x)

    skipping = study(flaky, on_error="skip")
    first = skipping.run(directory=tmp_path)
    assert [run.failures for run in Results.load(tmp_path).runs] == [0, 6]
    assert "6 of 10" in str(first.flags()) and "licence server busy" in str(first.flags())
    with pytest.warns(UserWarning, match="1 in which evaluations failed on 'p', which now succ"):
        again = skipping.run(directory=tmp_path)
    assert again.runs == study().run().runs


@pytest.mark.filterwarnings("error")
def test_points_that_still_fail_keep_their_runs(tmp_path):
    objective = Recorder(lambda x: np.nan if x[0] > 0.5 else square(x))
    blind = ho.RandomSearch(population_size=5)
    wide = {"solvers": {"a": ho.Hybrid(global_search=blind, local_search=None)}}
    first = study(objective, **wide).run(directory=tmp_path)
    assert all(run.failures for run in first.runs)
    assert study(objective, **wide).run(directory=tmp_path).runs == first.runs
    assert len(objective.calls) <= 20 + 10 + 4


def test_another_on_error_makes_only_the_runs_that_met_an_error_again(tmp_path):
    def brittle(x):
        return square(x) + 0 * (1 // int(x[0] > 0.2))

    def visit(problem, max_evaluations, seed):
        made.append(seed)
        for x in [0.1 if seed == 2 else 0.4, 0.5]:
            problem.objective([x])

    made, options = [], {"solvers": {"a": visit}, "seeds": range(3)}
    with pytest.warns(UserWarning, match="1 of 3 runs failed"):
        study(brittle, **options).run(directory=tmp_path, verify=False)
    made.clear()
    with pytest.warns(UserWarning, match="1 in which evaluations failed under another on_error"):
        results = study(brittle, on_error="skip", **options).run(directory=tmp_path, verify=False)
    assert made == [2] and not any(run.failed for run in results.runs)


def test_a_change_is_seen_through_noise_that_is_far_smaller(tmp_path):
    data, rng = {"offset": 0.0}, np.random.default_rng(0)
    jittery = study(lambda x: square(x) + data["offset"] + 1e-9 * rng.random())
    jittery.run(directory=tmp_path)
    data["offset"] = 100.0
    with pytest.warns(UserWarning, match="no longer hold"):
        assert jittery.run(directory=tmp_path).runs[0].fun >= 100


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("threads", [False, True])
def test_ctrl_c_hands_over_the_finished_runs(tmp_path, saved, threads):
    def solver(problem, max_evaluations, seed):
        if seed >= 2:
            raise KeyboardInterrupt
        problem.objective([0.5])

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt) as caught:
        options = {"directory": tmp_path if saved else None, "executor": pool if threads else None}
        study(solvers={"a": solver}, seeds=range(4)).run(**options)
    assert [run.seed for run in caught.value.results.runs] == [0, 1]


@pytest.mark.filterwarnings("error")
def test_a_warning_that_is_raised_at_the_end_hands_over_the_runs():
    with pytest.raises(UserWarning, match="2 of 4 runs failed") as caught:
        study(solvers={"a": search(), "b": lambda problem, budget, seed: 1 / 0}).run()
    assert len(caught.value.results.runs) == 4


def test_merging_sees_another_function_behind_a_solver_s_name():
    first = study(solvers={"a": lambda problem, budget, seed: problem.objective([0.1])}).run()
    other = {"a": lambda problem, budget, seed: problem.objective([0.2])}
    with pytest.raises(ValueError, match="took another course"):
        first.merge(study(solvers=other).run())
    with pytest.warns(UserWarning, match="file that defines 'a' differs"):
        assert len(first.merge(study(solvers=other, seeds=[2]).run()).runs) == 3


@pytest.mark.filterwarnings("ignore:.*never")
def test_a_run_saves_its_plan_and_its_unused_parts(tmp_path):
    hybrid = ho.Hybrid(global_search=ho.RandomSearch())
    study(solvers={"a": hybrid, "b": walk}, seeds=[0], max_evaluations=3).run(directory=tmp_path)
    mine, other = Results.load(tmp_path).runs
    assert eval(mine.plan, vars(ho)) == hybrid.resolve(
        ho.Problem(square, [(0, 1)]), max_evaluations=3
    )
    assert list(mine.unused) == ["global_search"] and not (other.plan or other.unused)


def test_ctrl_c_during_the_checks_gives_the_saved_runs_as_unchecked(tmp_path):
    def interrupted(x):
        raise KeyboardInterrupt

    first = study().run(directory=tmp_path)
    with pytest.warns(UserWarning, match="unchecked"), pytest.raises(KeyboardInterrupt) as caught:
        study(interrupted).run(directory=tmp_path)
    assert seconds(caught.value.results) == seconds(first)


def test_after_a_full_disk_the_runs_under_way_are_awaited(tmp_path, monkeypatch):
    started, full = threading.Barrier(3), threading.Event()

    def solver(problem, max_evaluations, seed):
        started.wait(30)
        assert seed == 0 or full.wait(30)
        problem.objective([seed / 10])

    def save(*arguments):
        full.set()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("hybridopt.study.running.store.Store.save", save)
    with ThreadPoolExecutor(3) as threads, pytest.raises(OSError, match="No space") as caught:
        study(solvers={"s": solver}, seeds=range(3)).run(directory=tmp_path, executor=threads)
    assert [run.x[0] for run in caught.value.results.runs] == [0, 0.1, 0.2]


@pytest.mark.filterwarnings("ignore:The saved runs")
@pytest.mark.parametrize("changed", ["a", "d"])
def test_the_noise_free_function_is_probed_also_away_from_the_best_point(tmp_path, changed):
    prices, rng = {"a": 0.0, "b": 1.0, "c": 2.0, "d": 3.0}, np.random.default_rng(0)
    problem = ho.Problem(
        lambda v: prices[v["kind"]] + 0.01 * rng.normal(),
        variables={"kind": ho.Choice(list(prices))},
        noisy=True,
        noise_free=lambda v: prices[v["kind"]],
    )
    noisy = Study(problem, {"s": ho.Hybrid()}, seeds=[0], max_evaluations=40)
    assert seconds(noisy.run(directory=tmp_path)) == seconds(noisy.run(directory=tmp_path))
    prices[changed] = -9.0
    with pytest.warns(UserWarning, match=r"but now give \[-9"):
        assert noisy.run(directory=tmp_path).runs[0].fun == -9
