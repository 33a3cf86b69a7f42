"""What has changed since an earlier run, in sentences and lists."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from markupsafe import Markup

from epijax.data.text import plural
from epijax.report.situation.brief import Row, is_whole, listed
from epijax.report.situation.cautions import STALE, Caution, caution
from epijax.report.situation.changes import LATE
from epijax.report.situation.intensity import LEVELS
from epijax.report.ticks import spelled
from epijax.report.wording import (
    TRENDS,
    about,
    count,
    in_words,
    known,
)


def what_changed(rows: Sequence[Row]) -> Iterator[Markup]:
    """Among the regions that both runs have."""
    both = [row for row in rows if "previous_name" in row]
    both = [row for row in both if not is_whole(row)] or both
    yield from _turns([row for row in both if row["previous_trend"]])
    if warned := [row for row in both if any(one.serious for one in new_warnings(row))]:
        yield Markup("New warnings in {}").format(plural(len(warned), "region")) + listed(warned, 4)
    if revised := sum(bool(row["revision"]) for row in both):
        yield Markup("Earlier figures were revised in {}.").format(plural(revised, "region"))
    if checks := [row["check"] for row in both if row["check"]]:
        verdicts = Counter(check.verdict for check in checks)
        parts = [f"{x} it in {verdicts[x]:,}" for x in ("above", "below") if verdicts[x]]
        within = f"within the earlier forecast's {checks[0].width:.0%} band in"
        said = in_words(
            [f"{within} {verdicts['within']:,} of {plural(len(checks), 'region')}", *parts]
        )
        late = ", once late reports are allowed for," * any(x.caveat == LATE for x in checks)
        yield Markup("What came{} was {}.").format(late, said)


def _turns(rows: Sequence[Row]) -> Iterator[Markup]:
    if len(rows) == 1:
        was, now = rows[0]["previous_trend"], rows[0].get("trend", TRENDS[-1])
        said = "The trend is still {0}." if was == now else "The trend <b>went from {} to {}</b>."
        yield Markup(said).format(was, now)
    elif rows:
        was = [row for row in rows if row["previous_trend"] == "growing"]
        now = [row for row in rows if row.get("trend") == "growing"]
        said = "<b>went from {:,} to {:,}</b>" if len(was) != len(now) else "stayed at {:,}"
        yield Markup(f"The number of regions that are growing {said}.").format(len(was), len(now))
        if began := [row for row in now if row["previous_trend"] != "growing"]:
            yield Markup("Newly growing") + listed(began)
        if ceased := [row for row in was if row.get("trend") != "growing"]:
            yield Markup("No longer clearly growing") + listed(ceased)


def new_warnings(row: Row) -> list[Caution]:
    if row.get("previous_warnings") is None:
        return []
    old = STALE, *row["previous_warnings"].split(";")
    return [one for one in row["cautions"] if one.code not in old]


def since(row: Row) -> Iterator[str]:
    """What has changed in one region."""
    if row["previous_trend"] and known(row["previous_rt"]):
        rt = row["previous_rt"]
        yield f"In the earlier report, the trend was {row['previous_trend']} and Rt was {rt:.2f}."
    if revision := row["revision"]:
        figures = f"from {count(revision.was)} to {count(revision.now)}"
        yield f"The week to {spelled(revision.end)} has been revised {figures}."
    if check := row["check"]:
        yield (
            f"For the week to {spelled(check.end)} it forecast {about(check.median)} "
            f"({about(check.low)} to {about(check.high)}), and {check.outcome}."
        )


def other_changes(rows: Sequence[Row]) -> list[tuple[str, list[Row]]]:
    """The regions whose level moved, or whose warnings came or went, under a heading each."""
    found = defaultdict(list)
    for row in rows:
        was, now = row["previous_level"], row.get("level")
        if was in LEVELS and now and was != now:
            verb = "rose" if LEVELS.index(now) > LEVELS.index(was) else "fell"
            found[f"Level {verb} to {now}"].append(row)
        for one in new_warnings(row):
            found[f"New warning: {one.short}"].append(row)
        standing = {one.code for one in row["cautions"]}
        for code in filter(None, (row["previous_warnings"] or "").split(";")):
            found[f"Warning lifted: {caution(code).short}"] += [row] * (code not in standing)
    return sorted((pair for pair in found.items() if pair[1]), key=lambda pair: pair[0])


def most_revised(rows: Sequence[Row]) -> list[Row]:
    revised = (row for row in rows if row["revision"])
    return sorted(revised, key=lambda row: -abs(row["revision"].now - row["revision"].was))


def furthest_off(rows: Sequence[Row]) -> list[Row]:
    """In widths of the forecast's band."""

    def miss(row: Row) -> float:
        check = row["check"]
        return abs(check.came - check.median) / (check.high - check.low or 1)

    return sorted((row for row in rows if row["check"]), key=miss, reverse=True)
