"""The answer in plain sentences, from the regions' rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import quote

import numpy as np
from markupsafe import Markup

from epijax.data.tables.places import ONLY_REGION
from epijax.data.text import plural
from epijax.report.situation.intensity import LEVELS
from epijax.report.situation.this_week import change_of
from epijax.report.ticks import spelled
from epijax.report.wording import (
    TRENDS,
    about,
    chance,
    count,
    in_words,
    known,
    moved,
    pace,
    some_of,
)

Row = dict[str, Any]


def anchor(region: str) -> str:
    """An id that is this region's alone, whatever others the page has."""
    return "region-" + quote(region, " ", errors="surrogatepass").replace("_", "%5F").replace(
        " ", "_"
    )


def is_whole(row: Row) -> bool:
    """Whether it is a sum of other rows, and so no region of its own."""
    return bool(row["is_total"] or row.get("is_group"))


def link(row: Row) -> Markup:
    return Markup('<a href="#{}">{}</a>').format(anchor(row["region"]), row["label"])


def named(rows: Sequence[Row], most: int = 8) -> Markup:
    """The largest first."""
    ranked = sorted(rows, key=lambda row: -np.nan_to_num(row.get("last_week", 0)))
    return Markup(some_of([*map(link, ranked)], most))


def of_region(row: Row, *, name: bool = False) -> Iterator[Markup]:
    """Its trend, last week, level and forecast."""
    where = Markup(" in {}{}").format(link(row), " as a whole" * is_whole(row))
    where = where if name and row["region"] != ONLY_REGION else Markup()
    if (trend := row.get("trend", TRENDS[-1])) == TRENDS[-1]:
        yield Markup("The trend{} <b>could not be estimated</b>.").format(where)
    elif trend == "unclear":
        yield Markup("The trend{} is <b>unclear</b>: it may be growing or shrinking.").format(where)
    else:
        yield Markup("The epidemic is <b>{}</b>{}{}.").format(trend, where, pace(row))
    if name and (doubts := [one.short for one in row["cautions"] if one.serious]):
        yield Markup('<b class="doubt">Do not rely on this: {}.</b>').format(doubts[0])
    if known(row.get("over")):
        when = "It reached" if row["over_by"] <= row["end"] else "If no case comes, it reaches"
        said = Markup("The chance that the outbreak is over is <b>{}</b>. {} 95% on {}.")
        yield said.format(chance(row["over"]), when, spelled(row["over_by"]))
    if known(row.get("last_week")) or row.get("last_report"):
        yield from _last_week(row)
    if row.get("level"):
        said = Markup("The level is <b>{}</b>, against {}.")
        yield said.format(row["level"], plural(row["seasons"], "earlier season"))
    if fan := row.get("forecast"):
        said = Markup("The forecast for the week to {} is about {} ({:.0%} band: {} to {}).")
        low, median, high = map(about, fan.values[-1])
        yield said.format(spelled(fan.ends[-1]), median, fan.width, low, high)
        if name and (turn := re.search(r"It is growing now[^.]*\.", row["forecast_note"])):
            yield Markup.escape(turn[0])


def _last_week(row: Row) -> Iterator[Markup]:
    said = "the {0} averaged <b>{1}</b>" if row["is_level"] else "reported {0} came to <b>{1}</b>"
    if not known(row["last_week"]):
        first, value = row["last_report"]
        figure = Markup(said).format(row["what"], count(value))
        yield Markup("From {} to {}, {}.").format(spelled(first), spelled(row["week_end"]), figure)
        return
    rate = known(row.get("per_100k")) and row["per_100k"] != row["last_week"]
    change = (
        f", {moved(row['weekly_change'])} the week before" if known(row["weekly_change"]) else ""
    )
    yield Markup("In the week to {}, {}{}{}.").format(
        spelled(row["week_end"]),
        Markup(said).format(row["what"], count(row["last_week"])),
        f" ({about(row['per_100k'])} for each 100,000 people)" if rate else "",
        "" if row["incomplete"] else change,
    )
    if row["incomplete"]:
        band = row["nowcast"].on(row["week_end"]) if row.get("nowcast") else None
        within = "" if band is None else f" ({about(band[0])} to {about(band[2])})"
        said = "Not all reports are in. With the rest, expect about {}{}{}."
        yield Markup(said).format(about(row["expected"][1]), within, change)


def in_short(rows: Sequence[Row]) -> list[Markup]:
    """A paragraph each for the trends, the whole, the levels and the warnings."""
    regions = [row for row in rows if not is_whole(row)] or rows
    wholes = [row for row in rows if is_whole(row) and len(regions) < len(rows)]
    if len(regions) == 1:
        found = [of_region(regions[0], name=True)]
    else:
        found = [_trends(regions), _levels(regions), _doubts(regions)]
    if wholes:
        largest = max(wholes, key=lambda row: np.nan_to_num(row.get("last_week", 0)))
        found.insert(1, of_region(largest, name=True))
    elif len(regions) > 1:
        found.insert(1, _summed(regions))
    return [*filter(None, map(Markup(" ").join, found))]


def _trends(rows: Sequence[Row]) -> Iterator[Markup]:
    by_trend = {name: [x for x in rows if x.get("trend", TRENDS[-1]) == name] for name in TRENDS}
    growing, likely = by_trend["growing"], by_trend["likely growing"]
    if len(by_trend[TRENDS[-1]]) == len(rows):
        yield Markup("The trend could not be estimated in any of the {:,} regions.").format(
            len(rows)
        )
        return
    said = Markup("The epidemic is <b>{} of the {:,} regions</b>")
    where = f"growing in {len(growing):,}" if growing else "clearly growing in none"
    yield said.format(where, len(rows)) + listed(growing)
    if likely:
        said = Markup("It is likely growing in {:,}{}")
        yield said.format(len(likely), " more" * bool(growing)) + listed(likely, 4)
    if rest := [f"{name} in {len(by_trend[name]):,}" for name in TRENDS[:1:-1] if by_trend[name]]:
        rest = [*rest[1:], rest[0]] if by_trend[TRENDS[-1]] else rest
        yield Markup("The trend is {}.").format(in_words(rest))


def listed(rows: Sequence[Row], most: int = 8) -> Markup:
    return Markup(": {}.").format(named(rows, most)) if rows else Markup(".")


def _summed(rows: Sequence[Row]) -> Iterator[Markup]:
    """Of the regions that have the last week."""
    end = max(filter(None, (row.get("week_end") for row in rows)), default=None)
    whole = [x for x in rows if x.get("week_end") == end and known(x.get("last_week"))]
    if not whole or whole[0]["is_level"]:
        return
    last, before = (sum(row[name] for row in whole) for name in ("last_week", "week_before"))
    expected = np.sum([row["expected"] for row in whole], axis=0)
    incomplete = any(row["incomplete"] for row in whole) and expected[1] > 1.02 * last
    summed = {"last_week": last, "expected": expected, "incomplete": incomplete}
    summed["weekly_change"] = change_of(*expected) if incomplete else change_of(before, last)
    yield from _last_week(whole[0] | summed | {"per_100k": None, "nowcast": None})
    if len(whole) < len(rows):
        said = Markup("That leaves out {} with no figure for that week.")
        yield said.format(plural(len(rows) - len(whole), "region"))


def _levels(rows: Sequence[Row]) -> Iterator[Markup]:
    levels = Counter(row.get("level") for row in rows)
    if parts := [f"{name} in {levels[name]:,}" for name in LEVELS[::-1] if levels[name]]:
        yield Markup("Against earlier seasons, the level is {}.").format(in_words(parts))
    if highest := [row for row in rows if row.get("level") == LEVELS[-1]]:
        yield Markup("It is very high in {}.").format(named(highest, 4))


def _doubts(rows: Sequence[Row]) -> Iterator[Markup]:
    if doubted := [row for row in rows if any(one.serious for one in row["cautions"])]:
        said = Markup('A <a href="#warnings">warning</a> casts doubt on the trend in {}')
        yield said.format(plural(len(doubted), "region")) + listed(doubted, 4)
