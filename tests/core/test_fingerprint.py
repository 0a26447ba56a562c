import dataclasses
import functools
import os
import runpy
import subprocess
import sys
import textwrap

import attrs
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import hybridopt as ho
from hybridopt.core.fingerprint import fingerprint

PRELUDE = "import attrs, dataclasses, functools, logging, threading, types\nimport numpy as np\n"


@pytest.fixture(params=["from a file", "without source"])
def define(request, tmp_path):
    """Give the `f` that some source defines."""

    def run(source):
        source = PRELUDE + textwrap.dedent(source)
        namespace = {"__name__": "__main__"}
        path = tmp_path / f"script{len(list(tmp_path.iterdir()))}.py"
        if request.param == "from a file":
            path.write_text(source)
        exec(compile(source, str(path), "exec"), namespace)
        return namespace["f"]

    return run


# In each, `@` is replaced by 1 and by 2.
CHANGES = [
    "f = lambda x: x + @",
    "f = lambda x: [v * @ for v in x]",
    "f = lambda x: x in {@, 'a', 'b'}",
    "f = [lambda x: x + 1, lambda x: x - 1][@ - 1]",
    "f = lambda x, a=@: x + a",
    "def f(x, *, a=@): return x + a",
    "f = (lambda a: lambda x: x + a)(@)",
    "A = np.array([0.5, @])\nf = lambda x: A @ x".replace("A @ x", "A.dot(x)"),
    "W = [1, @]\ndef f(x):\n    out = []\n    out.append(W[1])\n    return out",
    "def g(x): return g(x - 1) if x else @\nf = lambda x: g(x)",
    "g = functools.cache(lambda x: x + @)\nf = lambda x: g(x)",
    "g = np.vectorize(lambda x: x + @)\nf = lambda x: g(x)",
    "f = functools.partial(lambda x, a: x + a, a=@)",
    "s = {'calls': 0, 'a': @}\ndef f(x):\n    s['calls'] += 1\n    return s['a']",
    "p = {'a': 0, 'b': @}\ndef f(x, key='a'):\n    p[key] = x\n    return p",
    "s = types.SimpleNamespace(a=@)\nf = lambda x: s.a",
    "m = types.ModuleType('mine')\nm.a = @\nf = lambda x: m.a",
    "class F:\n    def __call__(self, x): return @\nf = F()",
    "class F:\n    a = @\nf = F()",
    "class F:\n    a = property(lambda self: @)\nf = F()",
    "class F:\n    a = staticmethod(lambda: @)\nf = F()",
    "class F:\n    __slots__ = ('a',)\nf = F()\nf.a = @",
    "class F:\n    def set(s, a): s.a = a\n    def __call__(s): return s.a\nf = F()\nf.set(@)",
    "class F:\n    def cost(self): return self.a\nm = F()\nm.a = @\nf = m.cost",
    "class B:\n    def g(s): return @\nclass F(B):\n    def g(s): return super().g()\nf = F()",
    "F = attrs.make_class('F', {'a': attrs.field(default=@)}, frozen=True, slots=True)\nf = F()",
    "f = dataclasses.make_dataclass('F', [('a', int, @)])()",
    "import scipy.interpolate as si\nf = si.CubicSpline([0, 1, 2], [0, @, 0])",
    "import pathlib\nP = pathlib.Path('data@.csv')\nf = lambda x: P",
]


@pytest.mark.parametrize("source", CHANGES)
def test_sees_a_change_and_only_a_change(define, source):
    first, again, second = (fingerprint(define(source.replace("@", v))) for v in "112")
    assert first == again != second


BOOKKEEPING = [
    "calls = []\ndef f(x):\n    calls.append(x)",
    "calls = [0]\ndef f(x):\n    calls[0] += 1",
    "calls = 0\ndef f(x):\n    global calls\n    calls += 1",
    "s = {'calls': 0}\ndef f(x):\n    s['calls'] += 1",
    "def f(x, cache={}):\n    cache[x] = 1",
    "def f(x):\n    f.calls += 1\nf.calls = 0",
    "def make(n):\n    def f(x):\n        nonlocal n\n        n += 1\n    return f\nf = make(0)",
    "s = types.SimpleNamespace(n=0)\ndef f(x):\n    s.n += 1",
    "g = functools.cache(lambda x: x)\nf = lambda x: g(x)",
    "rng, lock, log = np.random.default_rng(), threading.Lock(), logging.getLogger()\n"
    "f = lambda x: (rng.random(), lock, log.debug(x))",
    "f = functools.partial(lambda x, seen: seen.append(x), seen=[])",
    "f = functools.partial(lambda seen, x: seen.append(x), [])",
    "p = np.ones(3)\ndef f(x):\n    p[:2] = x + 1",
    "p = {}\ndef f(x):\n    p.update(a=x)",
    """
    class F:
        def __init__(self): self.calls, self.cache = 0, {}
        def note(self, x):
            self.calls += 1
            self.cache[x] = self.last = x
        size = functools.cached_property(lambda self: 3)
        def __call__(self, x): return self.note(x), self.size
    f = F()
    """,
]


@pytest.mark.parametrize("source", BOOKKEEPING)
def test_calling_a_function_does_not_change_it(define, source):
    function = define(source)
    before = fingerprint(function)
    function(1.0)
    assert fingerprint(function) == before


def test_layout_and_comments_do_not_count(define):
    plain = define("def f(x):\n    return x + 1")
    spaced = define("\n\n# why\ndef f(x):\n\n    return (x  +\n  1)  # how")
    assert fingerprint(plain) == fingerprint(spaced)


def test_a_file_edited_after_import_does_not_pass_for_the_loaded_code(tmp_path):
    path = tmp_path / "model.py"
    path.write_text("def f(x):\n    return x + 1\n")
    old = runpy.run_path(str(path))["f"]
    path.write_text("def f(x):\n    return x + 22\n")
    assert fingerprint(old) != fingerprint(runpy.run_path(str(path))["f"])


def test_structural_mode_ignores_code_but_not_data(define):
    def problem(constant, b):
        objective = define(f"def f(x): return x[0] + {constant}")
        return ho.Problem(objective, [(0, 1)] * 2, ho.LinearEquality([1, 1], b))

    first, edited, moved = (
        fingerprint(problem(*a), code=False) for a in [(1, 1), (2, 1), (1, 0.5)]
    )
    assert first == edited != moved


@pytest.mark.parametrize(
    "wrap", [np.array, pd.Series, pd.DataFrame, lambda v: scipy.sparse.csr_array([v]), set, tuple]
)
def test_data_counts_by_content(wrap):
    assert fingerprint(wrap([1, 2])) == fingerprint(wrap([1.0, 2.0])) != fingerprint(wrap([1, 3]))


def test_a_new_built_in_field_with_a_default_keeps_the_digest():
    def release(**fields):
        kind = attrs.make_class("Search", {k: attrs.field(default=v) for k, v in fields.items()})
        kind.__module__ = "hybridopt.local_search"
        return kind

    old, new = release(step=1), release(step=1, batch=False)
    assert fingerprint(old(step=2)) == fingerprint(new(step=2)) != fingerprint(new(2, True))


def test_is_the_same_in_another_process():
    source = (
        "import hybridopt as ho; from hybridopt.core.fingerprint import fingerprint;"
        "digest = fingerprint((ho.problems.paper_problems(), ho.presets.ga_hj(), {'a', 'b', 'c'}))"
    )
    here = {}
    exec(source, here)
    there = subprocess.check_output(
        [sys.executable, "-c", source + "; print(digest)"],
        env={**os.environ, "PYTHONHASHSEED": "7"},
        text=True,
    )
    assert there.strip() == here["digest"]


SCALE = 2.5


def quadratic(x, shift=(1, 2)):
    return SCALE * sum((a - b) ** 2 for a, b in zip(x, shift, strict=True))


@dataclasses.dataclass
class Model:
    weight: float = 3.0

    def __call__(self, x):
        return self.weight * np.sum(x)


def test_the_recipe_is_fixed_for_every_release_and_python():
    problem = ho.Problem(quadratic, [(0, 1), (0, None)], ho.LinearEquality([1, 1], 1))
    values = [problem, ho.HookeJeeves(step_size=0.37), functools.partial(Model(), 1)]
    assert [fingerprint(value)[:12] for value in values] == [
        "98f2117e6d40",
        "19ac556dbda5",
        "9c9787fad13b",
    ]
