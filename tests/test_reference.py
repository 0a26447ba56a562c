"""Holds the reference, as source and as built, against the imported package."""

import ast
import html
import inspect
import math
import pkgutil
import re
import runpy
import subprocess
import sys
import types
import typing
from collections import abc
from pathlib import Path

import attrs
import numpy as np
import pytest
from numpy.typing import NDArray

import hybridopt as ho

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "docs" / "reference"
MODULES = [ho, ho.problems, ho.study, ho.testing, ho.toolkit]
PUBLIC = sorted(f"{module.__name__}.{name}" for module in MODULES for name in module.__all__)
PUBLIC.remove("hybridopt.toolkit")  # It has a page, and its names have entries.
SCOPE = {name: getattr(module, name) for module in MODULES for name in module.__all__}
SCOPE |= {"inf": math.inf}


def test_the_reference_lists_every_public_name_once():
    complete = runpy.run_path(str(REFERENCE / "pages.py"))["on_page_markdown"]
    pages = [complete(page.read_text(encoding="utf-8")) for page in REFERENCE.glob("*.md")]
    assert sorted(re.findall(r"^::: (\S+)", "\n".join(pages), re.MULTILINE)) == PUBLIC


@pytest.fixture(scope="module")
def entries(tmp_path_factory):
    """The HTML under each heading of the built reference, by the object's path."""
    pytest.importorskip("mkdocstrings", reason="needs the extra `docs`")
    site = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", site]
    subprocess.run(command, cwd=ROOT, check=True)
    pages = "".join(page.read_text(encoding="utf-8") for page in site.glob("reference/*/*.html"))
    return dict(re.findall(r'<h\d id="(hybridopt\.[\w.]+)"(.*?)(?=<h\d |</article>)', pages, re.S))


def text(markup):
    return html.unescape(re.sub("<[^>]+>", "", markup))


def shown_defaults(entry):
    """Return the code of each default in the entry's signature, which is None if required."""
    call = text(re.search(r"doc-signature.*?<code>(.*?)</code>", entry, re.S)[1])
    arguments = ast.parse(f"def {call.strip()}: ...").body[0].args
    by_position = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(by_position) - len(arguments.defaults)) + arguments.defaults
    pairs = zip(by_position + arguments.kwonlyargs, defaults + arguments.kw_defaults, strict=True)
    return {argument.arg: default and ast.unparse(default) for argument, default in pairs}


def is_called(live):
    return inspect.isclass(live) or inspect.isfunction(live) or inspect.ismethod(live)


def true_defaults(live):
    fields = {f.alias: f for f in attrs.fields(live)} if attrs.has(live) else {}
    defaults = {
        name: fields[name].default.factory() if each.default is attrs.NOTHING else each.default
        for name, each in inspect.signature(live).parameters.items()
        if name != "self"
        and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and not (name in fields and fields[name].name.startswith("_"))
    }
    return defaults | {name: "auto" for name, f in fields.items() if f.metadata.get("automatic")}


def value(code):
    return eval(code, dict(SCOPE)) if code else inspect.Parameter.empty


def test_every_default_shown_is_the_true_one(entries):
    checked = set()
    for path, entry in entries.items():
        live = pkgutil.resolve_name(path)
        if "doc-signature" in entry and is_called(live):
            truth = true_defaults(live)
            assert {name: value(code) for name, code in shown_defaults(entry).items()} == truth, (
                path
            )
            listing = re.search(r"Parameters:.*?</ul>", entry, re.S)
            for item in re.findall(r"<li.*?<div", listing[0], re.S) if listing else ():
                name, *codes = map(text, re.findall("<code>(.*?)</code>", item, re.S))
                if name in truth:
                    assert value(codes[-1] if "default:" in item else None) == truth[name], path
            checked.add(path)
    assert {"hybridopt.Hybrid", "hybridopt.Problem", "hybridopt.study.Study.run"} <= checked


def test_every_public_method_has_an_entry(entries):
    wanted = {
        f"{path}.{name}"
        for path in PUBLIC
        if inspect.isclass(live := pkgutil.resolve_name(path))
        for name, method in inspect.getmembers(live, inspect.isfunction)
        if not name.startswith("_") and method.__module__.startswith("hybridopt")
    }
    assert "hybridopt.SimplexAdaptiveHookeJeeves.pattern_move" in wanted
    assert not {*PUBLIC, *wanted} - entries.keys()


def shown_types(entries):
    """Yield the class, name and type's code of each attribute that the reference shows."""
    for path, entry in entries.items():
        owner, _, name = path.rpartition(".")
        listing = re.search(r"Attributes:.*?</ul>", entry, re.S)
        for item in re.findall(r"<li.*?<div", listing[0], re.S) if listing else ():
            attribute, *code = map(text, re.findall("<code>(.*?)</code>", item, re.S))
            assert code, f"{path}.{attribute} has no type"
            yield pkgutil.resolve_name(path), attribute, code[0]
        line = re.search(r"doc-signature.*?<code>(.*?)</code>", entry, re.S)
        if owner in entries and line and text(line[1]).startswith(f"{name}: "):
            code = ast.unparse(ast.parse(text(line[1])).body[0].annotation)
            yield pkgutil.resolve_name(owner), name, code


def conforms(thing, kind):
    origin, parts = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return any(conforms(thing, part) for part in parts)
    if origin is np.ndarray and isinstance(thing, np.ndarray) and parts:
        (dtype,) = typing.get_args(parts[1])
        return dtype is typing.Any or np.issubdtype(thing.dtype, dtype)
    if origin is bool:
        return isinstance(thing, bool | np.bool_)
    return not inspect.isclass(origin) or origin is typing.Any or isinstance(thing, origin)


def live_objects():
    """Return objects of most public classes, as a run and a study make them."""
    seen = []

    class Spy(ho.Schedule):
        def run(self, context, global_search, local_search):
            stage = context.start_global(global_search)
            yield from stage.advance(generations=2)
            seen.extend([context, stage, context.best, context.evaluated()])

    problem = ho.Problem(np.sum, [(0, 9)] * 2, integrality=[True, False], name="sum")
    hybrid = ho.Hybrid(global_search=ho.CMAES(), schedule=Spy())
    result = hybrid.minimize(problem, max_evaluations=50, seed=0, trace=True)
    results = ho.study.Study([problem], {"a": ho.Hybrid()}, seeds=[0], max_evaluations=5).run()
    seen += [problem, problem.region, problem.region.lattice, ho.StochasticRanking()]
    seen += [result, result.history, *result.traces.values(), ho.Hybrid().start(problem)]
    return [*seen, results, *results.runs, results.summary(), ho.Integer(0, 1)]


def test_every_attribute_has_the_type_that_is_shown(entries):
    objects, checked = live_objects(), set()
    names = {"np": np, "NDArray": NDArray, "Generator": np.random.Generator, "Any": typing.Any}
    names |= {name: getattr(np, name) for name in ("float64", "int64", "str_")}
    names |= {"Mapping": abc.Mapping, **SCOPE}
    for owner, name, code in shown_types(entries):
        for thing in (each for each in objects if type(each) is owner):
            scope = {**vars(sys.modules[owner.__module__]), **names, **vars(ho.geometry)}
            assert conforms(getattr(thing, name), eval(code, scope)), (owner, name, code)
            checked.add(f"{owner.__name__}.{name}")
    assert {"Context.rng", "Polytope.lattice", "Result.hybrid", "Lattice.moves"} <= checked
    assert not conforms(np.random.default_rng(), ho.Polytope)


def test_an_automatic_default_is_shown_as_auto(entries):
    assert shown_defaults(entries["hybridopt.Hybrid"])["schedule"] == "'auto'"
    assert shown_defaults(entries["hybridopt.Hybrid"])["global_search"] == "Portfolio()"


def test_a_stand_in_type_is_shown_and_linked_as_the_public_one(entries):
    for method, kind in ("start_global", "GlobalSearch"), ("using", "Repair"):
        assert f'href="#hybridopt.{kind}"' in entries[f"hybridopt.Context.{method}"]
    private = {name for each in entries.values() for name in re.findall(r"\b_[A-Z]\w+", text(each))}
    assert not {name for name in private if name[1:] in SCOPE}
