"""What was understood of a file, in words."""

from collections import defaultdict

import numpy as np

from epijax.data.counts import Counts, shown
from epijax.data.region import RegionCounts
from epijax.data.text import listing, plural, quote

_LISTED = 3  # lines of a long list; twice as many regions


def brief(counts: Counts) -> str:
    """What was read in one line, and what to watch for in another."""
    facts = counts.reading.facts
    found = [
        f"{role} {facts[role]}"
        for role in (
            *counts.signals,
            "regions",
            "dates",
            "versions",
            "sheet",
            "rows",
            "where",
            "covariates",
        )
        if role in facts
    ]
    layout = f" as {facts['publisher']}" if "publisher" in facts else ""
    lines = ["; ".join([f"Read {counts.source}{layout}: {counts}", *found]) + "."]
    tallies = (
        (counts.reading.skipped_count, "skipped row"),
        (sum(int((one.count < 0).sum()) for one in _each_signal(counts)), "negative day"),
    )
    remarks = _notes(counts)
    if oddities := " and ".join(plural(count, noun) for count, noun in tallies if count):
        remarks.append(f"{oddities}{'' if counts.simulated else ' (`epijax read` lists them)'}.")
    return "\n".join(filter(None, [*lines, " ".join(remarks)]))


def in_full(counts: Counts, *, everything: bool = False) -> str:
    """What was understood, on one screen; or with `everything`, each region and skipped row."""
    facts = [f"  {role:<10} {fact}" for role, fact in counts.reading.facts.items()]
    overview, most = shown(counts), None if everything else _LISTED
    overview["region"] = overview["region"].map(_printable)
    rows = overview[: most and 2 * most]
    table = rows.to_string(index=False, na_rep="-", float_format="{:,.0f}".format)
    table += "".join(f"\n{line}" for line in _rest(len(overview) - len(rows), "more region"))
    signals = counts.signals
    negative = [
        f"{_printable(one.name)}, {one.last[index]}: {one.count[index]:.10g}"
        + f" {one.signal}" * (len(signals) > 1)
        for one in _each_signal(counts)
        for index in np.flatnonzero(one.count < 0)
    ]
    notes, regional = _notes(counts), _regional_notes(counts)
    sections = ["\n".join([f"{counts.source}: {counts}", *facts]), table]
    for title, number, lines in (
        ("Notes", len(notes + regional), notes + _first(regional, most)),
        ("Skipped rows", counts.reading.skipped_count, _skipped(counts, everything)),
        ("Negative days, kept as revisions", len(negative), _first(negative, most)),
    ):
        if lines:
            sections.append("\n  ".join([f"{title} ({number:,})", *lines]))
    return "\n\n".join(sections)


def _skipped(counts: Counts, everything: bool) -> list[str]:
    if everything:
        rows = counts.reading.skipped.to_numpy()
        return [f"row {row}: {why}: {quote(text)}" for row, why, text in rows]
    return [
        f"row {row}{f' and {number - 1:,} more' * (number > 1)}: {why}: {quote(text, 50)}"
        for why, number, row, text in counts.reading.reasons()
    ]


def _first(lines: list[str], most: int | None) -> list[str]:
    return lines[:most] + _rest(len(lines[most:]) if most else 0, "other")


def _rest(number: int, noun: str) -> list[str]:
    return [f"and {plural(number, noun)}, which --full lists"] if number else []


def _notes(counts: Counts) -> list[str]:
    notes = list(counts.notes)
    if lacking := [name for name, one in counts.items() if one.population is None]:
        which = "" if len(lacking) == len(counts) else f" for {listing(lacking, limit=3)}"
        notes.append(
            f"No population{which}: growth and Rt need none; "
            "for compartments and scenarios, give --population."
        )
    return notes


def _regional_notes(counts: Counts) -> list[str]:
    regions = defaultdict(list)
    for name, one in counts.items():
        for note in one.notes:
            regions[note].append(name)
    return [f"{listing(names)}: {note}" for note, names in regions.items()]


def _each_signal(counts: Counts) -> list[RegionCounts]:
    return [each for one in counts.values() for each in (one, *one.others)]


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)
