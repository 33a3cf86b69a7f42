"""A kind of count, and how a name shows that it counts that kind."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from epijax.data.kinds import COUNT, Kind
from epijax.data.tables import names
from epijax.data.tables.table import Absent
from epijax.data.text import listing

KNOWN = ("deaths", "cases", "admissions")
KINDS = (names.CUMULATIVE, names.INCIDENT, names.TOTAL)


@dataclass(frozen=True)
class Signal:
    """What to read. `column` is the column, or the label of rows, that the user named for it."""

    name: str = "deaths"
    column: str | int | None = None
    #: A command's own words for messages: the option for the column, and what it holds.
    option: str | None = None
    holds: str | None = None
    #: The kind and the denominator, if the user gives them.
    kind: Kind | None = None
    per: str | int | None = None
    #: The name is only the default, so that any one column of values will do.
    unnamed: bool = False
    #: A publisher's layout says that the column holds it.
    published: bool = False
    #: The column of values, where the layout says that `column` is a label.
    values: str | None = None

    def counted_by(self, title: str) -> bool:
        if self.name in KNOWN:
            return recognised(title) == self.name
        if says_all(title, self.name):
            rest = names.words(title).replace(names.words(self.name), "")
            return not names.says(rest, names.DERIVED, names.DEATHS)
        synonym = " " not in names.words(self.name) and recognised(self.name)
        return recognised(title) == synonym

    def dated_by(self, title: str) -> bool:
        """Whether a column of dates is named after this signal's event."""
        return event(title) == self.name or (self.name not in KNOWN and self.counted_by(title))

    def ask_which(self, columns: list[str]) -> str:
        # Beside new cases, a total may be of those who are ill today.
        plain = [e for e in columns if not names.says(e, names.LOW, names.HIGH, names.WINDOW)]
        new = [e for e in plain if self.name != "deaths" and names.says(e, names.INCIDENT)]
        # Deaths from all causes have the plainest heading, and are seldom what is meant.
        best = min(new or plain or columns, key=lambda e: self.name != "deaths" and len(subject(e)))
        return (
            f"The columns {listing(columns)} count {self.name} and disagree. Choose one, as in "
            f"{self.choice(best)}."
        )

    @property
    def is_counted(self) -> bool:
        """Whether the user has not said that it is anything but a count."""
        return self.kind in (None, COUNT)

    @property
    def sought(self) -> str:
        if not self.is_counted:
            return f"of the kind {self.kind}"
        return self.holds or f"a count of {self.name}"

    @property
    def flag(self) -> str:
        return self._own_option or self.choice("COLUMN")

    def choice(self, column: str) -> str:
        """The option that reads this signal from a column."""
        if self._own_option:
            return f"{self._own_option} {shlex.quote(column)}"
        name = "NAME" if self.unnamed and not self.is_counted else self.name
        return f"--signal {shlex.quote(f'{name}={column}')}"

    @property
    def _own_option(self) -> str | None:
        return self.option or (
            "--deaths-column" if self.name == "deaths" and self.is_counted else None
        )


class OtherSignals(Absent):
    """The table lacks the signal sought. `offered` names those that it has.

    `choices` is as in `Reading`.
    """

    def __init__(
        self, message: str, offered: Iterable[str | None] = (), choices: Mapping[str, str] = {}
    ) -> None:
        super().__init__(message)
        self.offered, self.choices = distinct(offered), choices


def signal_flags(signals: Iterable[str], choices: Mapping[str, str]) -> str:
    """The options that read these signals with no further question."""
    named = (f"{name}={choices[name]}" if name in choices else name for name in signals)
    return " ".join(f"--signal {shlex.quote(each)}" for each in named)


def recognised(title: str) -> str | None:
    """The signal that a heading or a label says it counts. A rate or an average counts none."""
    if names.says(names.words(title).replace("all ages", ""), names.DERIVED, names.AGE):
        return None
    return mentioned(title)


def mentioned(title: str) -> str | None:
    if names.says(title, names.DEATHS):
        return "deaths"
    if names.says(title, names.NO_EVENT):
        return None
    if names.says(title, names.ADMISSIONS):
        return "admissions"
    if names.says(title, names.HOSPITAL):  # alone, it may be those who are in hospital
        return "admissions" if names.says(title, names.INCIDENT, names.CUMULATIVE) else None
    return "cases" if names.says(title, names.CASES) else None


def event(title: str) -> str | None:
    """The signal whose event a column of dates is named after."""
    if names.says(title, names.HOSPITAL):
        title += " new"
    return mentioned(title) or ("cases" if names.says(title, names.ONSET) else None)


def is_count(title: str, signal: Signal) -> bool:
    """Whether a heading counts the signal: by the words the user gave for it, if any."""
    return (
        signal.counted_by(title) if signal.column is None else says_all(title, str(signal.column))
    )


def subject(title: str) -> str:
    """What a name says beyond its signal, and whether that is cumulative."""
    return names.without(title, names.DEATHS, names.CASES, names.ADMISSIONS, *KINDS, names.FILLER)


def says_all(title: str, phrase: str) -> bool:
    return f" {names.words(phrase)} " in f" {names.words(title)} "


def distinct(signals: Iterable[str | None]) -> list[str]:
    return [signal for signal in dict.fromkeys(signals) if signal]
