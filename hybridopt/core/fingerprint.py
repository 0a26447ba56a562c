"""Digests that tell whether a problem or a configuration has changed between processes.

Saved studies and checkpoints hold these digests, so a change to the recipe makes every one of
them look stale.
"""

import collections
import contextlib
import enum
import functools
import hashlib
import inspect
import re
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse

from hybridopt.core import _code

__all__ = ["fingerprint"]

# Code from these packages is known by its name, so that upgrading them changes no digest.
_LIBRARIES = sys.stdlib_module_names | {
    *("attr", "attrs", "hybridopt", "numpy", "pandas", "scipy", "typing_extensions")
}
# Objects from these modules say all that there is to say in their repr.
_LITERALS = frozenset({"datetime", "decimal", "fractions", "operator", "pathlib", "re"})
_DEEPEST = 60
_IMMUTABLE_TYPE = 1 << 8  # the flag of classes that are written in C

# A table that a function partly overwrites may hold settings too, so it counts as first seen.
_first_seen: dict[int, tuple[object, str]] = {}
_MOST_REMEMBERED = 1024


def fingerprint(value: object, *, code: bool = True) -> str:
    """Return a digest of a problem or a configuration that is the same in every process.

    It covers attrs fields, arrays, containers and the state of plain objects; functions by
    their code, defaults, closures and the globals that they read; and users' classes by their
    methods. It leaves out memory addresses, layout, comments, whatever a function itself writes
    to (a call counter, a log, a cache), and fields of built-in classes that have their default,
    so that a later release may add one. A table that a function partly overwrites counts as it
    was when first seen. It cannot see what a function reads from a file, or inside compiled code.

    Args:
        value: Anything.
        code: If false, functions and classes count by name alone, so that editing their bodies
            keeps the digest.
    """
    return _Walker(code).digest(value, _Use())[:32]


class _Use(NamedTuple):
    """The names that the code leading to a value mentions, and those that it writes to."""

    mentioned: frozenset[str] = frozenset()
    written: frozenset[str] = frozenset()

    def and_by(self, code: types.CodeType) -> "_Use":
        return _Use(
            self.mentioned | _code.names_used(code), self.written | _code.names_written(code)
        )


class _Walker:
    def __init__(self, code: bool) -> None:
        self._code = code
        self._open: set[int] = set()
        self._done: dict[tuple[int, _Use], tuple[object, str]] = {}

    def digest(self, value: object, use: _Use) -> str:
        if id(value) in self._open or len(self._open) > _DEEPEST:
            return "cycle"
        if (id(value), use) not in self._done:
            self._open.add(id(value))
            text = repr(self._describe(value, use))
            self._open.remove(id(value))
            # Holding the value stops its id from being given to another.
            self._done[id(value), use] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._done[id(value), use][1]

    def _each(self, values: Iterable[object], use: _Use) -> list[str]:
        return [self.digest(value, use) for value in values]

    def _named(self, values: Mapping[str, object], use: _Use) -> list[tuple[str, str]]:
        names = sorted(values.keys() - use.written)
        return [(name, self._value_of(name, values[name], use)) for name in names]

    def _value_of(self, name: str, value: object, use: _Use) -> str:
        if f"~{name}" not in use.written:
            return self.digest(value, use)
        if id(value) not in _first_seen:
            if len(_first_seen) >= _MOST_REMEMBERED:
                del _first_seen[next(iter(_first_seen))]
            _first_seen[id(value)] = value, self.digest(value, use)
        return _first_seen[id(value)][1]

    def _describe(self, value: Any, use: _Use) -> object:
        if isinstance(value, enum.Enum):
            return type(value).__name__, value.name, self.digest(value.value, use)
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            return int(value)
        if value is None or isinstance(value, int | float | complex | str | bytes | range | slice):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value, use)
        if scipy.sparse.issparse(value):
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return value.shape, self._each((*entries.coords, entries.data), use)
        if _package(type(value)) == "pandas" and hasattr(value, "to_numpy"):
            return self._each(map(np.asarray, (value, *getattr(value, "axes", ()))), use)
        if isinstance(value, list | tuple | collections.deque):
            return self._each(value, use)
        if isinstance(value, set | frozenset):
            return "set", sorted(self._each(value, use))
        if isinstance(value, dict | types.MappingProxyType):
            kept = [item for item in value.items() if f"[{item[0]}]" not in use.written]
            return "dict", sorted(self._each(kept, use))
        if isinstance(value, types.FunctionType):
            return self._function(value, use)
        if isinstance(value, types.MethodType):
            use = use._replace(mentioned=use.mentioned | {getattr(value, "__name__", "")})
            return self._each((value.__self__, value.__func__), use)
        if isinstance(value, functools.partial):
            return self._partial(value, use)
        if isinstance(value, types.ModuleType):
            members = vars(value) if self._code and _is_users(value.__name__) else {}
            used = {name: members[name] for name in use.mentioned & members.keys()}
            return value.__name__, self._named(used, use)
        if isinstance(value, type):
            return self._class(value, use)
        if isinstance(value, types.BuiltinFunctionType | np.ufunc):
            owner = getattr(value, "__self__", None)
            return value.__name__, self.digest(None if inspect.ismodule(owner) else owner, use)
        return self._instance(value, use)

    def _array(self, array: np.ndarray[Any, Any], use: _Use) -> object:
        if array.dtype.kind not in "biuf":
            return array.shape, self.digest(array.tolist(), use)
        numbers = np.asarray(array, dtype="<f8") + 0.0  # adding zero turns -0.0 into 0.0
        return array.shape, hashlib.sha256(numbers.tobytes()).hexdigest()

    def _partial(self, partial: "functools.partial[Any]", use: _Use) -> object:
        names = [f"#{position}" for position in range(len(partial.args))]
        if isinstance(partial.func, types.FunctionType):
            body = partial.func.__code__
            use = use.and_by(body)
            names[: body.co_argcount] = body.co_varnames[: body.co_argcount]
        arguments = dict(zip(names, partial.args, strict=False)) | partial.keywords
        return self.digest(partial.func, use), self._named(arguments, use)

    def _function(self, function: types.FunctionType, use: _Use) -> object:
        body = function.__code__
        module = str(function.__globals__.get("__name__"))
        library = module.partition(".")[0] in _LIBRARIES
        if not self._code or (library and "<" not in body.co_qualname):
            return function.__qualname__
        use = use.and_by(body)
        positional = body.co_varnames[: body.co_argcount]
        inputs = dict(zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False))
        inputs.update(function.__kwdefaults__ or {})
        for name, cell in zip(body.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # a cell that has no value yet
                inputs[name] = cell.cell_contents
        if _is_users(module):
            read = _code.globals_read(body) & function.__globals__.keys()
            inputs.update({name: function.__globals__[name] for name in read})
        inputs.pop("__class__", None)
        inputs.update({f".{k}": v for k, v in vars(function).items() if _is_setting(k, use)})
        return _code.text_of(body), self._named(inputs, use)

    def _class(self, kind: type, use: _Use) -> object:
        if not self._code:
            return kind.__name__
        members = {name: m for name, m in _members(kind).items() if not _is_generated(name, m)}
        return kind.__name__, self._named(members, use)

    def _instance(self, value: Any, use: _Use) -> object:
        kind: Any = type(value)
        if _package(kind) in _LITERALS:
            return repr(value)
        if _package(kind) in _LIBRARIES and hasattr(value, "__wrapped__"):  # lru_cache and its kin
            return self.digest(value.__wrapped__, use)
        standard = _package(kind) in sys.stdlib_module_names
        bag = kind.__name__ in ("SimpleNamespace", "Namespace")
        if (standard and not bag) or kind.__module__.startswith("numpy.random"):
            return kind.__name__  # a file, a lock, a logger, an iterator, a random generator
        use = _use_in_a_run(kind, use)
        state = dict(self._state(value))
        if not state and not attrs.has(kind) and not inspect.isfunction(kind.__repr__):
            # The state of a compiled object shows, if at all, in its repr.
            shown = "" if kind.__repr__ is object.__repr__ else repr(value)
            state["repr"] = re.sub(r"0x[0-9a-fA-F]+", "", shown)
        return self.digest(kind, use), self._named(state, use)

    def _state(self, value: Any) -> Iterator[tuple[str, object]]:
        kind = type(value)
        fields = attrs.fields_dict(kind) if attrs.has(kind) else {}
        for name, field in fields.items():
            if field.init and not self._has_built_in_default(value, field):
                yield name, getattr(value, name)
        names = set(getattr(value, "__dict__", ()))
        for base in kind.__mro__:
            if not attrs.has(base) or "__attrs_attrs__" not in vars(base):
                slots = vars(base).items()
                names.update(name for name, slot in slots if inspect.ismemberdescriptor(slot))
        for name in names - fields.keys():
            cached = isinstance(getattr(kind, name, None), functools.cached_property)
            if not cached and not name.startswith("__") and hasattr(value, name):
                yield name, getattr(value, name)

    def _has_built_in_default(self, value: Any, field: "attrs.Attribute[Any]") -> bool:
        owner = next(
            base
            for base in type(value).__mro__
            for own in vars(base).get("__attrs_attrs__", ())
            if own.name == field.name and not own.inherited
        )
        if _package(owner) != "hybridopt":
            return False
        default: Any = field.default
        if default is attrs.NOTHING:  # a class with an __init__ of its own has its defaults there
            keywords = getattr(vars(owner).get("__init__"), "__kwdefaults__", None) or {}
            if field.name not in keywords:
                return False
            default = keywords[field.name]
        if hasattr(default, "takes_self"):
            default = default.factory(value) if default.takes_self else default.factory()
        return self.digest(default, _Use()) == self.digest(getattr(value, field.name), _Use())


def _package(kind: type) -> str:
    package = str(kind.__module__).partition(".")[0]
    if package in sys.stdlib_module_names and not kind.__flags__ & _IMMUTABLE_TYPE:
        # A class made by `exec` or by a factory claims whichever module made it.
        found = getattr(sys.modules.get(kind.__module__), kind.__name__, None)
        return package if found is kind else "__main__"
    return package


def _is_users(module: str) -> bool:
    """Whether a module is the user's own work, rather than an installed package."""
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = "site-packages" in path or "dist-packages" in path
    return module == "__main__" or not (installed or module.partition(".")[0] in _LIBRARIES)


def _is_setting(name: str, use: _Use) -> bool:
    return name in use.mentioned and name not in use.written


def _members(kind: type) -> dict[str, object]:
    """Return the methods and class variables that do not come from a library's classes."""
    members: dict[str, object] = {}
    for base in reversed(kind.__mro__):
        if _package(base) in _LIBRARIES:
            continue
        for name, member in vars(base).items():
            if name in members:  # overridden, but still in reach of super()
                members[f"{name} before {base.__name__}"] = members[name]
            for wrapped in ("__func__", "fget", "func"):
                if inspect.isdatadescriptor(member) or inspect.ismethoddescriptor(member):
                    member = getattr(member, wrapped, member)
            members[name] = member
    return members


def _is_generated(name: str, member: object) -> bool:
    """Whether a class member was put there by Python, attrs, dataclasses or typing."""
    if isinstance(member, types.FunctionType):
        package = str(member.__globals__.get("__name__")).partition(".")[0]
        made = package in _LIBRARIES or member.__code__.co_filename.startswith("<")
        return name.startswith("__") and made and not name.startswith("__call__")
    hidden = name.startswith(("__", "_abc_", "_is_protocol", "_is_runtime_protocol"))
    return hidden or inspect.isdatadescriptor(member)


def _use_in_a_run(kind: type, use: _Use) -> _Use:
    """Add the methods that a run may call, but not those that only set an object up."""
    methods = {
        name: member.__code__
        for name, member in _members(kind).items()
        if isinstance(member, types.FunctionType) and not name.startswith("__init__")
    }
    entries = {"__call__", "minimize"}
    entries.update(*(getattr(base, "__abstractmethods__", ()) for base in kind.__mro__))
    entries.update(name for name, code in methods.items() if code.co_flags & inspect.CO_GENERATOR)
    while called := [name for name in methods if name.split()[0] in entries | use.mentioned]:
        for name in called:
            use = use.and_by(methods.pop(name))
    return use
