"""The rules that a hub's `tasks.json` lacks: categories of change, and how weeks are numbered."""

import tomllib
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Change(NamedTuple):
    categories: list[str]
    per: float
    least: float
    stable: list[float]
    large: list[float]

    def category(
        self, change: Float[np.ndarray, "*draw"], people: float, horizon: int
    ) -> Int[np.ndarray, "*draw"]:
        """The place in `categories` of a change in the weekly count."""
        rate = np.abs(change) * self.per / people
        moved = (rate >= self.stable[horizon]) & (np.abs(change) >= self.least)
        return (2 + np.sign(change) * moved * (1 + (rate >= self.large[horizon]))).astype(int)

    def chances(
        self, change: Float[np.ndarray, " draw"], people: float, horizon: int
    ) -> Float[np.ndarray, " category"]:
        return chances_of(self.category(change, people, horizon), len(self.categories))


def chances_of(drawn: Int[np.ndarray, " draw"], size: int) -> Float[np.ndarray, " category"]:
    """One more draw is shared among all, as a log score has no pardon for a chance of 0."""
    return (np.bincount(drawn, minlength=size) + 1 / size) / (len(drawn) + 1)


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("conventions.toml").read_text())


def changes() -> dict[str, Change]:
    """By target."""
    return {target: Change(**rule) for target, rule in _table()["changes"].items()}


def horizon_of_last_week(round_column: str | None, end: np.datetime64) -> int:
    """Of the last week to end by a round's date, where weeks end on the weekday of `end`."""
    own = round_column, f"{end.item():%A}"
    rules = (x for x in _table()["weeks"] if (x["round_column"], x["last_day"]) == own)
    return next((rule["horizon"] for rule in rules), 0)
