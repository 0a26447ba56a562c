"""The budget, batch size and random stream of one stage."""

from __future__ import annotations

import sys
import zlib
from collections import Counter

import numpy as np


class Scope:
    """One node in a run's tree of stages.

    A child's random stream depends on its name and on how many children of that name came
    before it, so changing one search leaves the draws of the others as they were.

    Attributes:
        width: The most of each batch that the stage may take for now.
    """

    def __init__(
        self,
        budget: int,
        seeds: np.random.SeedSequence,
        parent: Scope | None = None,
        batch_size: int = 1,
    ) -> None:
        self.budget = budget
        self.width = sys.maxsize
        self._batch_size = batch_size
        self.used = 0
        self.rng = np.random.default_rng(seeds)
        self._seeds = seeds
        self._parent = parent
        self._children: Counter[str] = Counter()

    @property
    def remaining(self) -> int:
        own = self.budget - self.used
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def batch_size(self) -> int:
        return min(self.width, self._parent.batch_size if self._parent else self._batch_size)

    def child(self, name: str, budget: int | None) -> Scope:
        key = (*self._seeds.spawn_key, zlib.crc32(name.encode()), self._children[name])
        self._children[name] += 1
        seeds = np.random.SeedSequence(self._seeds.entropy, spawn_key=key)
        return Scope(self.remaining if budget is None else int(budget), seeds, self)
