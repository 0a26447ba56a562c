"""The source text of the user's functions and classes: a second signal, beside their values."""

import ast
import collections
import functools
import inspect
import itertools
import linecache
import sys
import sysconfig
import types
import warnings
import weakref
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hybridopt.persistence.recognition.settings import bound_to, digest, fields_of
from hybridopt.statement import Problem
from hybridopt.support.notices import PACKAGE

# Limits on the search for functions among data, which may be huge.
_MOST_ITEMS = 100
_MOST_OBJECTS = 20_000
_UNREAD = ""  # the digest of a function whose source cannot be had


class _Text(NamedTuple):
    digest: str
    names: frozenset[str]  # the globals and attributes that it mentions


# A function counts as it was first read, since editing its file does not change it.
_texts: weakref.WeakKeyDictionary[types.FunctionType, _Text] = weakref.WeakKeyDictionary()


def functions_of(problem: Problem) -> list[Any]:
    """Return the functions of a problem."""
    return [problem.simulation, problem.objective, *(each.function for each in problem.nonlinear)]


def source_of(root: object) -> dict[str, str]:
    """Return a digest, by name, of each function and method of the user's that `root` leads to.

    Comments, docstrings, annotations, layout and the version of Python do not count.
    """
    found: dict[str, set[str]] = collections.defaultdict(set)
    seen: dict[int, object] = {}
    queue = collections.deque([root])
    while queue and len(seen) < _MOST_OBJECTS:
        if id(value := queue.popleft()) in seen:
            continue
        seen[id(value)] = value
        if inspect.isfunction(value) and _is_users(value.__code__.co_filename):
            text = _texts[value] = _texts.get(value) or _read(value)
            found[value.__code__.co_qualname.rpartition("<locals>.")[2]].add(text.digest)
            queue.extend(_named(value.__globals__, text.names))
        queue.extend(_within(value))
    return {k: _UNREAD if _UNREAD in v else digest(sorted(v)) for k, v in sorted(found.items())}


def changed_source(then: Mapping[str, str], now: Mapping[str, str]) -> str | None:
    """Say whose source differs. What an unread function calls may be missing, and is no change."""
    unknown = _UNREAD if _UNREAD in (*then.values(), *now.values()) else None
    pairs = {name: (then.get(name, unknown), now.get(name, unknown)) for name in {**now, **then}}
    names = [name for name, pair in pairs.items() if pair[0] != pair[1] and _UNREAD not in pair]
    return f"the source of {' and '.join(names[:3])} has changed" if names else None


def _is_users(path: str) -> bool:
    libraries = (PACKAGE, sysconfig.get_path("stdlib"), "<frozen")
    return not (path.startswith(libraries) or "site-packages" in path or "dist-packages" in path)


@functools.lru_cache(maxsize=256)
def _is_users_module(name: str) -> bool:
    path = getattr(sys.modules.get(name), "__file__", None)
    if name == "__main__":
        return True
    return _is_users(path) if path else name.partition(".")[0] not in sys.stdlib_module_names


def _named(namespace: Mapping[str, Any], names: frozenset[str], depth: int = 3) -> Iterator[Any]:
    """Yield the values that these names stand for, in the user's modules too."""
    for name in sorted(names):
        value = namespace.get(name.removeprefix(".") if depth < 3 else name)
        if not inspect.ismodule(value):
            yield value
        elif depth and _is_users_module(value.__name__):
            yield from _named(vars(value), frozenset(n for n in names if n[0] == "."), depth - 1)


def _within(value: Any) -> Iterator[Any]:
    """Yield what a value holds that may be, or lead to, a function."""
    kind = type(value)
    if isinstance(value, dict | list | tuple):
        yield from itertools.islice(
            value.values() if isinstance(value, dict) else value, _MOST_ITEMS
        )
    if inspect.isclass(value):
        for base in value.__mro__:
            if _is_users_module(base.__module__):
                yield from (each for name, each in vars(base).items() if _is_written(name, each))
    elif inspect.isroutine(value) or isinstance(value, functools.partial | property):
        yield from bound_to(value).values()
        yield from (
            getattr(value, name, None) for name in ("__func__", "__wrapped__", "fget", "func")
        )
    elif _is_users_module(kind.__module__) or kind.__module__.startswith("hybridopt."):
        yield from (kind, *fields_of(value).values())
    elif callable(value) or isinstance(value, types.SimpleNamespace):  # a wrapper, such as numba's
        yield from (each for each in fields_of(value).values() if callable(each))


def _is_written(name: str, member: object) -> bool:
    """Whether a class member was not put there by Python, attrs or dataclasses."""
    code = getattr(member, "__code__", None) if inspect.isfunction(member) else None
    return (
        name[:2] != "__"
        or name == "__call__"
        or (code is not None and code.co_qualname.rpartition("<locals>.")[2].endswith(f".{name}"))
    )


def _read(function: types.FunctionType) -> _Text:
    """Digest a function's source, with the numbers that its file gives to the names in it."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    tree, compiled = _parse("".join(linecache.getlines(code.co_filename)))
    nodes = [node for node in ast.walk(tree) if _defines(node, code)]
    if not nodes:
        return _Text("edited since it was loaded" if tree.body else _UNREAD, frozenset())
    parts = [part for node in nodes for part in ast.walk(node)]
    local = {part.arg for part in parts if isinstance(part, ast.arg)} | {
        part.id for part in parts if isinstance(part, ast.Name) and type(part.ctx) is ast.Store
    }
    names = (
        {part.id for part in parts if isinstance(part, ast.Name)} - local - set(code.co_freevars)
    )
    names |= {f".{part.attr}" for part in parts if isinstance(part, ast.Attribute)}
    owner = code.co_qualname.split(".")[-2:-1]
    scopes: list[tuple[str, Any]] = [
        ("", tree),
        *((".", n) for n in ast.walk(tree) if isinstance(n, ast.ClassDef) and [n.name] == owner),
    ]
    numbers = [s for mark, scope in scopes for s in scope.body if mark + _number_named(s) in names]
    # If the file was edited after the function was loaded, its runs belong to neither text.
    return _Text(digest([_shape([*nodes, *numbers]), code in compiled]), frozenset(names))


@functools.lru_cache(maxsize=16)
def _parse(source: str) -> tuple[ast.Module, list[types.CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree, codes = ast.parse(source), [compile(source, "", "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return ast.parse(""), []
    for code in codes:
        codes.extend(each for each in code.co_consts if inspect.iscode(each))
    return tree, codes


def _defines(node: ast.AST, code: types.CodeType) -> bool:
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return False
    first = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
    return (getattr(node, "name", "<lambda>"), first) == (code.co_name, code.co_firstlineno)


def _number_named(statement: ast.stmt) -> str:
    """Return the name to which a statement gives a plain number, such as `LIMIT = 2 * 10**4`."""
    if not isinstance(statement, ast.Assign | ast.AnnAssign) or statement.value is None:
        return ""
    parts = [part for part in ast.walk(statement.value) if isinstance(part, ast.expr)]
    plain = all(
        isinstance(part, ast.BinOp | ast.UnaryOp)
        or (isinstance(part, ast.Constant) and isinstance(part.value, int | float))
        for part in parts
    )
    target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
    return ast.unparse(target) if plain else ""


def _shape(node: Any) -> Any:
    """Return a syntax tree as data, less what is empty, since versions of Python differ there."""
    if isinstance(node, list):
        return [_shape(each) for each in node if not _is_docstring(each)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = {k: v for k, v in ast.iter_fields(node) if k not in ("annotation", "returns")}
    return type(node).__name__, {k: _shape(v) for k, v in fields.items() if v not in (None, [])}


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
