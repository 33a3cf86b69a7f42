"""What has changed since an earlier run: trends, warnings, revised data, and its forecast."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epijax.data import RegionCounts
from epijax.data.text import from_spreadsheet, plural
from epijax.errors import InputError
from epijax.forecasts.weeks import weekly_counts
from epijax.report.situation.ahead import Ahead, stored
from epijax.report.situation.this_week import once_complete, weekly_series
from epijax.report.ticks import spelled
from epijax.report.wording import about, count, in_words, main_signal, some_of
from epijax.results import Fit, load
from epijax.results.store.folder import read_manifest

LATE, _STRADDLED = "expected once complete", "from reports that straddle the week"
# The settings that move a trend, in a reader's words. The others only steer the sampler.
_SETTINGS = {
    "the disease": ("disease",),
    "the lags": ("lags",),
    "the generation interval": ("generation_interval", "earlier_intervals"),
    "the reporting delay": ("reporting_delay", "max_delay"),
    "the dates left out": ("exclude", "holidays", "threshold"),
    "the kind of data": ("kinds", "per", "stay", "imports", "covariates"),
    "the model": ("curve", "components", "preset", "regimes", "pool", "drift", "outbreak", "model"),
}


class Revision(NamedTuple):
    """The week that was revised the most, and how many were revised."""

    end: pd.Timestamp
    was: float
    now: float
    weeks: int


class Check(NamedTuple):
    """A week's forecast, and what came."""

    end: pd.Timestamp
    low: float
    median: float
    high: float
    came: float
    width: float
    #: Why what came is only an estimate, if it is.
    caveat: str = ""

    @property
    def outcome(self) -> str:
        return (
            f"about {about(self.came)} came ({self.caveat})"
            if self.caveat
            else f"{count(self.came)} came"
        )

    @property
    def verdict(self) -> str:
        return "above" if self.came > self.high else "below" if self.came < self.low else "within"


class Previous(NamedTuple):
    #: By region, its row of the summary.
    rows: dict[str, dict[str, str]]
    settings: dict[str, Any]
    counts: dict[str, RegionCounts]
    forecast: Ahead | None
    #: What of it could not be read.
    lack: str = ""

    @classmethod
    def of(cls, given: "str | Path | Previous", out: Path) -> "Previous":
        if isinstance(given, Previous):
            return given
        if (folder := Path(given)).resolve() == out.resolve():
            raise InputError(
                f"{folder} is both the run to compare with and the one to write, which would "
                "replace it. Give each week a folder of its own with --out."
            )
        manifest, text = read_manifest(folder), {"dtype": str, "keep_default_na": False}
        try:
            table = pd.read_csv(folder / "summary.csv", **text).map(from_spreadsheet)
            rows = {row["region"]: row for row in table.to_dict("records") if row["status"]}
        except (OSError, ValueError, KeyError):
            manifest = None
        if manifest is None:
            raise InputError(
                f"{folder} holds no finished run to compare with: it needs run.json and "
                "summary.csv. Name a folder that `epijax run` wrote, or leave out --previous."
            )
        counts, lack = {}, ""
        try:
            counts = {name: region.counts for name, region in load(folder).items()}
        except InputError:
            lack = "The earlier run's data could not be read, so revisions are not known."
        try:
            table = stored(folder, "forecast")
            forecast = None if table is None else Ahead.of(table, "forecast", rows)
        except InputError:
            forecast, lack = (
                None,
                f"{lack} The earlier run's forecast.csv could not be read.".strip(),
            )
        return cls(rows, manifest.get("settings", {}), counts, forecast, lack)

    @property
    def end(self) -> pd.Timestamp | None:
        """The last date of its data."""
        ends = [pd.Timestamp(one.last[-1]) for one in self.counts.values() if len(one.last)]
        ends += [pd.Timestamp(row["end"]) for row in self.rows.values() if row.get("end")]
        return max(ends, default=None)

    @property
    def signal(self) -> str:
        signals = (row.get("signals", "deaths") for row in self.rows.values())
        return main_signal(next(filter(None, signals), "deaths"))

    def name_of(self, *names: str) -> str | None:
        """What it called the region that has these names."""
        return next((name for name in names if name in self.rows), None)

    def compared(self, name: str, counts: RegionCounts) -> dict[str, Any]:
        """The summary's columns, and what the page says beside them."""
        row, then = self.rows[name], self.counts.get(name)
        alike = counts.signal == self.signal and (then is None or then.kind == counts.kind)
        return {
            "previous_name": name,
            "previous_rt": float(row.get("rt") or math.nan),
            "previous_trend": row.get("trend") or None,
            "previous_warnings": row.get("warnings"),
            "previous_level": row.get("level") or None,
            "revisable": bool(alike and then),
            "revision": _revision(then, counts) if alike and then else None,
            "check": self._check(name, counts) if alike else None,
        }

    def _check(self, name: str, counts: RegionCounts) -> Check | None:
        """Of its furthest week that has now been reported."""
        if not self.forecast or not (fan := self.forecast.fans.get(name)) or not len(counts.last):
            return None
        ends = fan.ends.to_numpy().astype("datetime64[D]")
        reported, came = (weekly_counts(one, ends) for one in (counts, once_complete(counts)))
        for week in np.flatnonzero(np.isfinite(came) & (fan.ends <= counts.last[-1]))[-1:]:
            low, median, high = fan.values[week]
            late = abs(came[week] - reported[week]) > 0.02 * abs(reported[week])
            straddled = ((counts.first <= ends[week]) & (ends[week] < counts.last)).any()
            value, caveat = (came, LATE) if late else (reported, _STRADDLED * bool(straddled))
            return Check(fan.ends[week], low, median, high, value[week], fan.width, caveat)
        return None

    def differences(self, fit: Fit, rows: list[dict[str, Any]], signal: str) -> list[str]:
        """What limits the comparison."""
        now, matched = fit.settings.record(), {row.get("previous_name") for row in rows}
        other = [
            words
            for words, names in _SETTINGS.items()
            if any(self.settings.get(name) != now.get(name) for name in names)
        ]
        new = [row["label"] for row in rows if "previous_name" not in row]
        gone = [row.get("label") or name for name, row in self.rows.items() if name not in matched]
        end, then = max(filter(None, (row.get("week_end") for row in rows)), default=None), self.end
        notes = {
            f"The earlier run was of {self.signal}, not {signal}, so only trends and warnings are "
            "compared.": self.signal != signal,
            f"The settings differ in {in_words(other or [''])}, which may itself change a "
            "trend.": other,
            f"Not in the earlier run: {plural(len(new), 'region')}, {some_of(new)}.": new,
            f"Only in the earlier run: {plural(len(gone), 'region')}, {some_of(gone)}.": gone,
            f"The run compared with is not older: its data run to {then and spelled(then)}.": (
                end and then and then >= end
            ),
            "The earlier run gave no trends.": not any("trend" in x for x in self.rows.values()),
            self.lack: self.lack,
        }
        return [note for note in notes if notes[note]]


def _revision(then: RegionCounts, now: RegionCounts) -> Revision | None:
    was = weekly_series(then).dropna()
    if was.empty or not len(now.last):
        return None
    is_now = weekly_counts(now, was.index.to_numpy().astype("datetime64[D]"))
    # A level's first week may have lost some days to a later start.
    change = np.nan_to_num(np.abs(is_now - was.to_numpy())) * (was.index >= now.first[0] + 6)
    revised = change > 1e-6 * np.abs(was.to_numpy())
    week = int(change.argmax())
    found = Revision(was.index[week], was.iloc[week], is_now[week], int(revised.sum()))
    return found if revised.any() else None
