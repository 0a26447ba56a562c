import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    """Run an example as a script, and give what it printed."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    plt.switch_backend("agg")
    yield run
    plt.close("all")


@pytest.mark.parametrize("name", ["new_local_search.py", "new_direction_set.py"])
def test_a_new_component_solves_its_problem(run, name):
    _, new = re.findall(r"f = (\S+)", run(name))
    assert float(new) <= 1e-12


def test_only_sahj_follows_the_line(run, tmp_path):
    stalled, followed = map(float, re.findall(r"f = (\S+)", run("stalling.py", tmp_path)))
    assert (stalled, followed) == pytest.approx((14.5, 2), abs=1e-4)
    assert (tmp_path / "stalling.png").stat().st_size > 5000


def test_convergence(run, tmp_path):
    run("convergence.py", tmp_path, "--seeds", 1, "--evaluations", 100)
    assert [len(ax.lines) for ax in plt.gcf().axes] == [3] * 6
    assert (tmp_path / "convergence.png").stat().st_size > 5000


def test_table1(run, tmp_path):
    printed = run("table1.py", tmp_path, "--seeds", 1, "--per-variable", 50)
    assert len(re.findall(r"here .* [01] of 1", printed)) == 12
    assert "26176.4998" in (tmp_path / "table1.md").read_text(encoding="utf-8")
