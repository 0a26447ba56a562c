"""Derivative-free constrained optimisation from parts that combine."""

import importlib
from typing import Any

_PACKAGES = "core geometry repair directions handlers local_search global_search schedules hybrid driver interop"


def __getattr__(name: str) -> Any:
    if name in ("study", "testing", "problems", "presets"):
        return importlib.import_module(f"hybridopt.{name}")
    if name not in _PACKAGES.split() and not name.startswith("_"):
        for package in _PACKAGES.split():
            try:
                module = importlib.import_module(f"hybridopt.{package}")
            except ModuleNotFoundError:
                continue
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(name)
