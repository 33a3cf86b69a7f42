"""What was understood of a file, in words."""

from collections import defaultdict

import numpy as np

from epijax.data.counts import Counts, shown
from epijax.data.region import RegionCounts
from epijax.data.text import listing, plural, quote


def brief(counts: Counts) -> str:
    """What was read in one line, and what to watch for in another."""
    facts = counts.reading.facts
    found = [
        f"{role} {facts[role]}"
        for role in (*counts.signals, "regions", "dates", "versions", "sheet", "rows", "covariates")
        if role in facts
    ]
    lines = ["; ".join([f"Read {counts.source}: {counts}", *found]) + "."]
    tallies = (
        (counts.reading.skipped_count, "skipped row"),
        (sum(int((one.count < 0).sum()) for one in _each_signal(counts)), "negative day"),
    )
    remarks = _notes(counts)
    if oddities := " and ".join(plural(count, noun) for count, noun in tallies if count):
        remarks.append(f"{oddities}{'' if counts.simulated else ' (`epijax read` lists them)'}.")
    return "\n".join(filter(None, [*lines, " ".join(remarks)]))


def in_full(counts: Counts) -> str:
    """What was understood, each region, every skipped row and every negative day."""
    facts = [f"  {role:<10} {fact}" for role, fact in counts.reading.facts.items()]
    overview = shown(counts)
    overview["region"] = overview["region"].map(_printable)
    table = overview.to_string(index=False, na_rep="-", float_format="{:,.0f}".format)
    skipped = [
        f"row {row}: {why}: {quote(text)}" for row, why, text in counts.reading.skipped.to_numpy()
    ]
    signals = counts.signals
    negative = [
        f"{_printable(one.name)}, {one.last[index]}: {one.count[index]:.10g}"
        + f" {one.signal}" * (len(signals) > 1)
        for one in _each_signal(counts)
        for index in np.flatnonzero(one.count < 0)
    ]
    sections = ["\n".join([f"{counts.source}: {counts}", *facts]), table]
    for title, lines in (
        ("Notes", _notes(counts, each_region=True)),
        ("Skipped rows", skipped),
        ("Negative days, kept as revisions", negative),
    ):
        if lines:
            sections.append("\n  ".join([f"{title} ({len(lines):,})", *lines]))
    return "\n\n".join(sections)


def _notes(counts: Counts, *, each_region: bool = False) -> list[str]:
    notes = list(counts.notes)
    if lacking := [name for name, one in counts.items() if one.population is None]:
        which = "" if len(lacking) == len(counts) else f" for {listing(lacking, limit=3)}"
        notes.append(
            f"No population{which}: growth and Rt need none; "
            "for compartments and scenarios, give --population."
        )
    if each_region:
        regions = defaultdict(list)
        for name, one in counts.items():
            for note in one.notes:
                regions[note].append(name)
        notes += [f"{listing(names)}: {note}" for note, names in regions.items()]
    return notes


def _each_signal(counts: Counts) -> list[RegionCounts]:
    return [each for one in counts.values() for each in (one, *one.others)]


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)
