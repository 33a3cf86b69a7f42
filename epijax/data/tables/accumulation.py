"""Whether values are running totals or counts per period, and whether two columns agree."""

import itertools

import numpy as np

from epijax.data.tables import names
from epijax.data.tables.records import Records
from epijax.data.tables.signals import subject
from epijax.data.tables.table import Floats, Keys
from epijax.data.text import plural, quote
from epijax.errors import InputError


def choose_column(records: Records, cumulative: bool | None) -> tuple[str, bool]:
    """The column to use, and whether it is cumulative."""
    if plain := records.triangle or records.additions or records.listed:
        cumulative = False  # a triangle's --cumulative is along its delays
    distinct: dict[str, Floats] = {}
    for name in records.values:
        values = records.shown(name)
        if not any(np.array_equal(values, other, equal_nan=True) for other in distinct.values()):
            distinct[name] = values
    name = next(iter(distinct))
    if len(distinct) == 1:
        return name, not plain and _is_cumulative(records, name, cumulative)

    for total, new in itertools.permutations(distinct, 2) if len(distinct) == 2 else ():
        steps = np.diff(distinct[total])
        counts = distinct[new][1:]
        compared = (np.diff(records.part) == 0) & ~np.isnan(steps + counts)
        compared &= (steps != 0) | (counts != 0)
        differ = int((compared & ~np.isclose(steps, counts)).sum())
        twins = (
            subject(total) == subject(new) and _named(new) is False and _named(total) is not False
        )
        if differ > (0.5 if twins else 0.1) * compared.sum() or not (twins or compared.any()):
            continue
        if cumulative is None:  # totals survive a missing day, unless they are mostly missing
            cumulative = bool(np.isfinite(distinct[total]).sum() >= 0.9 * np.isfinite(counts).sum())
        used, other = (total, new) if cumulative else (new, total)
        if differ:
            records.table.reading.notes.append(
                f"{quote(used)} was used; {quote(other)} disagrees with it in "
                f"{plural(differ, 'row')}, and {records.signal.flag} chooses."
            )
        return used, cumulative
    raise InputError(records.signal.ask_which(list(distinct)))


def _named(title: str) -> bool | None:
    if names.says(title, names.CUMULATIVE):
        return True
    # "Within 28 days of a test" defines a death, and is not a period.
    return False if names.says(names.without(title, names.DEFINITION), names.INCIDENT) else None


def _is_cumulative(records: Records, name: str, given: bool | None) -> bool:
    title, notes = records.titles[name], records.table.reading.notes
    label = quote(title) if title else "The series"
    values = records.shown(name)
    known = ~np.isnan(values)
    looks, changes = looks_cumulative(values[known], records.part[known])
    named = _named(title)
    if given is not None:
        if looks is not None and looks != given and changes >= 30:
            shape, flag = (
                ("hardly ever falls", "--incident") if looks else ("often falls", "--cumulative")
            )
            notes.append(f"{label} {shape}: check that {flag} is right.")
        return bool(given)
    if named is False and not (looks and changes >= 10 and names.says(title, names.TOTAL)):
        _check_not_rolling(records, name)
        if looks and changes >= 30:
            notes.append(f"{label} hardly ever falls: if it is a running total, give --cumulative.")
        return False
    if name in records.widths and not named:
        sinks = (values[:-1] > 0) & (records.widths[name][1:] > 0) & (np.diff(records.part) == 0)
        if sinks.any():  # a total that has been shown is not withheld again
            return False
    if named and (looks is not False or changes < 10):
        return True
    if looks is None and names.says(title, names.TOTAL):
        return True
    if looks is None and named is None:
        # One wild value outweighs all the other series, so ask those without it.
        sizes = np.abs(np.nan_to_num(values))
        others = known & (records.part != records.part[np.argmax(sizes)])
        if others.any() and sizes.max() > sizes[others].sum():
            looks, changes = looks_cumulative(values[others], records.part[others])
            known, looks = others, looks if changes >= 30 else None
    if looks is None and named is None and _falls_as_counts_do(values[known], records.part[known]):
        notes.append(
            f"{label} rises, but falls too often for running totals. If it is one all the same, "
            "give --cumulative."
        )
        return False
    if looks is None or named is not None:
        raise InputError(
            f"{label} may hold running totals or counts per period: its name and its rises and "
            "falls do not settle it. Say which with --cumulative or --incident."
        )
    if looks and changes and not names.says(title, names.TOTAL):
        days = int(np.ptp(records.timeline.last).astype(int))
        if changes < 10 or _may_be_growth(values[known], records.part[known], days):
            notes.append(
                f"{label} was read as running totals, which is a guess: counts that grow fast do "
                "not fall either. If it holds counts per period, give --incident; if totals, "
                "--cumulative."
            )
    return looks


def _falls_as_counts_do(values: Floats, part: Keys) -> bool:
    """Noisy counts on the rise give back a good part of it. Revisions are rarer and smaller."""
    steps = np.diff(values)[np.diff(part) == 0]
    turns = int(((steps[1:] < 0) & (steps[:-1] >= 0)).sum())
    depth = -steps[steps < 0].sum() / max(steps[steps > 0].sum(), 1e-9)
    return bool(turns >= max(3, len(steps) / 8) and depth >= 0.12)


def _may_be_growth(values: Floats, part: Keys, days: int) -> bool:
    """Whether values that do not fall could be an outbreak's first weeks: few, and not slowing."""
    starts = np.r_[0, np.flatnonzero(np.diff(part)) + 1]
    steps = np.diff(np.r_[starts, len(values)]) - 1
    start, middle, end = (values[starts + steps * third // 3].sum() for third in (1, 2, 3))
    return bool(steps.max() <= 30 or (days <= 120 and end - middle >= 0.8 * (middle - start)))


def _check_not_rolling(records: Records, name: str) -> None:
    """A week's count given every day would count each event seven times."""
    title = records.titles[name]
    if not names.says(title, names.WEEKLY):
        return
    given = np.nan_to_num(records.values[name]) != 0
    gaps = np.diff(records.timeline.last[given]).astype(int)[np.diff(records.part[given]) == 0]
    if len(gaps) and np.mean(gaps == 1) > 0.5:
        raise InputError(
            f"{quote(title)} is given for every day, so it may be a rolling sum. Name another "
            f"with {records.signal.flag}; if it is one, give --kind sum:days=7; if each value is "
            "one day's, give --incident."
        )


def looks_cumulative(values: Floats, part: Keys) -> tuple[bool | None, int]:
    """The verdict of the content, if it gives one, and the number of changes it rests on.

    Counts per period fall about as often as they rise. Totals fall only when revised, seldom
    twice running, and end near their peak.
    """
    within = np.diff(part) == 0
    steps = np.diff(values) * within
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    changes = rises + falls
    if not changes:
        return (None if values.any() and within.sum() > 1 else True), 0
    if not falls:
        return True, changes
    starts = np.r_[0, np.flatnonzero(~within) + 1]
    peak = np.maximum.reduceat(values, starts).sum()
    ending = values[np.r_[starts[1:], len(values)] - 1].sum() / peak if peak > 0 else 0.0
    share, depth = falls / changes, -steps[steps < 0].sum() / max(steps[steps > 0].sum(), 1e-9)
    sliding = ((steps[:-2] < 0) & (steps[1:-1] < 0) & (steps[2:] < 0)).sum() > 0.1 * falls
    if (
        ending >= 0.9
        and not sliding
        and (share <= 0.1 or (falls <= 2 and share <= 0.34 and depth <= 0.25))
    ):
        return True, changes
    if (share >= 0.25 and depth >= 0.4) or (share > 0.1 and ending < 0.6):
        return False, changes
    return None, changes
