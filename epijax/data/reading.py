"""The record of how a table was understood."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Skipped(NamedTuple):
    """A row that was not used: its number in the file, the reason, and how it begins."""

    row: int
    reason: str
    text: str


@dataclass
class Reading:
    """What was found (`facts`), what the user should know (`notes`) and the rows not used."""

    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
