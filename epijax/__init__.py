"""Reproduction numbers and epidemic scenarios from reported deaths, on JAX."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PACKAGES = ("errors", "data", "curves", "noise", "compartments", "inference", "analysis", "report")


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("epijax.report.plot")
    if not name.startswith("_"):
        for package in _PACKAGES:
            module = import_module(f"epijax.{package}")
            if name == package:
                return module
            if name in getattr(module, "__all__", ("InputError", "EpijaxWarning")) and hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'epijax' has no attribute {name!r}")
