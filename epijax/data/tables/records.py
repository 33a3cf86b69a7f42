"""Records: a value for each region, part and date."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epijax.data.kinds import COUNT, Kind
from epijax.data.tables.options import Options
from epijax.data.tables.places import ONLY_REGION, Places
from epijax.data.tables.signals import Signal
from epijax.data.tables.table import Floats, Keys, Table
from epijax.data.tables.timeline import Timeline
from epijax.data.text import quote


@dataclass(frozen=True)
class Records:
    """Rows in order of region, part and date. A part is a series that is summed into a region.

    `values` has each candidate column's numbers and `titles` the name that describes it.
    `by_people` says that the parts divide people, not land; `listed`, that rows are single events.
    `widths` says how far above its value a withheld count may be. Where the timeline has days of
    report, a date's rows are in their order, and are either `additions` or versions.
    `by_site` says that a part without a row did not report; `per` is the denominator's heading,
    and `imports` that of the imported cases.
    """

    table: Table
    timeline: Timeline
    places: Places
    part: Keys
    values: dict[str, Floats]
    titles: dict[str, str]
    signal: Signal
    widths: dict[str, Floats]
    #: The user's, with those of the publisher's layout.
    options: Options
    by_people: bool = False
    listed: bool = False
    additions: bool = False
    triangle: bool = False
    kind: Kind = COUNT
    by_site: bool = False
    per: str | None = None
    imports: str | None = None

    @property
    def noun(self) -> str:
        return "count" if self.kind == COUNT else "value"

    @property
    def lead(self) -> Floats:
        """The values of the first candidate column."""
        return next(iter(self.values.values()))

    @property
    def lists_reports(self) -> bool:
        """Whether there is a row only where something arrived."""
        return self.additions and not self.triangle

    def shown(self, name: str) -> Floats:
        """A column's values, with NaN for those withheld."""
        values = self.values[name]
        return np.where(self.widths[name] > 0, np.nan, values) if name in self.widths else values

    def too_large(self, name: str) -> NDArray[np.bool_]:
        """The rows that have no value in this column, though they give a number."""
        column = self.table.column(name)
        given = (column.lexicon.numeric | column.lexicon.infinite)[column.ids]
        return given & np.isnan(self.values[name])

    def whose(self, row: int) -> str:
        """A row's region, if the table names any, and its date."""
        region = self.places.names[self.places.codes[row]]
        return f"{quote(region)} on " * (region != ONLY_REGION) + str(self.timeline.last[row])

    def complaint(self, name: str, row: int, cause: str) -> str:
        return f"{self.table.column(name).cell(row)} {cause} It is the value of {self.whose(row)}."

    def take(self, kept: NDArray[Any]) -> "Records":
        return replace(
            self,
            table=self.table.take(kept),
            timeline=self.timeline.take(kept),
            places=self.places.take(kept),
            part=self.part[kept],
            values={name: values[kept] for name, values in self.values.items()},
            widths={name: widths[kept] for name, widths in self.widths.items()},
        )

    def skip(self, skipped: NDArray[np.bool_], reason: str) -> "Records":
        self.table.record(skipped, reason)
        return self.take(~skipped) if skipped.any() else self
