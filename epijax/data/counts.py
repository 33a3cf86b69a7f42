"""Reported counts by region."""

import hashlib
import html
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epijax.data.faults import most_possible
from epijax.data.interpretation import Reading
from epijax.data.kinds import COUNT
from epijax.data.naming import region_called
from epijax.data.region import RegionCounts, parse_day as parse_day
from epijax.data.sums import signed_sum
from epijax.data.text import plural, quote, suggest
from epijax.data.totals import totals
from epijax.errors import InputError, worded


@dataclass(frozen=True, eq=False, repr=False)
class Counts(Mapping[str, RegionCounts]):
    """Reported counts: a mapping from each region's name to its `RegionCounts`.

    `reading` records how a file was understood; `truth` is what a simulation drew from.
    `codes` has each region's code, as written, where the file gives one beside its name.
    `labels` has the names of those that go by their codes, where some input gives them.
    `end` is the one that was given to `select`.
    """

    series: Mapping[str, RegionCounts]
    source: str = ""
    notes: tuple[str, ...] = ()
    simulated: bool = False
    truth: pd.DataFrame | None = None
    reading: Reading = field(default_factory=Reading)
    codes: Mapping[str, str] = field(default_factory=dict)
    end: np.datetime64 | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    # Known sums of regions. Once some of their parts are left out, the numbers cannot tell them.
    _totals: tuple[str, ...] = ()

    def __getitem__(self, region: str) -> RegionCounts:
        return self.series[region]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def __len__(self) -> int:
        return len(self.series)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Counts) and self.digest() == other.digest()

    @property
    def regions(self) -> list[str]:
        return list(self.series)

    @property
    def signals(self) -> list[str]:
        """What is counted, the main signal first."""
        ones = [*self.values(), *(other for one in self.values() for other in one.others)]
        return list(dict.fromkeys(one.signal for one in ones))

    @property
    def totals(self) -> list[str]:
        """The regions that are sums of others, such as a country among its states."""
        found = {*self._totals, *totals(self)}
        return [name for name in self if name in found]

    def as_of(self, day: Any) -> "Counts":
        """What was known on `day`. Without versions, a count is known on its span's last day."""
        then = replace(self, series={name: one.as_of(day) for name, one in self.items()}, end=None)
        if self._dates() and not then._dates():
            first = min(
                one.versions.known.min()
                if one.versions and len(one.versions.known)
                else one.last[0]
                for one in self.values()
                if len(one.last)
            )
            raise InputError(
                f"Nothing was known on {parse_day(day, 'as-of date')}: the first report is of "
                f"{first}. Give a later --as-of."
            )
        return then

    def select(
        self, regions: str | Iterable[str] | None = None, *, start: Any = None, end: Any = None
    ) -> "Counts":
        """Keep these regions, and the spans that end from `start` to `end`.

        The population of each region kept is checked against its counts here, not on reading,
        so that a wrong figure for one region does not stop work on the others.
        """
        low, high = parse_day(start, "start"), parse_day(end, "end")
        if low is not None and high is not None and low > high:
            raise InputError(f"The start, {low}, is after the end, {high}. Swap them.")
        named = self.series if regions is None else {one.name: one for one in self._named(regions)}
        if regions is not None and not named:
            raise InputError("The list of regions is empty. Name some, or give None for all.")
        chosen = replace(self, series=named)
        kept = {name: one.between(low, high) for name, one in chosen.items()}
        if chosen._dates() and not any(len(one.last) or one.faults for one in kept.values()):
            asked = [f"{word} {day}" for word, day in (("from", low), ("up to", high)) if day]
            raise InputError(
                f"There are no reports {' '.join(asked)}: the data runs from {chosen._dates()}. "
                "Change the start or the end."
            )
        for one in kept.values():
            check_population(one)
        truth = None if self.truth is None else self.truth[self.truth["region"].isin(list(kept))]
        end = min((day for day in (high, self.end) if day is not None), default=None)
        sums = tuple(self.totals) if 1 < len(kept) < len(self) else self._totals
        return replace(self, series=kept, truth=truth, end=end, _totals=sums)

    def combine(
        self, name: str, add: str | Iterable[str], subtract: str | Iterable[str] = ()
    ) -> "Counts":
        """These counts with one more region: the sum of `add` less the sum of `subtract`."""
        added, subtracted = self._named(add), self._named(subtract)
        if not added:
            raise InputError(f"Name at least one region to add to make {quote(name)}.")
        if name in self.series:
            raise InputError(f"There is already a region {quote(name)}. Choose another name.")
        made = signed_sum(name, added + subtracted, [1] * len(added) + [-1] * len(subtracted))
        if not len(made.last):
            raise InputError(f"The parts of {quote(name)} have no span of reports in common.")
        if made.kind.is_level and (made.count < 0).any():
            raise InputError(
                f"{quote(name)} would have fewer than no {made.signal} on some days. "
                "Subtract only regions that are part of those added."
            )
        if made.total < 0:
            raise InputError(
                f"{quote(name)} would have {made.total:,.0f} {made.signal}. "
                "Subtract only regions that are part of those added."
            )
        sums = (*self.totals, *[name] * (not subtracted and len(added) > 1))
        return replace(self, series={**self.series, name: made}, _totals=sums)

    def to_frame(self) -> pd.DataFrame:
        """A row per report: region, date, days (in its span), deaths and cumulative.

        Those hold the main signal. Unless that is deaths alone, `count_SIGNAL` and
        `cumulative_SIGNAL` follow for each. Where counts were withheld, `withheld` is how much
        higher they may be. The opening total of a cumulative series covers no known span: its
        days and count are NaN. Values that are not counts have no cumulative. `per` is the main
        signal's denominator by day, and `completeness` the part that its sites carry, if any has.
        """
        frame = _reports(list(self.values()))
        for signal in self._further_columns():
            having = [one for one in self.values() if signal in one.signals]
            own = _reports([replace(one.signals[signal], name=one.name) for one in having])
            own = own[["region", "date", "deaths", "cumulative"]]
            own.columns = pd.Index(["region", "date", f"count_{signal}", f"cumulative_{signal}"])
            frame = frame.merge(own, "outer", ["region", "date"])
        order = frame["region"].map({name: place for place, name in enumerate(self)})
        return frame.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)

    def overview(self) -> pd.DataFrame:
        """A row per region: its first and last dates, reports, deaths and population.

        Those are of the main signal. Unless that is deaths alone, `total_SIGNAL` follows for
        each; and `group`, where there are groups.
        """
        rows = [
            (
                one.name,
                *((one.first[0], one.last[-1]) if len(one.last) else (pd.NaT, pd.NaT)),
                len(one.last),
                one.total,
                one.population or np.nan,
            )
            for one in self.values()
        ]
        columns = ["region", "first", "last", "reports", "deaths", "population"]
        table = pd.DataFrame(rows, columns=columns)
        for signal in self._further_columns():
            own = (one.signals.get(signal) for one in self.values())
            table[f"total_{signal}"] = [one.total if one else np.nan for one in own]
        if any(one.group for one in self.values()):
            table["group"] = [one.group for one in self.values()]
        return table

    def digest(self) -> str:
        """A hash of every region's content, whatever their order and the file's layout."""
        digests = sorted(one.digest() for one in self.values())
        return hashlib.sha256("".join(digests).encode()).hexdigest()

    def __str__(self) -> str:
        regions = plural(len(self), "simulated region" if self.simulated else "region")
        versions = [one.versions for one in self.values() if one.versions]
        known = max((each.published[-1] for each in versions if len(each.published)), default=None)
        signals = " + ".join(self._further_columns())
        as_of = "" if known is None else f"as of {known}"
        return ", ".join(filter(None, (regions, signals, self._dates(), as_of)))

    def __repr__(self) -> str:
        return f"<Counts: {self}>"

    def _repr_html_(self) -> str:
        heading = html.escape(f"{self.source or 'Reported counts'}: {self}")
        table = shown(self).to_html(
            index=False, max_rows=20, na_rep="", float_format="{:,.0f}".format, border=0
        )
        notes = "".join(f"<p>{html.escape(worded(note))}</p>" for note in self.notes)
        return f"<p><strong>{heading}</strong></p>{table}{notes}"

    def _further_columns(self) -> list[str]:
        return [] if self.signals == ["deaths"] else self.signals

    def _dates(self) -> str:
        reported = [one for one in self.values() if len(one.last)]
        if not reported:
            return ""
        first = min(one.before_date or one.last[0] for one in reported)
        return f"{first} to {max(one.last[-1] for one in reported)}"

    def _named(self, regions: str | Iterable[str] | None) -> list[RegionCounts]:
        asked = [regions] if isinstance(regions, str) else [] if regions is None else regions
        found = {}
        for name in map(str, asked):
            others = self.labels, self.codes
            match = name if name in self.series else region_called(name, self.series, *others)
            if match is None:
                where = f" in {self.source}" if self.source else ""
                hint = suggest(name, (self.labels.get(one, one) for one in self))
                raise InputError(f"There is no region {quote(name)}{where}. {hint}")
            found[match] = self.series[match]
        return list(found.values())


def shown(counts: Counts) -> pd.DataFrame:
    """The overview for people to read, with each total under its signal's name."""
    table = counts.overview()
    totals = {f"total_{signal}": signal for signal in counts.signals if f"total_{signal}" in table}
    if not totals:
        return table.drop(columns="deaths") if table["deaths"].isna().all() else table
    rest = [name for name in ("population", "group") if name in table]
    levels = {s for one in counts.values() for s, own in one.signals.items() if own.kind.is_level}
    totals = {title: signal for title, signal in totals.items() if signal not in levels}
    return table[["region", "first", "last", "reports", *totals, *rest]].rename(columns=totals)


def exceeds_population(one: RegionCounts) -> RegionCounts | None:
    """The signal, if any, that shows the population to be wrong."""
    for signal, own in one.signals.items():
        if own.total > most_possible(one, signal) and not own.faults:
            return own
    return None


def check_population(one: RegionCounts) -> None:
    if own := exceeds_population(one):
        raise InputError(
            f"The population of {quote(one.name)}, {one.population:,.10g}, is below its "
            f"{own.total:,.0f} {own.signal}. Give it in people, not thousands or millions, with "
            "--population, or choose other regions with --region."
        )


def _reports(regions: list[RegionCounts]) -> pd.DataFrame:
    none = np.zeros(0)
    parts: list[tuple[Any, ...]] = [("", none.astype("datetime64[D]"), *[none] * 6)]
    for one in regions:
        if one.before_date is not None:
            parts.append(
                (
                    one.name,
                    [one.before_date],
                    [np.nan],
                    [np.nan],
                    [one.before],
                    [0.0],
                    [np.nan],
                    [1.0],
                )
            )
        days = (one.last - one.first).astype(float) + 1
        withheld = np.zeros(len(days)) if one.withheld is None else one.withheld
        blank = np.full(len(days), np.nan)
        cumulative = one.cumulative if one.kind == COUNT else blank
        per = one.columns[one.per] if one.per else blank
        share = one.completeness.share if one.completeness else np.ones(len(days))
        parts.append((one.name, one.last, days, one.count, cumulative, withheld, per, share))
    frame = {"region": np.repeat([p[0] for p in parts], [len(p[1]) for p in parts])}
    columns = ("date", "days", "deaths", "cumulative", "withheld", "per", "completeness")
    for index, column in enumerate(columns, 1):
        frame[column] = np.concatenate([part[index] for part in parts])
    used = {
        "withheld": frame["withheld"] != 0,
        "per": frame["per"] > 0,
        "completeness": frame["completeness"] < 1,
    }
    return pd.DataFrame(frame).drop(columns=[name for name, rows in used.items() if not rows.any()])
