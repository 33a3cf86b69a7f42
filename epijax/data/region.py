"""One region's reports. An observation is a count over a span of days."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epijax.checks import day_number
from epijax.data.covariates import Covariate
from epijax.data.kinds import COUNT, Kind
from epijax.data.sites import DRIFT
from epijax.data.versions import Completeness, Versions, merged

DAY = np.timedelta64(1, "D")
#: The key in `RegionCounts.arrivals` of the part of the whole that had reported.
SITES = "(sites)"
_PLAIN = {"signal": "deaths", "others": ()}


class Fault(NamedTuple):
    """A value that cannot be a count: its date, if it has one, and the cause and the remedy."""

    date: np.datetime64 | None
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class RegionCounts:
    """One region's reports: `deaths[i]` were counted from `first[i]` to `last[i]`, both included.

    Spans are in order and never overlap. Days that no span covers are unobserved, and a
    negative count is a revision. `before` holds the count known to precede the first span;
    `before_date` is the date of the report that gave them, if one did.

    `signal` says what is counted: the field `deaths` holds the counts of any signal, and `count`
    is its other name. `others` holds the region's further signals. Where a count was withheld,
    it lies from `deaths[i]` to `deaths[i] + withheld[i]`. `group` is the place that the region
    is part of. `completeness` is the share of each count that is in the data: the reader sets it
    where sites are absent, and a fit where the last counts are still coming in.
    `faults` has the values that cannot be counts, which no span holds; with any, a fit fails.

    `kind` says how the values are to be read. They stay as the file has them, in its unit.
    `columns` has, for each span, what the values may be proportional to, such as tests a day or
    hospitals reporting. `per` names the one that a fit uses. In a file of versions, `arrivals`
    says when each column, and each site, became known. `imports` names the column that has the
    imported cases a day. `covariates` are by name.
    """

    name: str
    first: NDArray[np.datetime64]
    last: NDArray[np.datetime64]
    deaths: NDArray[np.float64]
    before: float = 0.0
    population: float | None = None
    notes: tuple[str, ...] = ()
    before_date: np.datetime64 | None = None
    signal: str = "deaths"
    others: tuple["RegionCounts", ...] = ()
    withheld: NDArray[np.float64] | None = None
    versions: Versions | None = None
    group: str | None = None
    completeness: Completeness | None = None
    faults: tuple[Fault, ...] = ()
    kind: Kind = COUNT
    columns: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    per: str | None = None
    arrivals: Mapping[str, Versions] = field(default_factory=dict)
    imports: str | None = None
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    @property
    def signals(self) -> dict[str, "RegionCounts"]:
        """Each signal on its own, the main one first."""
        main = replace(self, others=()) if self.others else self
        return {one.signal: one for one in (main, *self.others)}

    @property
    def count(self) -> NDArray[np.float64]:
        """The count of each span: `deaths` under a name that suits any signal."""
        return self.deaths

    @property
    def imported(self) -> NDArray[np.float64]:
        """The imported cases of each span, a day."""
        return np.nan_to_num(self.columns[self.imports]) if self.imports else 0 * self.count

    @property
    def cumulative(self) -> NDArray[np.float64]:
        """The count up to the end of each span."""
        return self.before + np.cumsum(self.count)

    @property
    def total(self) -> float:
        """NaN for values that do not add up, such as shares."""
        return self.before + self._events(slice(None))

    def between(self, start: np.datetime64 | None, end: np.datetime64 | None) -> "RegionCounts":
        """The spans that end from `start` to `end`. Earlier counts move to `before`."""
        low = 0 if start is None else np.searchsorted(self.last, start)
        high = None if end is None else np.searchsorted(self.last, end, "right")
        before, date = (
            self.before + np.nan_to_num(self._events(slice(low))).item(),
            self.before_date,
        )
        versions = self.versions and self.versions.between(start, end)
        if date is not None and end is not None and end < date:
            before, date, versions = 0.0, None, versions and replace(versions, before=None)
        if date is not None and start is not None and start > date:
            date = None
        faults = self._faults_until(end)
        if start is not None and (self.kind != COUNT or self.per):  # no fit of these needs `before`
            faults = tuple(f for f in faults if f.date is None or f.date >= start)
        return replace(
            self._take(slice(low, high)),
            before=before,
            before_date=date,
            versions=versions,
            others=tuple(other.between(start, end) for other in self.others),
            faults=faults,
        )

    def as_of(self, day: Any) -> "RegionCounts":
        """What was known on `day`. Without versions, a count is known on its span's last day.

        In a line list or a file of additions, the dates up to `day` that have no rows are zeros.
        """
        day = parse_day(day, "as-of date")
        others = tuple(other.as_of(day) for other in self.others)
        if self.versions is None or day is None:
            return replace(self.between(None, day), others=others)
        return replace(self._listed_up_to(day, self.versions)._known_on(day), others=others)

    def _listed_up_to(self, day: np.datetime64, versions: Versions) -> "RegionCounts":
        """With the versions and the spans that have no rows, as nothing had arrived by `day`."""
        published, known = versions.published, versions.date[versions.known <= day]
        if versions.listed_to is None or not len(known):
            return self
        gaps = np.sort(np.diff(published[-15:]))
        step = gaps[len(gaps) // 2] if len(gaps) else DAY
        if (step > 7 * DAY) or (length := self.last[-1] - self.first[-1] + DAY) > 7 * DAY:
            return self
        published = np.r_[published, np.arange(published[-1] + step, day + DAY, step)]
        end = min(published[published <= day].max(initial=known.max()), versions.listed_to)
        more = np.arange(self.last[-1] + length, end + DAY, length)
        last = np.r_[self.last, more]
        due = last[(last >= known.min()) & (last <= end)]
        since = published[np.minimum(np.searchsorted(published, due), len(published) - 1)]
        since = np.maximum(since, np.maximum(due, versions.known.min()))
        zeros = replace(versions, date=due, known=since, change=np.zeros(len(due)))
        whole = merged([versions, replace(zeros, published=published)])
        whole = replace(whole, before=versions.before)
        return replace(self.with_zeros(more, length), versions=whole, completeness=None)

    def with_zeros(self, more: NDArray[np.datetime64], length: np.timedelta64) -> "RegionCounts":
        """With `more` spans after the last, by their last days."""
        done = self.completeness

        def padded(values: Any, value: float) -> Any:
            return None if values is None else np.r_[values, np.full(len(more), value)]

        return replace(
            self,
            first=np.r_[self.first, more - length + DAY],
            last=np.r_[self.last, more],
            deaths=padded(self.count, 0),
            withheld=padded(self.withheld, 0),
            completeness=done
            and replace(done, share=padded(done.share, 1), spread=padded(done.spread, 0)),
            columns={name: padded(values, np.nan) for name, values in self.columns.items()},
        )

    def _known_on(self, day: np.datetime64) -> "RegionCounts":
        assert self.versions is not None
        whole, versions = self.versions, self.versions.as_of(day)
        span = np.searchsorted(self.last, versions.date)
        count = np.bincount(span, versions.change, len(self.last)).astype(float)
        if self.kind != COUNT:  # a value revised to 0 must not come out as -1e-17
            count[
                np.abs(count) < 1e-12 * np.bincount(span, np.abs(versions.change), len(count))
            ] = 0
        never_changed = ~np.isin(self.last, whole.date) & (self.last <= day)
        known = np.isin(self.last, versions.date) | (never_changed & (len(versions.published) > 0))
        before, date = self.before, self.before_date
        if whole.before and versions.before and self.kind == COUNT:
            before -= float(whole.before.change[whole.before.known > day].sum())
            date = date if len(versions.before.date) else None
        elif not len(versions.published):
            before, date = 0.0, None
        then = replace(self, deaths=count, completeness=None)._arrived(day, self.completeness)
        if self.per and not (usable := then.columns[self.per] > 0).all():
            known &= usable
            versions = versions.take(np.isin(versions.date, self.last[known]))
        then = then._take(known)
        then = replace(then, faults=self._faults_until(day))
        return replace(then, before=before, before_date=date, versions=versions)

    def digest(self) -> str:
        """A hash of all but the notes, the same on every machine."""
        content = hashlib.sha256(_hashed(self.name))
        content.update(_bytes(self.first) + _bytes(self.last))
        content.update(_bytes(np.r_[self.count, self.before, self.population or 0.0]))
        # A field at its default adds nothing, so that stored runs of plain deaths still match.
        for name in ("signal", "others", "withheld", "versions", "group", "completeness"):
            value = getattr(self, name)
            if value is not None and not (name in _PLAIN and value == _PLAIN[name]):
                content.update(_hashed(name) + _hashed(value))
        if self.kind != COUNT or self.per:
            content.update(_hashed((str(self.kind), self.per, self.columns.get(self.per or ""))))
        if self.imports or self.covariates:
            content.update(_hashed((self.imports, self.imported, *self.covariates.items())))
        for fault in self.faults:
            content.update(_hashed(f"fault {fault.date}"))
        return content.hexdigest()

    def __repr__(self) -> str:
        dates = f", {self.first[0]} to {self.last[-1]}" if len(self.last) else ""
        totals = ", ".join(
            (f"{one.total:,.0f} {name}" if one.kind == COUNT else f"{name} ({one.kind})")
            + (f" per {one.per!r}" if one.per else "")
            for name, one in self.signals.items()
        )
        if self.versions and len(self.versions.published):
            dates += f", as of {self.versions.published[-1]}"
        return f"<RegionCounts {self.name!r}: {totals}{dates}>"

    def _arrived(self, day: np.datetime64, final: Completeness | None) -> "RegionCounts":
        """With the columns, and the part of the whole that had reported, as they were on `day`."""
        arrivals = {name: each.as_of(day) for name, each in self.arrivals.items()}
        sums = {}
        for name, each in arrivals.items():
            each = each.take(np.isin(each.date, self.last))
            summed = np.bincount(np.searchsorted(self.last, each.date), each.change, len(self.last))
            sums[name] = np.where(summed > 0, summed, np.nan)
        share, done = np.nan_to_num(sums.pop(SITES, np.ones(1)), nan=1.0).round(9), None
        if (share < 1).any():
            done = Completeness(
                share, np.maximum(final.spread if final else 0, DRIFT * (1 - share))
            )
            done = replace(done, spread=done.spread * (share < 1))
        return replace(self, columns={**self.columns, **sums}, completeness=done, arrivals=arrivals)

    def _events(self, kept: slice) -> float:
        if self.kind.is_level:
            return np.nan
        values = self.count[kept]
        if self.kind.is_rolling:
            days = np.minimum((self.last - self.first)[kept] / DAY + 1, self.kind.days)
            values = values * days / (self.kind.days if self.kind.name == "sum" else 1)
        return float(values.sum())

    def _faults_until(self, end: np.datetime64 | None) -> tuple[Fault, ...]:
        return tuple(f for f in self.faults if end is None or f.date is None or f.date <= end)

    def _take(self, kept: slice | NDArray[np.bool_]) -> "RegionCounts":
        withheld = None if self.withheld is None else self.withheld[kept]
        done = self.completeness
        return replace(
            self,
            first=self.first[kept],
            last=self.last[kept],
            deaths=self.count[kept],
            withheld=withheld if withheld is not None and withheld.any() else None,
            completeness=done and replace(done, share=done.share[kept], spread=done.spread[kept]),
            columns={name: values[kept] for name, values in self.columns.items()},
        )


def last_reported(regions: Iterable[RegionCounts]) -> np.datetime64 | None:
    """The last day with a report of any signal."""
    ends = (x.last[-1] for one in regions for x in one.signals.values() if len(x.last))
    return max(ends, default=None)


def parse_day(value: Any, role: str) -> np.datetime64 | None:
    return None if value is None else np.datetime64(day_number(value, role), "D")


def _bytes(values: NDArray[Any]) -> bytes:
    if values.dtype.kind == "M":
        return values.astype("datetime64[D]").astype("<i8").tobytes()
    return (values + 0.0).astype("<f8").tobytes()  # adding 0 turns -0 into 0


def _hashed(value: Any) -> bytes:
    if isinstance(value, RegionCounts):
        value = value.digest()
    elif isinstance(value, Versions | Completeness):
        value = tuple(getattr(value, each.name) for each in fields(value) if each.compare)
    if isinstance(value, str):
        data = value.encode(errors="surrogatepass")
    elif isinstance(value, tuple):
        data = b"".join(map(_hashed, value))
    else:
        data = b"" if value is None else _bytes(np.asarray(value))
    return hashlib.sha256(data).digest()
