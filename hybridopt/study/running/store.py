"""A study's folder: `study.json` says what each name now means, and `runs/` holds the runs.

A problem or a solver that has changed gets a new `key`. Each pair of keys has a folder with a
file for each seed, so superseded runs stay, and are found again if the change is undone. Folders
are known by what their files say, not by their names. `code/` has a file for each pair, with
digests of the user's code that last made or checked its runs. A second file, `accepted-*.json`,
has those of the code that the user last ran unchecked after an edit.

Format 2 lacks `code/`, "plan" and "unused" in runs, and "paths" in solvers. Format 1 also lacks
"earlier" in the index, "facts" in problems and solvers, and "courses", "checks" and "traces".
"""

import contextlib
import itertools
import json
import math
import os
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np

from hybridopt.persistence.recognition.settings import digest
from hybridopt.study.running.record import ProblemInfo, RunRecord, SolverInfo
from hybridopt.support.locking import open_locked
from hybridopt.support.notices import warn, writing

_FORMAT = "hybridopt study"
_VERSION = 3
_RELEASES = {1: "0.1.0", 2: "0.2.0"}  # that wrote the earlier formats
_KINDS: dict[str, Any] = {"problem": ProblemInfo, "solver": SolverInfo}
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
_KEPT = "The runs that were saved before are kept, and running the study again makes only the rest."
_RETRY_SECONDS = 0.01

Version: TypeAlias = tuple[str, str]
"""The name and the key of a problem or a solver."""
Pair: TypeAlias = tuple[Version, Version]
"""A problem and a solver."""


class _NewerFormatError(ValueError):
    pass


class Store:
    """Reads and writes one study's folder, which other processes may be writing too.

    Attributes:
        current: For "problem" and for "solver", what each name meant when it was last run.
        pairs: For "problem" or "solver" and a version, the pairs with it that have runs.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory).expanduser()
        self._index = self.directory / "study.json"
        if self.directory.exists() and not self.directory.is_dir():
            raise NotADirectoryError(f"A study is saved in a folder, but {directory} is a file.")
        self._read_index()
        self._folders: dict[Pair, Path] = {}
        self._code: dict[str, dict[str, str]] = {}
        self._runs: dict[Path, list[RunRecord]] = {}
        self.pairs: dict[tuple[str, Version], list[Pair]] = defaultdict(list)
        self._found: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        for folder in sorted(self.directory.glob("runs/*/")):
            self._take_note_of(folder)

    def versions(self, kind: str, name: str) -> list[Any]:
        """Return the meanings of a problem's or a solver's name that have runs, latest first."""
        found = self._found[kind, name]
        known = {info.key: info for info in self._indexed(kind, name) if info.key in found}
        return [*known.values(), *(info for key, info in found.items() if key not in known)]

    def runs(self, problem: Version, solver: Version) -> list[RunRecord]:
        """Return the saved runs of a solver on a problem, by seed."""
        if (folder := self._folders.get((problem, solver))) is None:
            return []
        if folder not in self._runs:
            runs = (run for *_, run in _contents(folder, report=True))
            self._runs[folder] = sorted(runs, key=lambda run: run.seed)
        return self._runs[folder]

    def runs_of(self, kind: str, version: Version) -> list[RunRecord]:
        """Return all the saved runs of a problem, or of a solver."""
        return [run for pair in self.pairs[kind, version] for run in self.runs(*pair)]

    def current_runs(self) -> list[RunRecord]:
        """Return the runs of the current solvers on the current problems."""
        problems, solvers = ({(k, v.key) for k, v in self.current[each].items()} for each in _KINDS)
        pairs = [pair for pair in self._folders if pair[0] in problems and pair[1] in solvers]
        return [run for pair in pairs for run in self.runs(*pair)]

    def declare(self, infos: Mapping[str, Mapping[str, Any]]) -> None:
        """Make these problems and solvers the current meanings of their names."""
        with writing(self._index, _KEPT):
            (self.directory / "runs").mkdir(parents=True, exist_ok=True)
            while (lock := open_locked(str(self.directory / ".lock"))) is None:
                time.sleep(_RETRY_SECONDS)
        with lock:
            self._read_index()  # Another process may have added to it.
            for kind, named in infos.items():
                for name, info in named.items():
                    before = self._indexed(kind, name)
                    self._earlier[kind][name] = [each for each in before if each.key != info.key]
                    self.current[kind][name] = info
            current = {f"{kind}s": named for kind, named in self.current.items()}
            _write(self._index, {**current, "earlier": self._earlier})

    def save(self, problem: ProblemInfo, solver: SolverInfo, run: RunRecord) -> None:
        """Write one run, whole or not at all."""
        pair = (run.problem, problem.key), (run.solver, solver.key)
        folder = self._folders.get(pair, self.directory / "runs" / digest(pair))
        _write(folder / f"{run.seed}.json", {"problem": problem, "solver": solver, "run": run})

    def code(self, pair: Pair, *, accepted: bool = False) -> dict[str, str] | None:
        """Return the saved digests of the code for which a pair's runs hold, or were `accepted`."""
        if (name := _code_file(pair, accepted)) not in self._code:
            with contextlib.suppress(FileNotFoundError, *_DAMAGE):
                self._code[name] = dict(_read(self.directory / name)["code"])
        return self._code.get(name)

    def save_code(self, pair: Pair, digests: dict[str, str], *, accepted: bool = False) -> None:
        """Say for which code a pair's runs hold, or are `accepted` where no test is possible."""
        if digests != self.code(pair, accepted=accepted):
            _write(self.directory / (name := _code_file(pair, accepted)), {"code": digests})
            self._code[name] = digests

    def _indexed(self, kind: str, name: str) -> list[Any]:
        return [*filter(None, [self.current[kind].get(name)]), *self._earlier[kind].get(name, ())]

    def _read_index(self) -> None:
        try:
            index = _read(self._index) if self._index.exists() else {"problems": {}, "solvers": {}}
            self.current: dict[str, dict[str, Any]] = {}
            self._earlier: dict[str, dict[str, list[Any]]] = {}
            for kind, info in _KINDS.items():
                earlier = index.get("earlier", {}).get(kind, {})
                self.current[kind] = {k: _build(info, v) for k, v in index[f"{kind}s"].items()}
                self._earlier[kind] = {k: [_build(info, e) for e in v] for k, v in earlier.items()}
        except _NewerFormatError:
            raise
        except _DAMAGE as error:
            raise ValueError(
                f"{self._index} is not the index of a study ({error}). Choose another folder, or "
                "move that file away and run the study again: the saved runs will be reused."
            ) from error

    def _take_note_of(self, folder: Path) -> None:
        # Damage is reported when the runs are read, or here if no file is sound.
        if first := next(itertools.chain(*(_contents(folder, e) for e in (False, True))), None):
            problem, solver, run = first
            pair = (run.problem, problem.key), (run.solver, solver.key)
            if self._folders.setdefault(pair, folder) == folder:
                for kind, version, info in zip(_KINDS, pair, first, strict=False):
                    self.pairs[kind, version].append(pair)
                    self._found[kind, version[0]].setdefault(version[1], info)


def _code_file(pair: Pair, accepted: bool) -> str:
    return f"code/{'accepted-' * accepted}{digest(pair)}.json"


def _contents(folder: Path, report: bool) -> Iterator[tuple[ProblemInfo, SolverInfo, RunRecord]]:
    for path in folder.glob("*.json"):
        if not path.stem.isdigit():  # a copy that some other program made
            continue
        try:
            content = _read(path)
            problem, solver = (_build(info, content[kind]) for kind, info in _KINDS.items())
            if (release := _RELEASES.get(content["version"])) is not None:
                content["run"]["versions"]["hybridopt"] = release  # even if it was not installed
            yield problem, solver, _build(RunRecord, content["run"])
        except _NewerFormatError:
            raise
        except _DAMAGE as error:
            if report:
                warn(f"{path} is damaged ({error}), so its run counts as missing.")


def _build(kind: Any, values: Mapping[str, Any]) -> Any:
    """Build a record from the fields that this release knows."""
    return kind(**{name: values[name] for name in attrs.fields_dict(kind) if name in values})


def _read(path: Path) -> Any:
    content = json.loads(path.read_bytes())  # which knows UTF-16, and a byte-order mark
    if content.get("format") != _FORMAT:
        raise ValueError("it has another format")
    if content["version"] > _VERSION:
        raise _NewerFormatError(f"{path} was written by a newer hybridopt; upgrade to read it.")
    return content


def _write(path: Path, content: Mapping[str, object]) -> None:
    text = json.dumps(_plain({"format": _FORMAT, "version": _VERSION, **content}))
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with writing(path, _KEPT):
            path.parent.mkdir(exist_ok=True)
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _plain(value: Any) -> Any:
    """Convert to strict JSON, in which NaN and the infinities have to be text."""
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False, filter=lambda field, _: field.name != "live")
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | list):
        return list(map(_plain, value.tolist() if isinstance(value, np.ndarray) else value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
