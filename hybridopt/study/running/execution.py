"""A study while it runs."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from hybridopt.study.running.record import Key, RunRecord
from hybridopt.study.running.runner import Runner
from hybridopt.study.running.task import Task


@attrs.define
class StudyExecution:
    """Gives a study's runs as they are asked for, and makes those that it does not hold.

    Attributes:
        infos: For "problem" and for "solver", the study's by name.
        runs: The saved runs that still hold, and those made since.
    """

    infos: dict[str, dict[str, Any]]
    runner: Runner
    task: Callable[[str, str, int], Task]
    runs: dict[Key, RunRecord] = attrs.Factory(dict)
    save: Callable[[RunRecord], None] = lambda run: None

    def get(self, keys: Sequence[Key], advance: Callable[[], object]) -> list[RunRecord]:
        """Return these runs, calling `advance` once for each."""

        def done(key: Key, run: RunRecord) -> None:
            self.runs[key] = run
            self.save(run)
            advance()

        for _ in self.runs.keys() & keys:
            advance()
        self.runner.run({key: self.task(*key) for key in keys if key not in self.runs}, done)
        return [self.runs[key] for key in keys]
